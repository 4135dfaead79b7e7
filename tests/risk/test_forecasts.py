from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from monitor.backtesting.statistics.coverage import kupiec
from monitor.backtesting.statistics.losses import fz0
from monitor.risk.calibrated import _surprises
from monitor.risk.forecasts import FORECASTERS, HISTORY_SESSIONS, forecast
from monitor.risk.history import Target
from monitor.risk.normal import normal_risk
from tests.support.histories import LEVELS, history_of, simulated_past

TARGET = Target(date(2035, 1, 1), 390, LEVELS)


def figures(forecaster, past, levels=LEVELS, minutes=390):
    return np.array(forecast(forecaster, past, Target(TARGET.day, minutes, levels))[1:])


def of_series(var):
    var = np.array(var, dtype=float)[:, None]
    return history_of(var, 1.2 * var, np.zeros(len(var)), np.full(len(var), 390.0))


def test_ar1_is_least_squares():
    past = simulated_past(200)
    for series, predicted in zip((past.var, past.es), figures("ar1", past), strict=True):
        lines = [np.polyfit(column[:-1], column[1:], 1) for column in series.T]
        assert_allclose(predicted, list(map(np.polyval, lines, series[-1])))


def test_ar1_clips_its_slope_and_the_intercept_follows():
    alternating, exploding = [-0.01, -0.03] * 20 + [-0.01], -0.01 * 1.1 ** np.arange(40)
    assert figures("ar1", of_series(alternating), (0.01,))[0] == pytest.approx(-0.02)
    assert figures("ar1", of_series(exploding), (0.01,))[0] == pytest.approx(
        exploding[-1] + np.diff(exploding).mean()
    )


def test_only_ar1_gives_way_on_a_short_history():
    past = simulated_past(30)
    assert forecast("ar1", past, TARGET)[0] == "ar1"
    assert forecast("ar1", past[:29], TARGET)[0] == "random_walk"
    assert_allclose(figures("ar1", past[:29]), [past.var[28], past.es[28]])
    assert forecast("calibrated", past[:1], TARGET)[0] == "calibrated"


@pytest.mark.parametrize("sessions", [1, 3, 60])
def test_ema_is_the_recursion(sessions):
    past = simulated_past(sessions)
    average = past.var[0]
    for row in past.var[1:]:
        average = 0.9 * row + 0.1 * average
    assert_allclose(figures("ema", past)[0], average)


@pytest.mark.parametrize("forecaster", FORECASTERS)
def test_forecasts_follow_the_scale_and_the_length_of_sessions(forecaster):
    past = simulated_past(100)
    expected = figures(forecaster, past)
    tiny = history_of(1e-4 * past.var, 1e-4 * past.es, 1e-4 * past.returns, past.minutes)
    assert_allclose(figures(forecaster, tiny), 1e-4 * expected)
    assert_allclose(figures(forecaster, past, minutes=210), np.sqrt(210 / 390) * expected)
    minutes = np.resize([390.0, 390, 210], 100)
    root = np.sqrt(minutes / 390)
    mixed = history_of(
        past.var * root[:, None], past.es * root[:, None], past.returns * root, minutes
    )
    assert_allclose(figures(forecaster, mixed), expected)


@pytest.mark.parametrize("forecaster", FORECASTERS)
def test_history_is_capped_and_left_untouched(forecaster):
    past = simulated_past(HISTORY_SESSIONS + 50)
    assert_allclose(figures(forecaster, past), figures(forecaster, past[50:]), rtol=1e-12)
    assert_allclose(past.returns, simulated_past(HISTORY_SESSIONS + 50).returns, rtol=0)


@given(
    st.lists(
        st.tuples(st.floats(-0.5, 0.1), st.floats(0, 0.2), st.floats(-1, 1)),
        min_size=1,
        max_size=50,
    ),
    st.sets(st.floats(0.001, 0.25), min_size=1, max_size=4),
)
def test_any_history_gives_ordered_figures_and_calibrated_a_loss(days, levels):
    levels = tuple(sorted(levels, reverse=True))
    var, gaps, returns = np.array(days).T
    var = var[:, None] - gaps[:, None] * np.arange(len(levels))
    past = history_of(var, var - gaps[:, None], returns, np.full(len(days), 390.0))
    for forecaster in FORECASTERS:
        risk = figures(forecaster, past, levels)
        assert np.isfinite(risk).all()
        assert (risk[1] <= risk[0]).all()
        assert (np.diff(risk, axis=1) <= 0).all()
    assert (figures("calibrated", past, levels) < 0).all()


