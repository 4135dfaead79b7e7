"""When a session closes, and what odd days and odd bars do."""

import weakref

import numpy as np
import pytest

from monitor.engine.symbols.engine import Limits
from monitor.market.calendars import Calendars
from monitor.risk.method import Quality
from tests.support.bars import bars_at, day_of, joined, minute, random_closes, sessions, simulated
from tests.support.stepped import NOW, SteppedEngine, expected, stored

DAY, NEXT_DAY = "2025-11-20", "2025-11-21"
CLOSE = sessions(DAY)[0].close * 60
GRACE = 1200
FULL = day_of(DAY, random_closes())


def test_the_last_bar_closes_the_day_and_the_auction_bar_starts_nothing(stepped):
    stepped.feed(FULL[:389])
    assert stepped.daily == []
    stepped.feed(FULL[389:])
    ingested = stepped.feed(bars_at([CLOSE // 60], [135.60]))
    assert +ingested.outcomes == {"out_of_session": 1}
    assert [d.day_return for d in stepped.daily] == [np.log(FULL.close[-1] / FULL.close[0])]
    assert {str(forecast.session) for forecast in stepped.forecasts} == {NEXT_DAY}


def test_the_next_session_closes_a_day_without_its_last_bar(stepped):
    stepped.feed(FULL[:380])
    stepped.feed(day_of(NEXT_DAY, [100]))
    assert [(str(d.session), d.estimate.coverage) for d in stepped.daily] == [(DAY, 380 / 390)]


def test_the_end_of_a_replay_closes_a_past_day_but_not_one_still_trading(stepped):
    stepped.feed(FULL[:200], now=CLOSE - 600)
    stepped.engine.end_of_data("X", FULL.minute[199], now=CLOSE - 600)
    stepped.engine.end_of_data("X", minute("2025-11-19T20:00Z"), now=NOW)
    stepped.step()
    assert stepped.daily == []
    stepped.engine.end_of_data("X", FULL.minute[199], now=NOW)
    stepped.step()
    assert [d.estimate.quality for d in stepped.daily] == [Quality.PARTIAL]
    assert stepped.live[-1].estimate == stepped.daily[0].estimate


@pytest.mark.parametrize(
    ("heard", "closes_at"),
    [
        (CLOSE - 7200, CLOSE + GRACE),  # a symbol that stopped at lunch
        (CLOSE + 840, CLOSE + 840 + GRACE),  # a feed 15 minutes late
        (NOW, NOW + GRACE),  # a slow replay of an old day
    ],
)
def test_the_clock_waits_for_both_the_close_and_silence(stepped, heard, closes_at):
    stepped.feed(FULL[:200], now=heard)
    stepped.restart()
    for now, closed in ((closes_at - 1, 0), (closes_at, 1), (closes_at + 1, 1)):
        stepped.engine.close_silent(now, GRACE)
        stepped.step()
        assert len(stepped.daily) == closed


def test_bars_after_an_early_close_revise_it_and_its_live_estimate(stepped, database):
    stepped.feed(FULL[:200])
    stepped.finish()
    stepped.feed(FULL[200:300])
    assert stepped.live[-1].elapsed == 390
    stepped.feed(FULL[300:])
    assert [daily.revision for daily in stepped.daily] == [1, 2, 3]
    assert stored(database) == expected(FULL)


def test_a_bar_from_the_future_or_before_the_calendar_closes_nothing(stepped):
    stepped.feed(FULL[:200], now=CLOSE - 600)
    times = [CLOSE // 60 - 1, minute("2025-11-21T15:00Z"), minute("1990-01-02T15:00Z")]
    ingested = stepped.feed(bars_at(times, 100), now=CLOSE - 600)
    assert ingested.refused == [(0, "future"), (1, "future"), (2, "outside_calendar")]
    assert stepped.daily == []


def test_a_revision_wins_and_its_volume_is_not_doubled(stepped):
    ten = minute("2025-11-20T10:00-05:00")
    ingested = stepped.feed(bars_at([ten, ten + 1, ten, ten], [100, 101, 100.5, 100.5]))
    assert +ingested.outcomes == {"accepted": 2, "revised": 1, "duplicate": 1}
    prices, volumes = stepped.engine.trackers["X"].snapshot().values
    assert prices[~np.isnan(prices)].tolist() == [100.5, 100.5, 101]
    assert np.nansum(volumes) == 200


def test_nearly_empty_days_have_no_figures_and_other_symbols_carry_on(stepped):
    stepped.feed(joined(day_of(DAY, [1, 2, 3], "FEW"), day_of(DAY, [7] * 390, "FLAT"), FULL))
    stepped.finish()
    results = {daily.symbol: daily.estimate for daily in stepped.daily}
    assert results["X"].quality == Quality.OK
    for symbol in ("FEW", "FLAT"):
        assert results[symbol].quality == Quality.INSUFFICIENT
        assert np.isnan(results[symbol].var).all()
    assert {forecast.symbol for forecast in stepped.forecasts} == {"X"}


def test_a_day_without_trades_leaves_no_result_and_the_next_gets_its_forecast(stepped):
    stepped.feed(FULL)
    stepped.feed(day_of("2025-11-24", [100]))
    assert [str(daily.session) for daily in stepped.daily] == [DAY]
    in_force = stepped.engine.trackers["X"].summary.in_force
    assert {str(forecast.session) for forecast in in_force} == {"2025-11-21", "2025-11-24"}


def test_a_closure_declared_overnight_moves_the_forecast_on(stepped, database):
    stepped.feed(FULL)
    calendars = Calendars(closures=[NEXT_DAY])
    SteppedEngine(database, calendars=calendars).restart()
    assert stored(database) == expected(FULL, calendars=calendars)


def test_a_closure_declared_after_a_stray_bar_does_no_harm(stepped, database):
    stray = joined(FULL, day_of(NEXT_DAY, [100]))
    stepped.feed(stray)
    later = SteppedEngine(database, calendars=Calendars(closures=[NEXT_DAY]))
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


def test_a_partial_day_stays_out_of_drift_and_forecasts(stepped):
    stepped.feed(joined(FULL, day_of(NEXT_DAY, random_closes(300, 1)), day_of("2025-11-24", [100])))
    assert stepped.engine.trackers["X"].live.drift == pytest.approx(
        stepped.daily[0].day_return / 11
    )
    assert [f.var for f in stepped.forecasts if f.forecaster == "ar1"] == [
        stepped.daily[0].estimate.var
    ] * 2


def test_symbols_past_the_limit_are_refused_until_quiet_ones_leave(database):
    stepped, bars = SteppedEngine(database, limits=Limits(max_symbols=2)), simulated(symbols="ABC")
    first, rest = bars[: 3 * 390], bars[3 * 390 :]
    ingested = stepped.feed(first)
    assert [reason for _, reason in ingested.refused] == ["symbol_limit"] * 390
    stepped.feed(rest[rest.code == 0][:5], now=NOW)
    assert stepped.engine.forget_quiet(since=NOW + 1) == 1  # A's session is open
    assert stepped.feed(bars[bars.code == 2]).refused == []
    stepped.feed(rest[rest.code == 0])
    assert stepped.engine.forget_quiet(since=NOW + 1) == 2
    stepped.feed(rest[rest.code == 1])
    assert stored(database) == expected(bars)


def test_a_dropped_engine_frees_its_buffers_without_the_collector(stepped):
    stepped.feed(FULL)
    buffers = weakref.ref(stepped.engine.trackers["X"].buffers)
    stepped.engine = None
    assert buffers() is None


def test_retention_drops_bars_keeps_results_and_refuses_what_it_cannot_redo(database):
    stepped, bars = (
        SteppedEngine(database, limits=Limits(keep_sessions=6)),
        simulated("2025-11-03", 9, ["A"]),
    )
    for start in range(0, len(bars), 300):
        stepped.feed(bars[start : start + 300])
    days = [("A", session.day) for session in sessions("2025-11-03", 9)]
    assert sorted(stepped.store.bars(days)) == days[3:]
    last_expired, first_kept = 3 * 390 - 1, 4 * 390 - 1
    late = bars[np.array([last_expired, first_kept])]
    late.close[:] *= 1.01
    assert stepped.feed(late).refused == [(0, "beyond_retention")]
    assert stored(database) == expected(joined(bars, late[1:]))
