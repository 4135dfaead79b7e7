"""Bars of another length than a minute, against one-minute bars with gaps."""

import numpy as np
import pandas as pd
import pytest

from monitor.errors import RiskmonError
from monitor.files.bars.intervals import refuse_coarse_bars
from monitor.market.calendars import Calendars
from tests.files.support import market, read, refusal
from tests.support.bars import sessions, simulated


@pytest.mark.parametrize(
    ("step", "name"), [(2, "two-minute"), (5, "five-minute"), (15, "15-minute"), (390, "daily")]
)
def test_longer_bars_are_refused_as_such(save, step, name):
    assert f"holds {name} bars" in refusal(save(market(days=8)[::step]))


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%m/%d/%Y", "%Y%m%d"])
def test_dates_alone_are_daily_bars(save, form):
    bars = market()[::390]
    assert "holds daily bars" in refusal(save(bars.assign(ts=bars["ts"].dt.strftime(form))))


def test_one_symbol_of_five_minute_bars_among_others(save):
    rows = pd.concat([market().assign(symbol="KO"), market()[::5].assign(symbol="SPX")])
    assert "five-minute bars of SPX" in refusal(save(rows))


def test_a_symbol_that_trades_only_at_the_open_is_no_daily_series(save):
    bars = market(days=8)
    rows = pd.concat([bars.assign(symbol="KO"), bars[::390].assign(symbol="THIN")])
    assert read(save(rows)).symbols == ["KO", "THIN"]


def test_shorter_bars_are_refused_as_such(save):
    bars = market()
    halves = bars.assign(ts=pd.date_range(bars["ts"][0], periods=len(bars), freq="30s"))
    assert "shorter than a minute" in refusal(save(halves))


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize(("step", "name"), [(2, "two-minute"), (3, "3-minute"), (5, "five-minute")])
def test_one_day_of_longer_bars_among_others(save, step, name, newest_first):
    bars = market("2024-03-11", days=5)
    rows = pd.concat([bars[:780], bars[780:1170:step], bars[1170:]])
    said = refusal(save(rows[::-1] if newest_first else rows))
    assert f"{name} bars of AAPL around 2024-03-13" in said


def test_a_lunch_break_does_not_hide_longer_bars(save):
    bars = market("2025-03-10", days=5, calendar="XTKS")
    day = len(bars) // 5
    rows = pd.concat([bars[:day:5], bars[day:]])
    assert "five-minute bars" in refusal(save(rows), calendars=Calendars("XTKS"))


@pytest.mark.parametrize("block_rows", [1, 7, 100, 10_000])
@pytest.mark.parametrize("gaps", [59, 60])
def test_a_stretch_is_followed_across_blocks_and_other_symbols(block_rows, gaps):
    [day], bars = sessions("2025-11-25", 1), simulated("2025-11-25", 1, ("A", "B"))
    slot = bars.minute - day.open - 10
    left_out = (
        (bars.code == bars.symbols.index("B")) & (slot > 0) & (slot < 2 * gaps) & (slot % 2 == 1)
    )
    bars = bars[~left_out]
    blocks = [bars[start : start + block_rows] for start in range(0, len(bars), block_rows)]
    if gaps < 60:
        refuse_coarse_bars(blocks, "file")
    else:
        with pytest.raises(RiskmonError, match="two-minute bars of B"):
            refuse_coarse_bars(blocks, "file")


@pytest.mark.parametrize("traded", [0.1, 0.2, 0.5])
def test_thin_trading_is_not_taken_for_longer_bars(save, traded):
    bars = market(days=60)
    thin = bars[np.random.default_rng(1).random(len(bars)) < traded]
    assert len(read(save(thin), stamp="start").bars) == len(thin)
