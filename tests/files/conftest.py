import pytest

from monitor.errors import settings_as_flags


@pytest.fixture(autouse=True)
def flags():
    """Messages name settings as the commands do."""
    with settings_as_flags():
        yield


@pytest.fixture
def save(tmp_path):
    """Write a frame as CSV, or text or bytes as they are, and give the path."""

    def write(content, name="AAPL.csv", **options):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if not isinstance(content, str | bytes):
            content = content.to_csv(**{"index": False} | options)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write