def plain_calibrated(past, column, level):
    """The definition in docs/backtests.md, step by step."""
    q = stats.norm.ppf(level)
    e = stats.norm.expect(ub=q, conditional=True)
    averages, scales = dict.fromkeys((1, 5, 22, 250), 0.0), []
    for t, y in enumerate(past.returns):
        var, es = past.var[t, column], past.es[t, column]
        if np.isnan(var):
            size = np.sqrt((8 * scales[-1] ** 2 + y**2) / 9)
        else:
            size = max(es / e, (es - var) / (e - q) / 2, abs(y) / 10, scales[-1] / 10 if t else 0)
        for span in averages:
            averages[span] += max(2 / (span + 1), 1 / (t + 1)) * (np.log(size) - averages[span])
        scales.append(np.exp(np.mean(list(averages.values()))))
    z = np.clip(past.returns[1:] / scales[:-1], -10, 10)
    width = (np.abs(z).sum() + 100 * np.sqrt(2 / np.pi) * np.exp(0.3**2 / 2)) / (len(z) + 100)
    t8 = stats.t(8)
    prior = np.array([t8.ppf(level), t8.expect(ub=t8.ppf(level), conditional=True)])
    prior *= width / (2 * t8.expect(lb=0))
    quantile = min(np.quantile(z, level, method="weibull"), 0)
    own = np.array([quantile, quantile - np.maximum(quantile - z, 0).mean() / level])
    return scales[-1] * np.average([own, prior], axis=0, weights=[len(z) * level, 5])


@pytest.mark.parametrize("sessions", [2, 40, 700])
def test_calibrated_matches_its_definition_one_level_at_a_time(sessions):
    levels = (0.25, 0.025, 0.001)
    past = simulated_past(sessions, levels)
    past.returns[-1] = -0.9
    past.var[5::7] = past.es[5::7] = np.nan
    past.var[sessions // 3], past.es[sessions // 3] = 0.01, 0.0
    expected = [plain_calibrated(past, column, level) for column, level in enumerate(levels)]
    assert_allclose(figures("calibrated", past, levels), np.transpose(expected), rtol=1e-6)


@pytest.mark.parametrize("bias", [0.75, 1.3])
def test_calibrated_keeps_its_promise_even_on_biased_realized_figures(bias):
    past = simulated_past(3000)
    past = history_of(bias * past.var, bias * past.es, past.returns, past.minutes)
    returns = past.returns[500:]
    calibrated, ar1 = (
        np.array([figures(name, past[:day]) for day in range(500, 3000)])
        for name in ("calibrated", "ar1")
    )
    for column, level in enumerate(LEVELS):
        breaches = (returns <= calibrated[:, 0, column]).sum()
        assert kupiec(breaches, len(returns), level) < stats.chi2.ppf(0.99, 1)
        ours, theirs = (fz0(returns, *risk[:, :, column].T, level) for risk in (calibrated, ar1))
        assert ours.mean() < theirs.mean()


def test_a_wild_return_deepens_es_but_only_so_far():
    def after(day_return):
        past = simulated_past(300)
        past.var[200], past.es[200], past.returns[200] = -1.0, -1.2, day_return
        return figures("calibrated", past)

    assert (after(-0.5)[1] < after(0.0)[1]).all()
    assert_allclose(after(-2.0), after(-0.5))


@pytest.mark.parametrize("forecaster", ["ar1", "ema", "random_walk"])
def test_the_papers_forecasters_pass_over_a_session_with_only_a_return(forecaster):
    past = simulated_past(HISTORY_SESSIONS + 300)
    past.var[9::10] = past.es[9::10] = np.nan
    assert_allclose(figures(forecaster, past), figures(forecaster, past.realized()), rtol=0)


def test_calibrated_learns_the_quiet_weekends_of_a_market_that_never_shuts():
    quiet = np.resize([1, 1, 1, 1, 1, 0.5, 0.5], 1400)
    var, es = 0.01 * quiet[:, None] * normal_risk(LEVELS)[:, None]
    past = history_of(var, es, np.random.default_rng(0).normal(0, 0.01 * quiet))
    days = past.days[0] + np.arange(1400)  # from a Monday
    past = replace(past, days=days)

    def var_on(offset, known):
        target = Target(date.fromordinal(days[-1] + offset), 390, LEVELS)
        return forecast("calibrated", known, target)[1]

    assert var_on(6, past) / var_on(3, past) == pytest.approx([0.5] * 3, rel=0.03)
    weekdays_only = past[quiet == 1]
    assert_allclose(var_on(5, weekdays_only), var_on(3, weekdays_only), rtol=0)


def test_the_last_digits_do_not_depend_on_where_arrays_lie_in_memory():
    random = np.random.default_rng(0)
    for count in range(2, 40):
        memory, scales = random.normal(size=200), np.exp(random.normal(size=count))
        starts = range(count, count + 40)
        outputs = (memory[start : start + count - 1] for start in starts)
        assert len({_surprises(memory[:count], scales, output) for output in outputs}) == 1
