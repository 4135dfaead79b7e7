import pytest

from monitor.files import ReadOptions
from monitor.files.positions import read_positions


@pytest.fixture
def notes():
    return []


@pytest.fixture
def read(tmp_path, notes):
    """The portfolios in a file with this content."""

    def read(content, base_currency="", **options):
        path = tmp_path / "positions.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_positions(path, ReadOptions(**options), notes.append, base_currency)

    return read


@pytest.fixture
def held(read):
    """The quantities by symbol in a file of one portfolio."""

    def held(content, **options):
        (portfolio,) = read(content, **options)
        return dict(zip(portfolio.symbols, portfolio.quantities, strict=True))

    return held


@pytest.fixture
def said(notes):
    """All that the user was told, or warned of."""
    return lambda warning=False: "\n".join(n.text for n in notes if n.warning or not warning)
