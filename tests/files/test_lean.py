"""Lean's daily archives."""

import pandas as pd

from monitor.market.calendars import Calendars
from tests.files.support import VALUES, assert_same, market, on_wall, read, refusal
from tests.files.test_formats import zipped

PRICES = VALUES[:4]


def archives(save, bars, symbol, kind="trade", scale=1):
    """Save a zip for each day of bars on a wall clock, and give their folder."""
    for day, rows in bars.groupby(bars["ts"].dt.normalize()):
        rows = rows.assign(ts=(rows["ts"] - day) // pd.Timedelta(milliseconds=1))
        if scale > 1:
            rows[PRICES] = (rows[PRICES] * scale).round().astype(int)
        member = {
            f"{day:%Y%m%d}_{symbol}_minute_{kind}.csv": rows.to_csv(header=False, index=False)
        }
        path = save(zipped(member), f"{symbol}/{day:%Y%m%d}_{kind}.zip")
    return path.parent


def test_shares_are_in_ten_thousandths_on_the_exchanges_clock(save):
    bars = market(extended=True)
    found = read(archives(save, on_wall(bars), "spy", scale=10_000))
    assert_same(found.bars, bars)
    assert found.symbols == ["SPY"]


def test_quote_bars_are_read_at_their_mid(save):
    bars = market(calendar="24/7")
    both = on_wall(bars, "UTC").join(bars[VALUES].add_suffix("_ask"))
    found = read(archives(save, both, "btcusd", "quote"), calendars=Calendars("24/7"))
    assert_same(found.bars, bars, PRICES)


def test_whole_prices_that_may_be_true_ones_need_the_scale(save):
    bars = on_wall(market(calendar="24/7", price=400), "UTC")
    folder = archives(save, bars, "btcjpy", scale=100)
    assert "pass --price-scale 1 or" in refusal(folder, calendars=Calendars("24/7"))
    assert read(folder, calendars=Calendars("24/7"), price_scale=1).bars["close"].min() > 30_000
