import pytest

from monitor.errors import RiskmonError
from monitor.files import ReadOptions
from monitor.service.portfolios import positions_file
from monitor.service.portfolios.positions_file import SETTLE_SECONDS, PositionsFile
from tests.support.portfolios import portfolio, write_positions

OLD, NEW = [portfolio(A=1)], [portfolio(A=2, B=1000)]


@pytest.fixture
def path(tmp_path):
    return write_positions(OLD, tmp_path / "positions.csv")


def settled(file, now=100):
    assert file.changed(now) is None
    return file.changed(now + SETTLE_SECONDS)


def test_a_change_is_taken_once_it_has_stood_still(path):
    file = PositionsFile(path, ReadOptions())
    assert (file.portfolios, settled(file, 0)) == (OLD, None)
    write_positions([portfolio(A=2)], path)
    assert file.changed(99) is None
    write_positions(NEW, path)
    assert settled(file) == NEW
    assert file.changed(1000) is None


@pytest.mark.parametrize("cut", [1, 4, 7, 9, 30, 1000])
def test_a_file_that_stays_half_written_is_refused_once(path, cut):
    file = PositionsFile(path, ReadOptions())
    path.write_text(write_positions(NEW, path).read_text()[:-cut])
    with pytest.raises(RiskmonError):
        settled(file)
    assert file.changed(200) is None
    write_positions(NEW, path)
    assert settled(file, 300) == NEW


def test_a_file_that_changes_while_it_is_read_is_read_again(path, monkeypatch):
    file, read = PositionsFile(path, ReadOptions()), positions_file.read_positions

    def overtaken(*arguments):
        portfolios = read(*arguments)
        monkeypatch.undo()
        write_positions(NEW, path)
        return portfolios

    write_positions([portfolio(A=22)], path)
    monkeypatch.setattr(positions_file, "read_positions", overtaken)
    assert settled(file) is None
    assert settled(file, 200) == NEW


def test_a_file_that_vanishes_is_refused(path):
    file = PositionsFile(path, ReadOptions())
    path.unlink()
    with pytest.raises(RiskmonError, match="No such file"):
        settled(file)
