"""Backtests of risk ahead, against direct calculations from the bars."""

import csv
import io

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import monitor
from monitor.cli.app import app
from monitor.market.calendars import Calendars
from tests.support.bars import resampled, simulated

METHOD = monitor.Method(levels=(0.01,))
ALL = "30m,close,1d"
KEYS = ["session", "elapsed", "horizon"]
FIRST, SESSIONS = "2025-10-23", 28  # scored from 11-20 to 12-02; 11-28 is a half day


def frame_of(bars):
    columns = {name: getattr(bars, name) for name in ("open", "close", "volume")}
    times = pd.to_datetime(60 * bars.minute, unit="s", utc=True)
    return pd.DataFrame({"symbol": np.array(bars.symbols)[bars.code], "ts": times, **columns})


def scaled_from(frame, time, factor):
    factors = np.where(frame.ts >= time, factor, 1)
    return frame.assign(open=frame.open * factors, close=frame.close * factors)


def forecasts(frame, forecaster="ahead", **keywords):
    rows = monitor.backtest(frame, METHOD, **{"horizons": ALL} | keywords).daily
    return rows[rows.forecaster == forecaster].set_index(KEYS).sort_index()


@pytest.fixture(scope="module")
def frame():
    return frame_of(simulated(FIRST, SESSIONS, ["A"]))


@pytest.fixture(scope="module")
def result(frame):
    return monitor.backtest(frame, METHOD, horizons=ALL)


def rows_of(result, forecaster):
    return result.daily[result.daily.forecaster == forecaster].set_index(KEYS).sort_index()


@pytest.mark.parametrize(
    ("name", "first"), [("XNYS", FIRST), ("XHKG", "2025-10-08"), ("24/7", "2025-10-23")]
)
def test_each_return_is_that_between_two_closing_prices(name, first):
    calendar = Calendars(name).default
    bars = simulated(first, SESSIONS, ["A"], calendar=calendar)
    index, _ = calendar.locate(bars.minute)
    days = [pd.Timestamp(calendar.sessions[each].day) for each in np.unique(index)]
    closes = [bars.close[index == each] for each in np.unique(index)]
    rows = forecasts(frame_of(bars), calendar=name)
    for (session, elapsed, horizon), found in rows["return"].items():
        today, following = [*closes, []][days.index(session) :][:2]
        if horizon == "1d":
            end = following[-1 if elapsed == len(today) else min(elapsed, len(following)) - 1]
        else:
            prices = np.append(today, following) if name == "24/7" and horizon == "30m" else today
            end = prices[: elapsed + 30 if horizon == "30m" else None][-1]
        assert found == pytest.approx(np.log(end / today[elapsed - 1]), abs=1e-12)
    times = rows.loc[days[-3]].reset_index().groupby("horizon").elapsed.agg(list)
    assert times["30m"] == times["close"] == [1, *range(30, len(closes[-3]), 30)]
    assert times["1d"] == [*times["30m"], len(closes[-3])]


def test_the_forecasts_are_the_figures_that_the_stream_gave(frame, result):
    live = monitor.intraday(frame, METHOD).set_index(KEYS).sort_index()
    ahead = rows_of(result, "ahead")
    np.testing.assert_array_equal(ahead[["var", "es"]], live.loc[ahead.index, ["var", "es"]])
    day, realized = pd.Timestamp("2025-11-24"), rows_of(result, "realized")["var"]
    drift = monitor.estimate(frame, METHOD).set_index("session").drift[day]
    for horizon, minutes in ("30m", 30), ("close", 270), ("1d", 390):
        wanted = (live["var"][day, 120, "realized"] - drift) * np.sqrt(minutes / 390)
        assert realized[day, 120, horizon] == pytest.approx(wanted)


def test_riskmetrics_has_the_nights_for_a_day_and_learns_at_the_close(frame, result):
    days = frame.groupby(frame.ts.dt.tz_localize(None).dt.floor("D"))
    closes, found = np.log(days.close.last()), rows_of(result, "riskmetrics")["var"]

    def var(returns):
        return -2.3263479 * np.sqrt((returns**2).ewm(alpha=0.06).mean())

    daily, within = var(closes.diff()), var(closes - np.log(days.open.first()))
    day = pd.Timestamp("2025-11-25")
    assert found[day, 360, "1d"] == pytest.approx(daily["2025-11-24"])
    assert found[day, 390, "1d"] == pytest.approx(daily[day])
    assert found[day, 60, "30m"] == pytest.approx(within["2025-11-24"] * np.sqrt(30 / 390))


