import pytest

from monitor.store import Database


@pytest.fixture
def database(tmp_path):
    with Database(f"sqlite:///{tmp_path}/risk.db") as opened:
        yield opened
