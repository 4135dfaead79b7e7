import pytest

from monitor.store import Database
from tests.support.stepped import SteppedEngine


@pytest.fixture
def database(tmp_path):
    with Database(f"sqlite:///{tmp_path}/risk.db") as opened:
        yield opened


@pytest.fixture
def stepped(database):
    return SteppedEngine(database)