@pytest.mark.parametrize("positions", [None, {"symbol": ["A", "B"], "quantity": [100, -30]}])
def test_another_future_leaves_the_past_unchanged(positions):
    frame = frame_of(simulated(FIRST, SESSIONS))
    noon, day = pd.Timestamp("2025-11-25 17:00Z"), pd.Timestamp("2025-11-25")
    wild = np.exp(np.random.default_rng(0).normal(-0.001, 0.004, len(frame)))
    # A portfolio's weights are those of the last close, so that one is left as it was.
    other = scaled_from(frame, noon, np.where(frame.ts < "2025-12-02", wild, 1))
    keywords = {"horizons": ALL, "positions": positions and pd.DataFrame(positions)}
    one, two = (monitor.backtest(each, METHOD, **keywords).daily for each in (frame, other))
    is_past = (one.session < day) | (one.session == day) & (one.elapsed <= 150)
    figures = [*KEYS, "forecaster", "var", "es"]
    pd.testing.assert_frame_equal(one[figures][is_past], two[figures][is_past], check_exact=True)
    is_next = (one.session == day) & (one.elapsed == 180) & (one.forecaster != "riskmetrics")
    assert is_next.any()
    assert (one["var"] != two["var"])[is_next].all()
    one, two = (monitor.backtest(b, METHOD, end="2025-11-21", **keywords) for b in (frame, other))
    pd.testing.assert_frame_equal(one.scores, two.scores, check_exact=True)


@pytest.mark.parametrize("positions", [None, pd.DataFrame({"symbol": ["A"], "quantity": [5]})])
def test_a_split_is_named_and_not_scored_unless_it_is_listed(frame, positions, tmp_path):
    split, plain = scaled_from(frame, "2025-11-25", 0.25), forecasts(frame, positions=positions)
    with pytest.warns(monitor.RiskmonWarning, match="A has a suspect split at .* 2025-11-25"):
        unlisted = forecasts(split, positions=positions)
    lost = plain.index.difference(unlisted.index)
    assert {(str(day.date()), horizon) for day, _, horizon in lost} == {("2025-11-24", "1d")}
    assert len(lost) == 14
    (actions := tmp_path / "actions.csv").write_text("symbol,date,split\nA,2025-11-25,4\n")
    listed = forecasts(split, positions=positions, actions=actions)
    pd.testing.assert_frame_equal(listed, plain, rtol=1e-5)


def test_a_real_gap_breaches_each_forecast_that_spans_it(frame):
    rows = forecasts(scaled_from(frame, "2025-11-25", 0.7))
    assert rows.breach[pd.Timestamp("2025-11-24"), :, "1d"].tolist() == [True] * 14


def test_a_halt_a_late_open_and_a_missing_day_lose_only_what_is_unknown(frame, result):
    def between(start, end):
        return frame.ts.between(f"2025-{start}Z", f"2025-{end}Z", inclusive="left")

    halt, late = between("11-21 16:10", "11-21 17:40"), between("11-24 14:30", "11-24 15:15")
    rows = forecasts(frame[~(halt | late | between("11-28 00:00", "11-29 00:00"))])
    whole = rows_of(result, "ahead")
    np.testing.assert_allclose(
        rows.xs("close", level="horizon")["return"][pd.Timestamp("2025-11-21"), 90],
        whole["return"][pd.Timestamp("2025-11-21"), 90, "close"],
    )
    lost = whole.index.difference(rows.index).to_frame(index=False)
    lost = lost.groupby([lost.session.dt.strftime("%d"), "horizon"]).elapsed.agg(list)
    assert lost["21", "30m"] == [120, 150, 180]
    assert lost["21", "close"] == [150, 180]
    assert lost["24", "30m"] == [1, 30]
    assert len(lost["26", "1d"]) == 14
    assert ("26", "close") not in lost


def test_a_bad_print_is_no_breach(frame, result):
    bad = frame.assign(close=frame.close.mask(frame.ts == "2025-11-25 16:59Z", frame.close / 100))
    with pytest.warns(monitor.RiskmonWarning):
        rows = forecasts(bad)
    assert rows["return"].min() >= result.daily["return"].min()
    assert rows["var"].min() > -0.2


def test_a_thin_stock_is_scored_on_its_latest_prices(frame, result):
    thin = forecasts(frame[np.random.default_rng(0).random(len(frame)) < 0.4])
    later = [rows.query("elapsed >= 30") for rows in (thin, rows_of(result, "ahead"))]
    assert later[0].index.equals(later[1].index)
    assert later[0]["return"].corr(later[1]["return"]) > 0.95


def test_five_minute_bars_are_scored_from_their_first_price(result):
    rows = forecasts(frame_of(resampled(simulated(FIRST, SESSIONS, ["A"]), 5)))
    assert rows.loc["2025-11-24"].index.unique("elapsed").tolist() == [5, *range(30, 391, 30)]
    later, whole = rows.query("elapsed > 5")["return"], rows_of(result, "ahead")["return"]
    pd.testing.assert_series_equal(later, whole.drop(1, level="elapsed"), atol=1e-12)


def test_a_portfolio_of_one_scores_as_its_symbol(frame):
    method = monitor.Method(levels=(0.01,), drift_span=0)  # a portfolio has no drift
    one, two = (
        monitor.backtest(frame, method, horizons=ALL, positions=held).daily.drop(columns="symbol")
        for held in (None, pd.DataFrame({"symbol": ["A"], "quantity": [100]}))
    )
    pd.testing.assert_frame_equal(one, two, rtol=1e-6, atol=1e-8)


