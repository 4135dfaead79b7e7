import math
from datetime import date

import msgspec
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from monitor.backtesting.samples import (
    MIN_HISTORY,
    Closed,
    Scope,
    in_sample,
    recorded,
    walk_forward,
)
from monitor.backtesting.scores import score_all
from monitor.engine.results import DailyResult
from monitor.files import ReadOptions, read_bars
from monitor.market.calendars import Calendars
from monitor.risk.estimator import Estimate
from monitor.risk.method import Method, Quality
from tests.support.histories import LEVELS, simulated_past
from tests.support.stepped import estimate_daily, estimate_forecasts

CALENDARS = Calendars()
NYSE = CALENDARS.default
METHOD = Method(forecasters=("ar1", "calibrated", "ema", "random_walk"))
ALWAYS = date.min, date.max


def simulated_results(count, seed=0):
    """Sessions from 2023-10-02 on; number 38 is the half day after Thanksgiving."""
    past, first = simulated_past(count, seed=seed), NYSE.index_of(date(2023, 10, 2))
    results = []
    for row, session in enumerate(NYSE.sessions[first : first + count]):
        risk = past.var[row].tolist(), past.es[row].tolist()
        estimate = Estimate(Quality.OK, 1.0, 0, 8.0, 0.001, 0.0, *risk)
        day = session.day, session.minutes, 0.0, past.returns[row]
        results.append(DailyResult("X", *day, estimate, 1))
    return results


def graded(daily, quality, scorable=False):
    nothing = [math.nan] * len(LEVELS)
    estimate = msgspec.structs.replace(daily.estimate, quality=quality, var=nothing, es=nothing)
    return msgspec.structs.replace(daily, estimate=estimate, scorable=scorable)


def test_changing_the_future_leaves_the_past_unchanged():
    results = simulated_results(80)
    changed = results[:50] + simulated_results(80, seed=1)[50:]
    before, after = (walk_forward(days, METHOD, NYSE, ALWAYS) for days in (results, changed))
    first_changed = 50 - MIN_HISTORY
    assert len(before.forecasts) == 6
    for name, risk in before.forecasts.items():
        # The first changed day's own forecast stands too.
        assert_array_equal(risk[: first_changed + 1], after.forecasts[name][: first_changed + 1])
        assert (risk[first_changed + 1 :] != after.forecasts[name][first_changed + 1 :]).any()


def test_days_before_the_period_still_train():
    results = simulated_results(80)
    whole = walk_forward(results, METHOD, NYSE, ALWAYS)
    part = walk_forward(results, METHOD, NYSE, (results[60].session, results[69].session))
    assert not part.left_out
    for name, risk in whole.forecasts.items():
        assert_array_equal(part.forecasts[name], risk[60 - MIN_HISTORY : 70 - MIN_HISTORY])


def test_days_without_an_open_or_a_close_are_counted_and_teach_nothing():
    results = simulated_results(60)
    results[30] = graded(results[30], Quality.PARTIAL)
    results[31] = graded(results[31], Quality.INSUFFICIENT)
    del results[32]
    sample = walk_forward(results, METHOD, NYSE, ALWAYS)
    assert sample.left_out == {
        "fewer than 20 earlier ok sessions": 20,
        "no open or no close": 2,
        "no bars": 1,
    }
    without = walk_forward(results[:30] + results[32:], METHOD, NYSE, ALWAYS)
    for name, risk in sample.forecasts.items():
        assert risk.shape == (37, 2, 3)
        assert_array_equal(risk, without.forecasts[name])
    assert len(in_sample(results, METHOD, NYSE, ALWAYS).days) == 57


def test_a_halted_day_is_scored_and_its_return_is_learnt_from():
    results = simulated_results(40)
    halted = graded(msgspec.structs.replace(results[30], day_return=-0.25), Quality.PARTIAL, True)
    sample = walk_forward([*results[:30], halted, *results[31:]], METHOD, NYSE, ALWAYS)
    without = walk_forward(results[:30] + results[31:], METHOD, NYSE, ALWAYS)
    assert (len(sample.days), sample.returns[10]) == (20, -0.25)
    assert_array_equal(sample.forecasts["ar1"][11:], without.forecasts["ar1"][10:])
    for name in ("calibrated", "historical", "riskmetrics"):
        assert (sample.forecasts[name][11, 1] < 1.5 * without.forecasts[name][10, 1]).all()


def test_a_symbol_without_an_ok_session_has_an_empty_sample():
    results = [graded(daily, Quality.INSUFFICIENT) for daily in simulated_results(3)]
    sample = walk_forward(results, METHOD, NYSE, ALWAYS)
    assert (len(sample.days), sample.left_out) == (0, {"no open or no close": 3})


def test_a_half_day_narrows_the_baselines_too():
    results = simulated_results(39)
    assert results[-1].minutes == 210
    full = [*results[:-1], msgspec.structs.replace(results[-1], minutes=390)]
    half, whole = (walk_forward(days, METHOD, NYSE, ALWAYS) for days in (results, full))
    for name, risk in half.forecasts.items():
        assert_allclose(risk[-1], math.sqrt(210 / 390) * whole.forecasts[name][-1])


def test_a_recorded_day_needs_every_forecaster():
    monday, tuesday = date(2023, 10, 2), date(2023, 10, 3)
    issued = {
        (monday, "a", 0.01): (-0.01, -0.02),
        (tuesday, "a", 0.01): (-0.03, -0.04),
        (tuesday, "b", 0.01): (-0.05, -0.06),
    }
    sessions = [Closed(monday, True, 0.0), Closed(tuesday, True, 0.1)]
    sample = recorded(Scope("X", ["a", "b"], (0.01,), NYSE, ALWAYS), sessions, issued)
    assert sample.left_out == {"a forecast was not in force": 1}
    assert sample.forecasts["b"].tolist() == [[[-0.05], [-0.06]]]


def read(paths, estimate, method):
    with read_bars(paths, CALENDARS, ReadOptions(), lambda _: None) as bars:
        return estimate(bars.chunks(), method, CALENDARS)


def test_the_backtest_scores_the_very_forecasts_of_the_monitor(shared):
    paths = [shared / "data/us-2020/AAPL.csv.gz"]
    sample = walk_forward(read(paths, estimate_daily, METHOD), METHOD, NYSE, ALWAYS)
    issued = {
        (each.session.toordinal(), each.forecaster): [each.var, each.es]
        for each in read(paths, estimate_forecasts, METHOD)
    }
    assert len(sample.days) == 32
    for name in METHOD.forecasters:
        assert_array_equal(sample.forecasts[name], [issued[day, name] for day in sample.days])


@pytest.mark.parametrize(("is_qqq", "margin"), [(True, 0.07), (False, 0.0)])
def test_calibrated_beats_ar1_on_real_bars(shared, is_qqq, margin):
    method, period = Method(levels=(0.025, 0.01)), (date(2021, 1, 1), date.max)
    paths = [p for p in (shared / "data/history").iterdir() if (p.stem == "QQQ") == is_qqq]
    results = read(paths, estimate_daily, method)
    samples = [
        walk_forward([daily for daily in results if daily.symbol == p.stem], method, NYSE, period)
        for p in paths
    ]
    # The pool comes last, so its rows are the ones that stay.
    scores = {(score.forecaster, score.level): score for score in score_all(samples)}
    for level in method.levels:
        assert scores["calibrated", level].fz0 < scores["ar1", level].fz0 - margin
        assert scores["calibrated", level].kupiec_p > 0.05
