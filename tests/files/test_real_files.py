"""Files as vendors and their users saved them."""

import pandas as pd
import pytest

from monitor.files import ReadOptions, read_bars
from monitor.market.calendars import Calendars
from tests.files.support import CALENDARS, NEW_YORK, on_wall, read, refusal, to_frame

# The symbol, the number of bars, and one bar: its start in UTC and its volume as the file has it.
VENDORS = {
    "alphavantage/TSLA_1min_2024_start_stamped.csv": ("TSLA", 2509, "2024-05-28 13:30", 1009412),
    "alphavantage/extended_intraday_AAPL_1min_2020_end_stamped.csv": (
        ("AAPL", 2794, "2020-09-21 13:30", 5769551)
    ),
    "firstrate/AAPL_1min_sample.csv": ("AAPL", 2461, "2026-01-26 14:30", 1217130),
    "ibkr/AAPL_1min_api_user_saved.csv": ("AAPL", 1170, "2026-04-02 13:30", 674379),
    "ibkr/QQQ_2020-03.parquet": ("QQQ", 8580, "2020-03-02 14:30", 1434718),
    "ninjatrader/nt-spy-minute-2011-03.csv": ("SPY", 2533, "2011-03-14 13:30", 1197395),
    "polygon/SPY_1min_rest_via_pandas.csv": ("SPY", 2374, "2024-03-11 13:30", 639648),
    "yfinance/AAPL_multirow_header.csv": ("AAPL", 183, "2025-07-23 13:30", 3211385),
    "yfinance/AAPL_single_header.csv": ("AAPL", 1168, "2024-05-09 13:30", 1058096),
    "yfinance/NASDAQ-UT0-2023-12-05_long_format.csv": ("AEP", 5315, "2023-12-04 14:30", 46932),
}


@pytest.mark.parametrize("name", VENDORS)
def test_a_vendors_file_needs_no_flag(shared, name):
    symbol, rows, opening, volume = VENDORS[name]
    found = read(shared / "data/vendors" / name)
    assert len(found.bars) == rows
    bars = found.bars.set_index(["symbol", "ts"])
    assert bars.loc[(symbol, pd.Timestamp(opening, tz="UTC")), "volume"] == volume
    assert "dropped" not in found.report


@pytest.mark.parametrize(
    ("name", "rows", "first"),
    [
        ("binance/ADABTC-1m-2021-11-27.csv", 10, ["ADABTC", "2021-11-27", 2.853e-5, 2.854e-5]),
        ("tradingview/BINANCE_BTCUSD, 1.csv", 4301, ["BTCUSD", "2025-03-17", 82633.47, 82570.04]),
    ],
)
def test_markets_that_never_close(shared, name, rows, first):
    path = shared / "data/vendors" / name
    bars = read(path, calendars=Calendars("24/7")).bars
    symbol, midnight, *prices = first
    assert len(bars) == rows
    assert bars.loc[0, ["symbol", "open", "close"]].tolist() == [symbol, *prices]
    assert bars.loc[0, "ts"] == pd.Timestamp(midnight, tz="UTC")
    assert "24/7" in (refusal(path) if rows == 10 else read(path).report)


def test_five_minute_bars_are_read_as_such(shared):
    found = read(shared / "data/vendors/tradingview/SP_SPX, 5 (1).csv")
    assert "5-minute bars of SPX" in found.report
    assert set(found.bars["minutes"]) == {5}


@pytest.mark.parametrize(("folder", "files"), [("us-2020", 8), ("history", 13)])
def test_clean_files_raise_no_alarm(shared, folder, files):
    paths = sorted((shared / "data" / folder).iterdir())
    assert len(paths) == files
    for path in paths:
        plain = pd.read_parquet(path) if folder == "history" else pd.read_csv(path)
        found = read(path)
        assert found.symbols == [path.name.split(".")[0]]
        assert (found.bars["ts"] == pd.to_datetime(plain["ts"])).all()
        assert found.report.endswith("times as marked, start-stamped (evident)")


@pytest.mark.parametrize("zone", [NEW_YORK, "UTC"])
def test_single_days_of_a_thin_stock_keep_their_times(shared, zone):
    bars = pd.read_parquet(shared / "data/history/EQIX.parquet")
    for _, day in list(bars.groupby(bars["ts"].dt.date))[::4]:
        found = read_bars(on_wall(day, zone), CALENDARS, ReadOptions(symbol="EQIX"), print)
        assert to_frame(found.chunks())["ts"].tolist() == day["ts"].tolist()
