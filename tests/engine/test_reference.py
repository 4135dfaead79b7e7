"""The engine against values from an independent implementation, on real bars."""

import numpy as np
import pandas as pd
import pytest

import monitor
from monitor.risk.method import Quality
from tests.support.bars import CALENDARS, read, sessions
from tests.support.stepped import DEFAULTS, estimate_daily

KEYS = ["symbol", "session", "level"]


@pytest.fixture(scope="module")
def frame(shared):
    files = {symbol: shared / f"data/us-2020/{symbol}.csv.gz" for symbol in ("AAPL", "TSLA", "BA")}
    return pd.concat(pd.read_csv(path).assign(symbol=symbol) for symbol, path in files.items())


def compare(ours, path, keys, columns):
    reference = pd.read_csv(path, parse_dates=["session"])
    both = reference.merge(ours, on=keys, suffixes=("", "_ours"), validate="1:1")
    assert len(both) == len(reference)
    for column in columns:
        np.testing.assert_allclose(both[f"{column}_ours"], both[column], rtol=2e-4)


def test_daily_results(shared, frame):
    columns = ["var", "es", "sigma", "drift", "return"]
    compare(monitor.estimate(frame), shared / "expected/daily.csv", KEYS, columns)


def test_the_api_takes_an_indexed_frame_and_warns_of_dropped_rows(frame):
    bars = frame[frame.symbol == "BA"].drop(columns="symbol")
    bars = bars.set_index(pd.to_datetime(bars.pop("ts")))
    bars.iloc[5, bars.columns.get_loc("close")] = 0
    with pytest.warns(monitor.RiskmonWarning, match="dropped 1"):
        daily = monitor.estimate(bars)
    assert (set(daily.symbol), daily.coverage[0]) == ({"unnamed"}, 389 / 390)


def test_forecasts(shared, frame):
    ours = monitor.forecast(frame)
    compare(ours, shared / "expected/forecasts.csv", [*KEYS, "model"], ["var", "es"])


def test_live_estimates(shared, stepped):
    bars, fed = read(shared / "data/us-2020/AAPL.csv.gz"), 0
    for (day, count), rows in pd.read_csv(shared / "expected/live.csv").groupby(
        ["session", "bars"]
    ):
        end = bars.minute.searchsorted(sessions(day)[0].open + count)
        stepped.feed(bars[fed:end])
        fed, live = end, stepped.live[-1]
        assert (str(live.session), live.elapsed) == (day, count)
        figures = [*live.estimate.var, *live.estimate.es]
        assert figures == pytest.approx([*rows["var"], *rows.es], rel=2e-4)
    assert fed


def test_a_day_with_a_halt_is_ok(shared):
    daily = estimate_daily([read(shared / "data/history/QQQ.parquet")], DEFAULTS, CALENDARS)
    [halted] = [result.estimate for result in daily if str(result.session) == "2020-03-16"]
    assert halted.quality == Quality.OK
    assert -0.5 < halted.es[-1] < halted.var[-1] < -0.05
    assert all(result.estimate.has_figures for result in daily)
