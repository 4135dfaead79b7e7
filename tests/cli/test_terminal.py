"""What a person at a terminal sees, and a pipe does not."""

import io
import sys
import time

import pytest

import monitor
from monitor.api.feedback import sent_to
from monitor.cli import progress
from monitor.cli.output import print_rows
from tests.support.bars import simulated, write_csv
from tests.support.portfolios import portfolio, write_positions


class Screen(io.StringIO):
    def isatty(self):
        return True


def table(monkeypatch, stream, **row):
    monkeypatch.setattr(sys, "stdout", stream)
    print_rows(list(row), [list(row.values())], "table")
    return stream.getvalue().splitlines()[1].split()


def test_a_terminal_gets_percent_and_money_and_a_pipe_plain_numbers(monkeypatch):
    symbol = {"level": 0.025, "var": -0.031234, "nu": 4.5}
    assert table(monkeypatch, Screen(), **symbol) == ["2.5%", "-3.123%", "4.5"]
    assert table(monkeypatch, io.StringIO(), **symbol) == ["0.025", "-0.03123", "4.5"]
    held = {"portfolio": "p", "exposure": 1234567.8, "var": -4129.4, "es": -0.00421}
    assert table(monkeypatch, Screen(), **held) == ["p", "1,234,568", "-4,129", "-0.00421"]
    assert table(monkeypatch, io.StringIO(), **held) == ["p", "1234568", "-4129", "-0.00421"]
    trade = {"pnl_since_close": 2675.3, "var_change": -1200.0, "var_limit_use": 12.5}
    assert table(monkeypatch, Screen(), **trade) == ["2,675", "-1,200", "1,250%"]


@pytest.mark.parametrize(
    ("stream", "delay", "shown"), [(Screen, 0, True), (Screen, 600, False), (io.StringIO, 0, False)]
)
def test_the_bar_shows_only_on_a_terminal_and_for_long_work(monkeypatch, stream, delay, shown):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", screen := stream())
    monkeypatch.setattr(progress, "_QUIET_SECONDS", delay)
    with progress.Terminal() as terminal:
        terminal.progress("estimating", 3, 8)
        for _ in range(600 if shown else 2):
            if "3/8" not in screen.getvalue():
                time.sleep(0.05)
    assert "3/8" in screen.getvalue() if shown else screen.getvalue() == ""


def test_each_long_function_tells_its_stages(tmp_path):
    class Stages(list):
        def note(self, note):
            pass

        def progress(self, stage, done, total):
            assert 0 <= done <= total
            self.append(stage)

    bars = write_csv(simulated("2025-10-01", 22, ["A"]), tmp_path / "bars.csv")
    positions = write_positions([portfolio("p", A=1)], tmp_path / "positions.csv")
    for call, last in (
        (lambda: monitor.estimate(bars), "estimating"),
        (lambda: monitor.intraday(bars, every=390), "following each day"),
        (lambda: monitor.backtest(bars), "testing"),
        (lambda: monitor.backtest(bars, horizons="30m", positions=positions), "testing"),
        (lambda: monitor.portfolio_risk(positions, bars), "valuing"),
    ):
        with sent_to(stages := Stages()):
            call()
        assert (stages[0], stages[-1]) == ("reading", last)
