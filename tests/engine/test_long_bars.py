"""Bars of two to fifteen minutes."""

import numpy as np
import pytest

from monitor import Method
from monitor.kafka import codec
from monitor.market.calendars import Calendars
from monitor.risk.estimator import Estimator
from monitor.risk.method import Quality
from tests.support.bars import CALENDARS, disordered, joined, read, resampled, sessions, simulated
from tests.support.stepped import DEFAULTS, SteppedEngine, estimate_daily, expected, stored

MINUTES = simulated("2025-11-25", 4)  # the third is a half day
DAY = simulated(count=1, symbols=["A"])


def daily(bars, method=DEFAULTS, calendars=CALENDARS):
    return estimate_daily([bars], method, calendars)


def test_real_days_in_five_minute_bars_keep_their_es(shared):
    bars = read(*sorted(shared.glob("data/us-2020/*.csv.gz")))
    fine, coarse = ([d.estimate.es for d in daily(b)] for b in (bars, resampled(bars, 5)))
    assert np.median(np.divide(coarse, fine), axis=0) == pytest.approx([1] * 3, abs=0.1)


@pytest.mark.parametrize("interval", [2, 4, 5, 7, 15])
def test_whole_sessions_are_ok_and_keep_their_return(interval):
    for long, short in zip(daily(resampled(MINUTES, interval)), daily(MINUTES), strict=True):
        assert (long.estimate.quality, long.estimate.coverage) == (Quality.OK, 1)
        assert (long.day_return, long.scorable) == (short.day_return, True)


@pytest.mark.parametrize("aggregation", ["cf", "mc"])
def test_the_steps_never_exceed_the_bars(aggregation):
    bars = resampled(DAY, 15)
    [found] = daily(bars, Method(aggregation=aggregation))
    returns = np.diff(np.log([bars.open[0], *bars.close]))
    direct = Estimator(Method(steps=26)).window(returns, np.ones(26), 0.0, 26)
    assert found.estimate.es == pytest.approx(direct.es, rel=0.05 if aggregation == "mc" else 1e-9)


@pytest.mark.parametrize(("missing", "quality"), [(6, Quality.OK), (7, Quality.PARTIAL)])
def test_coverage_and_gaps_are_measured_in_minutes(missing, quality):
    [found] = daily(resampled(DAY, 5)[np.delete(np.arange(78), slice(20, 20 + missing))])
    assert (found.estimate.quality, found.estimate.coverage) == (quality, (78 - missing) / 78)


def test_a_few_long_bars_give_no_figures(stepped):
    bars = resampled(DAY, 15)
    stepped.feed(bars[:11])
    stepped.feed(bars[11:12])
    qualities = [live.estimate.quality for live in stepped.live]
    assert qualities == [Quality.INSUFFICIENT, Quality.WARMING_UP]


def test_a_close_counts_from_its_last_minute_and_no_sooner(stepped):
    bars, start = resampled(DAY, 15), sessions("2025-11-20")[0].open
    assert stepped.feed(bars[:13], now=(start + 190) * 60).refused == [(12, "future")]
    assert (stepped.live[-1].elapsed, stepped.live[-1].minute) == (180, start + 179)
    # The last of these bars is cut short by the close, and so is not early.
    assert not stepped.feed(resampled(DAY, 14), now=(start + 390) * 60).refused


def test_a_bar_ends_at_a_lunch_break():
    calendars = Calendars("XHKG")
    minutes = simulated(count=1, symbols=["A"], calendar=calendars.default)
    morning = resampled(minutes[:150], 14, calendars.default)  # its last bar has 10 minutes
    [found] = daily(morning, calendars=calendars)
    assert found.estimate.coverage == 150 / 330


def test_disorder_restarts_and_a_change_of_interval_end_on_the_batch(database):
    switch = MINUTES.minute < sessions("2025-11-26")[0].open + 200
    bars = joined(resampled(MINUTES[switch], 5), MINUTES[~switch])
    stepped, arriving = SteppedEngine(database), disordered(bars, seed=0, reach=40)
    for start in range(0, len(arriving), 150):
        stepped.feed(arriving[start : start + 150])
        before = {symbol: repr(tracker.live) for symbol, tracker in stepped.engine.trackers.items()}
        stepped.restart()
        assert before == {
            symbol: repr(each.live) for symbol, each in stepped.engine.trackers.items()
        }
    assert stored(database) == expected(bars)
    assert {result.estimate.quality for result in daily(bars)} == {Quality.OK}


def test_minute_bars_replace_the_long_bars_that_they_cover(stepped, database):
    stepped.feed(resampled(MINUTES, 5))
    stepped.feed(MINUTES)
    assert stored(database) == expected(MINUTES)


def test_the_interval_travels_in_a_message_and_a_wrong_one_is_refused():
    payloads = [codec.encode(m) for m in codec.to_messages(joined(DAY[:1], resampled(DAY, 5)[:1]))]
    assert [b"minutes" in payload for payload in payloads] == [False, True]
    wrong = [payloads[1].replace(b'"minutes":5', b'"minutes":%d' % n) for n in (0, 60)]
    decoded = codec.decode(payloads + wrong)
    assert decoded.bars.interval.tolist() == [1, 5]
    assert ["minutes" in refusal.detail for refusal in decoded.refusals] == [True, True]