def test_a_portfolio_on_several_markets_has_its_gaps_and_no_close(frame):
    coin = frame_of(simulated("2025-10-22", 42, ["COIN"], calendar=Calendars("24/7").default))
    both = pd.concat([frame, coin])
    last = both[both.ts < "2025-12-01 22:00Z"].groupby("symbol").close.last()
    positions = pd.DataFrame({"symbol": last.index, "quantity": 1000 / last.to_numpy()})
    keywords = {"positions": positions, "symbol_calendars": {"COIN": "24/7"}, "end": "2025-12-01"}
    with pytest.warns(monitor.RiskmonWarning, match="spans markets, so it has no close"):
        found = monitor.backtest(both, METHOD, horizons=ALL, **keywords)
    assert found.verdict.index.tolist() == [
        (horizon, name) for horizon in ("30m", "1d") for name in ("ahead", "riskmetrics")
    ]
    prices = np.log(both.pivot(index="ts", columns="symbol", values="close").ffill()).mean(axis=1)
    returns, day = rows_of(found, "ahead")["return"], pd.Timestamp("2025-11-24")
    for horizon, end in ("30m", "2025-11-24 14:59Z"), ("1d", "2025-11-25 14:29Z"):
        wanted = prices[end] - prices["2025-11-24 14:29Z"]  # from 09:30 in New York
        assert returns[day, 990, horizon] == pytest.approx(wanted, abs=1e-6)


def test_breaches_are_counted_by_the_local_time_of_the_forecast(frame):
    falling = frame
    for day in "2025-11-21", "2025-11-24":
        falling = scaled_from(falling, f"{day} 16:10Z", 0.9)
    found = monitor.backtest(falling, METHOD, horizons=["30m"])
    rows = found.by_time.query("forecaster == 'ahead'").set_index("time")
    assert rows.index.tolist()[:3] == ["09:30", "10:00", "10:30"]
    assert rows.loc["11:00", ["forecasts", "breaches"]].tolist() == [8, 2]
    assert rows.forecasts["15:30"] == 7
    assert rows.breaches.sum() == found.scores.breaches[0]
    assert "ahead at 11:00: 2 of 8 (25.0%)" in found.to_html()
    assert found._repr_html_().count("<svg") == 1


def test_a_store_gives_the_scores_of_its_closes(frame, tmp_path):
    holed, url = frame[frame.ts.dt.day != 26], f"sqlite:///{tmp_path}/risk.db"
    holed.to_parquet(path := tmp_path / "bars.parquet")
    CliRunner().invoke(app, ["backfill", str(path), "--store", url], catch_exceptions=False)
    found = monitor.backtest(store=url, horizons="1d", start="2025-11-20", end="2025-12-01")
    stored = rows_of(found, "ahead").query("level == 0.01")
    assert stored.index.unique("session").day.tolist() == [20, 21, 24, 28, 1]
    pd.testing.assert_frame_equal(stored, forecasts(holed).loc[stored.index])
    assert found.notes[0].endswith("left out 1 (no figure, or an unknown night: 1)")
    assert "Over a day" in found.to_html()
    with pytest.raises(monitor.RiskmonError, match="a store keeps no 30m figures"):
        monitor.backtest(store=url, horizons=ALL)


def test_the_command_prints_the_same_rows(frame, result, tmp_path):
    frame.to_parquet(path := tmp_path / "bars.parquet")
    arguments = ["backtest", str(path), "--levels", "0.01", "--format", "csv"]
    printed = CliRunner().invoke(app, [*arguments, "--horizons", "1d, 30m,close"])
    rows = list(csv.DictReader(io.StringIO(printed.stdout)))
    assert list(rows[0])[:4] == ["symbol", "horizon", "forecaster", "level"]
    assert [float(row["fz0"]) for row in rows] == result.scores.fz0.tolist()
    assert [row["horizon"] for row in rows[::3]] == ALL.split(",")
    assert "A: 30m forecasts scored 98, left out 260 (fewer than 20" in printed.stderr
    assert "horizon" not in CliRunner().invoke(app, arguments).stdout


@pytest.mark.parametrize(
    ("keywords", "said"),
    [
        ({"horizons": "30m,1w"}, "cannot hold '1w'; choose 30m, close, 1d"),
        ({"horizons": 30}, "cannot hold '30'"),
        ({"in_sample": True}, "drop one"),
        ({"forecasters": lambda history, level: (-1, -2)}, "open to close"),
        ({"end": "2025-11-01"}, r"no forecast can be scored \(fewer than 20 earlier sessions"),
        ({"actions": "nowhere.csv"}, "cannot read nowhere.csv"),
    ],
)
def test_what_cannot_be_done_is_refused_with_the_reason(frame, keywords, said):
    with pytest.raises(monitor.RiskmonError, match=said):
        monitor.backtest(frame, METHOD, **{"horizons": ALL} | keywords)
