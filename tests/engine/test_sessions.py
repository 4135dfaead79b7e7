"""When a session closes, and what odd days and odd bars do."""

import weakref

import numpy as np
import pytest

from monitor.engine.symbols.engine import Limits
from monitor.market.calendars import Calendars
from monitor.risk.method import Quality
from tests.support.bars import bars_at, day_of, joined, minute, random_closes, sessions, simulated
from tests.support.stepped import NOW, Desk, expected, stored

DAY, NEXT_DAY = "2025-11-20", "2025-11-21"
CLOSE = sessions(DAY)[0].close * 60
GRACE = 1200
FULL = day_of(DAY, random_closes())


def test_the_last_bar_closes_the_day_and_the_auction_bar_starts_nothing(desk):
    desk.feed(FULL[:389])
    assert desk.daily == []
    desk.feed(FULL[389:])
    intake = desk.feed(bars_at([CLOSE // 60], [135.60]))
    assert +intake.outcomes == {"out_of_session": 1}
    assert [d.day_return for d in desk.daily] == [np.log(FULL.close[-1] / FULL.close[0])]
    assert {str(forecast.session) for forecast in desk.forecasts} == {NEXT_DAY}


def test_the_next_session_closes_a_day_without_its_last_bar(desk):
    desk.feed(FULL[:380])
    desk.feed(day_of(NEXT_DAY, [100]))
    assert [(str(d.session), d.estimate.coverage) for d in desk.daily] == [(DAY, 380 / 390)]


def test_the_end_of_a_replay_closes_a_past_day_but_not_one_still_trading(desk):
    desk.feed(FULL[:200], now=CLOSE - 600)
    desk.engine.end_of_data("X", FULL.minute[199], now=CLOSE - 600)
    desk.engine.end_of_data("X", minute("2025-11-19T20:00Z"), now=NOW)
    desk.step()
    assert desk.daily == []
    desk.engine.end_of_data("X", FULL.minute[199], now=NOW)
    desk.step()
    assert [d.estimate.quality for d in desk.daily] == [Quality.PARTIAL]
    assert desk.live[-1].estimate == desk.daily[0].estimate


@pytest.mark.parametrize(
    ("heard", "closes_at"),
    [
        (CLOSE - 7200, CLOSE + GRACE),  # a symbol that stopped at lunch
        (CLOSE + 840, CLOSE + 840 + GRACE),  # a feed 15 minutes late
        (NOW, NOW + GRACE),  # a slow replay of an old day
    ],
)
def test_the_clock_waits_for_both_the_close_and_silence(desk, heard, closes_at):
    desk.feed(FULL[:200], now=heard)
    desk.restart()
    for now, closed in ((closes_at - 1, 0), (closes_at, 1), (closes_at + 1, 1)):
        desk.engine.close_silent(now, GRACE)
        desk.step()
        assert len(desk.daily) == closed


def test_bars_after_an_early_close_revise_it_and_keep_live_rolling(desk, database):
    desk.feed(FULL[:200])
    desk.finish()
    desk.feed(FULL[200:300])
    assert desk.live[-1].elapsed == 300
    desk.feed(FULL[300:])
    assert [daily.revision for daily in desk.daily] == [1, 2, 3]
    assert stored(database) == expected(FULL)


def test_a_bar_from_the_future_or_before_the_calendar_closes_nothing(desk):
    desk.feed(FULL[:200], now=CLOSE - 600)
    times = [CLOSE // 60 - 1, minute("2025-11-21T15:00Z"), minute("1990-01-02T15:00Z")]
    intake = desk.feed(bars_at(times, 100), now=CLOSE - 600)
    assert intake.refused == [(0, "future"), (1, "future"), (2, "outside_calendar")]
    assert desk.daily == []


def test_a_revision_wins_and_its_volume_is_not_doubled(desk):
    ten = minute("2025-11-20T10:00-05:00")
    intake = desk.feed(bars_at([ten, ten + 1, ten, ten], [100, 101, 100.5, 100.5]))
    assert +intake.outcomes == {"accepted": 2, "revised": 1, "duplicate": 1}
    prices, volumes = desk.engine.tracks["X"].snapshot().values
    assert prices[~np.isnan(prices)].tolist() == [100.5, 100.5, 101]
    assert np.nansum(volumes) == 200


def test_nearly_empty_days_have_no_figures_and_other_symbols_carry_on(desk):
    desk.feed(joined(day_of(DAY, [1, 2, 3], "FEW"), day_of(DAY, [7] * 390, "FLAT"), FULL))
    desk.finish()
    results = {daily.symbol: daily.estimate for daily in desk.daily}
    assert results["X"].quality == Quality.OK
    for symbol in ("FEW", "FLAT"):
        assert results[symbol].quality == Quality.INSUFFICIENT
        assert np.isnan(results[symbol].var).all()
    assert {forecast.symbol for forecast in desk.forecasts} == {"X"}


def test_a_day_without_trades_leaves_no_result_and_the_next_gets_its_forecast(desk):
    desk.feed(FULL)
    desk.feed(day_of("2025-11-24", [100]))
    assert [str(daily.session) for daily in desk.daily] == [DAY]
    in_force = desk.engine.tracks["X"].standing.in_force
    assert {str(forecast.session) for forecast in in_force} == {"2025-11-24"}


def test_a_closure_declared_overnight_moves_the_forecast_on(desk, database):
    desk.feed(FULL)
    calendars = Calendars(closures=[NEXT_DAY])
    Desk(database, calendars=calendars).restart()
    assert stored(database) == expected(FULL, calendars=calendars)


def test_a_closure_declared_after_a_stray_bar_does_no_harm(desk, database):
    stray = joined(FULL, day_of(NEXT_DAY, [100]))
    desk.feed(stray)
    later = Desk(database, calendars=Calendars(closures=[NEXT_DAY]))
    later.restart()
    assert +later.feed(stray).outcomes == {"duplicate": 390, "out_of_session": 1}
    monday = day_of("2025-11-24", random_closes(seed=1))
    later.feed(monday)
    assert stored(database)[0] == expected(joined(stray, monday))[0]


@pytest.mark.parametrize("factor", [0.25, 2.853e-7])
def test_a_split_or_a_tiny_price_changes_no_figure(factor):
    def figures(scale):
        daily, *_ = expected(joined(FULL, day_of(NEXT_DAY, scale * random_closes(seed=1))))
        return np.array([row[3:5] for row in daily])

    np.testing.assert_allclose(figures(factor), figures(1), rtol=1e-9)


def test_a_partial_day_stays_out_of_drift_and_forecasts(desk):
    desk.feed(joined(FULL, day_of(NEXT_DAY, random_closes(300, 1)), day_of("2025-11-24", [100])))
    assert desk.engine.tracks["X"].live.drift == pytest.approx(desk.daily[0].day_return / 11)
    assert [f.var for f in desk.forecasts if f.forecaster == "ar1"] == [
        desk.daily[0].estimate.var
    ] * 2


def test_symbols_past_the_limit_are_refused_until_quiet_ones_leave(database):
    desk, bars = Desk(database, limits=Limits(max_symbols=2)), simulated(symbols="ABC")
    first, rest = bars[: 3 * 390], bars[3 * 390 :]
    intake = desk.feed(first)
    assert [reason for _, reason in intake.refused] == ["symbol_limit"] * 390
    desk.feed(rest[rest.code == 0][:5], now=NOW)
    assert desk.engine.forget_quiet(since=NOW + 1) == 1  # A's session is open
    assert desk.feed(bars[bars.code == 2]).refused == []
    desk.feed(rest[rest.code == 0])
    assert desk.engine.forget_quiet(since=NOW + 1) == 2
    desk.feed(rest[rest.code == 1])
    assert stored(database) == expected(bars)


def test_a_dropped_engine_frees_its_buffers_without_the_collector(desk):
    desk.feed(FULL)
    buffers = weakref.ref(desk.engine.tracks["X"].buffers)
    desk.engine = None
    assert buffers() is None


def test_retention_drops_bars_keeps_results_and_refuses_what_it_cannot_redo(database):
    desk, bars = Desk(database, limits=Limits(keep_sessions=6)), simulated("2025-11-03", 9, ["A"])
    for start in range(0, len(bars), 300):
        desk.feed(bars[start : start + 300])
    days = [("A", session.day) for session in sessions("2025-11-03", 9)]
    assert sorted(desk.store.bars(days)) == days[3:]
    last_expired, first_kept = 3 * 390 - 1, 4 * 390 - 1
    late = bars[np.array([last_expired, first_kept])]
    late.close[:] *= 1.01
    assert desk.feed(late).refused == [(0, "beyond_retention")]
    assert stored(database) == expected(joined(bars, late[1:]))
