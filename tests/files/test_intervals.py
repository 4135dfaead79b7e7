"""Bars of another length than a minute, against one-minute bars with gaps."""

import numpy as np
import pandas as pd
import pytest

from monitor.errors import RiskmonError
from monitor.files.bars import spool
from monitor.files.bars.intervals import find_intervals
from monitor.market.calendars import Calendars
from tests.files.support import NEW_YORK, assert_same, market, merged, on_wall, read, refusal
from tests.support.bars import sessions, simulated


@pytest.mark.parametrize("step", range(2, 16))
def test_the_interval_is_found_and_stated(save, step):
    bars = merged(market(days=3), step)
    found = read(save(bars[::-1]))
    assert_same(found.bars, bars)
    assert set(found.bars["minutes"]) == {step}
    assert f"{len(bars)} {step}-minute bars of AAPL" in found.report
    assert not found.warnings


@pytest.mark.parametrize("step", [2, 5, 15])
@pytest.mark.parametrize("stamp", ["start", "end"])
@pytest.mark.parametrize(
    ("calendar", "zone", "extended"),
    [
        ("XNYS", NEW_YORK, False),
        ("XNYS", "UTC", True),
        ("XBOM", "Asia/Kolkata", False),
        ("XSHG", "Asia/Shanghai", False),
    ],
)
def test_zone_and_stamp_of_longer_bars(save, calendar, zone, extended, stamp, step):
    bars = merged(market(days=3, calendar=calendar, extended=extended), step)
    path = save(on_wall(bars, zone, step * (stamp == "end")))
    found = read(path, calendars=Calendars(calendar))
    assert_same(found.bars, bars)
    assert f"{stamp}-stamped (evident)" in found.report


@pytest.mark.parametrize(("step", "name"), [(20, "20-minute"), (60, "hourly"), (390, "daily")])
def test_still_longer_bars_are_refused_as_such(save, step, name):
    assert f"holds {name} bars" in refusal(save(merged(market("2024-03-06", 8), step)))


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%m/%d/%Y", "%Y%m%d"])
def test_dates_alone_are_daily_bars(save, form):
    bars = market()[::390]
    assert "holds daily bars" in refusal(save(bars.assign(ts=bars["ts"].dt.strftime(form))))


def test_each_symbol_has_its_own_interval_and_stamp_also_on_disk(save, monkeypatch):
    monkeypatch.setattr(spool, "_ROWS_IN_MEMORY", 0)
    fine, coarse = market(), merged(market(), 5)
    rows = [on_wall(fine, late=1).assign(symbol="KO"), on_wall(coarse, late=5).assign(symbol="SPX")]
    found = read(save(pd.concat(rows))).bars
    for symbol, bars, step in (("KO", fine, 1), ("SPX", coarse, 5)):
        assert_same(own := found[found["symbol"] == symbol], bars)
        assert set(own["minutes"]) == {step}


def test_thin_longer_bars_and_a_symbol_with_few_keep_the_interval(save):
    bars = merged(market(days=5), 5)
    rows = [bars.sample(frac=0.4, random_state=0).assign(symbol="KO"), bars[:3].assign(symbol="Z")]
    assert set(read(save(pd.concat(rows))).bars["minutes"]) == {5}


def test_a_stray_row_shortens_the_bar_before_it(save):
    bars = pd.concat([merged(market(), 5), market()[12:13]])
    assert read(save(bars)).bars["minutes"][:6].tolist() == [5, 5, 2, 3, 5, 5]


def test_one_symbol_in_two_intervals_is_refused_only_where_they_overlap(save):
    bars = market()
    fine = save(bars[390:], "AAPL_1min.csv")
    assert "both 1-minute and 5-minute" in refusal(fine, save(merged(bars, 5), "AAPL_5min.csv"))
    found = read(fine, save(merged(bars[:390], 5), "AAPL_5min.csv"))
    assert found.bars["minutes"].tolist() == [5] * 78 + [1] * 390


def test_a_symbol_that_trades_only_at_the_open_is_no_daily_series(save):
    bars = market(days=8)
    rows = pd.concat([bars.assign(symbol="KO"), bars[::390].assign(symbol="THIN")])
    assert read(save(rows)).symbols == ["KO", "THIN"]


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize("step", [2, 3, 5])
def test_one_day_of_longer_bars_among_others(save, step, newest_first):
    bars = market("2024-03-11", days=5)
    rows = pd.concat([bars[:780], bars[780:1170:step], bars[1170:]])
    said = refusal(save(rows[::-1] if newest_first else rows))
    assert f"{step}-minute bars of AAPL around 2024-03-13" in said


def test_a_lunch_break_does_not_hide_longer_bars(save):
    bars = market("2025-03-10", days=5, calendar="XTKS")
    day = len(bars) // 5
    rows = pd.concat([bars[:day:5], bars[day:]])
    assert "5-minute bars" in refusal(save(rows), calendars=Calendars("XTKS"))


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
        assert find_intervals(blocks, "file") == {0: 1, 1: 1}
    else:
        with pytest.raises(RiskmonError, match="2-minute bars of B"):
            find_intervals(blocks, "file")


@pytest.mark.parametrize("traded", [0.1, 0.2, 0.5])
def test_thin_trading_is_not_taken_for_longer_bars(save, traded):
    bars = market(days=60)
    thin = bars[np.random.default_rng(1).random(len(bars)) < traded]
    assert read(save(thin), stamp="start").bars["minutes"].tolist() == [1] * len(thin)
