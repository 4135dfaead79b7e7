import math
from datetime import date

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from monitor.backtesting.statistics.coverage import independence, kupiec
from monitor.backtesting.statistics.losses import fz0, pinball
from monitor.backtesting.statistics.means import ByDate, bootstrap_p, design_effect, diebold_mariano
from monitor.risk.forecasts import historical
from monitor.risk.history import Target
from monitor.risk.normal import ewma_risk
from tests.support.histories import history_of


def one_a_day(values):
    return ByDate.of(np.array(values, dtype=float), np.arange(len(values)))


def test_losses_by_hand():
    returns, var, es = np.array([-0.03, 0.01]), np.full(2, -0.02), np.full(2, -0.025)
    assert_allclose(pinball(returns, var, 0.05), [0.01 * 0.95, 0.03 * 0.05])
    calm = 2 / 2.5 + math.log(2.5) - 1
    assert_allclose(fz0(returns, var, es, 0.05), [calm + 1 / (0.05 * 2.5), calm])


def test_the_true_var_and_es_have_the_lowest_fz0():
    returns = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)
    best = optimize.minimize(
        lambda risk: fz0(returns, *risk, 0.025).mean(), [-1.5, -3], method="Nelder-Mead"
    )
    assert_allclose(best.x, [-1.960, -2.338], atol=2e-3)


@pytest.mark.parametrize(("breaches", "days"), [(0, 250), (1, 250), (250, 5000), (3, 3)])
def test_kupiec_is_the_g_test(breaches, days):
    test = stats.power_divergence(
        [breaches, days - breaches], [0.01 * days, 0.99 * days], lambda_=0
    )
    assert kupiec(breaches, days, 0.01) == pytest.approx(test.statistic)


def test_independence_is_the_g_test_of_the_transitions():
    breached = np.random.default_rng(0).random(500) < 0.05
    breached[100:106] = True
    table = stats.contingency.crosstab(breached[:-1], breached[1:]).count
    test = stats.chi2_contingency(table, correction=False, lambda_=0)
    assert independence(breached) == pytest.approx(test.statistic)


@pytest.mark.parametrize("breached", [[True], [False] * 9, [False] * 9 + [True], [True] * 9])
def test_independence_without_evidence_is_zero(breached):
    assert independence(np.array(breached)) == pytest.approx(0)


def test_the_bootstrap_agrees_with_plain_resampling():
    generator = np.random.default_rng(1)
    values = np.where(generator.random(200) < 0.1, generator.lognormal(2.6, 0.3, 200), 0)
    draws = generator.choice(values, (20_000, 200))
    pivots = (draws.mean(axis=1) - values.mean()) / draws.std(axis=1)
    plain = np.mean(np.abs(pivots) >= abs(values.mean() - 1) / values.std())
    assert 0.02 < plain < 0.8
    assert bootstrap_p(one_a_day(values), 1) == pytest.approx(plain, abs=0.015)
    assert bootstrap_p(one_a_day(values), 1) == bootstrap_p(one_a_day(values), 1)


@pytest.mark.parametrize("values", [[], [1.3], [0.1, 0.1, 0.1]])
def test_a_sample_without_spread_has_no_p_value(values):
    assert math.isnan(bootstrap_p(one_a_day(values), 1))
    assert np.isnan(diebold_mariano(one_a_day(values))).all()


def test_two_breaches_reject_nothing():
    assert bootstrap_p(one_a_day([3.0, 3.01]), 1) > 0.4


def test_diebold_mariano_uses_the_bartlett_kernel():
    noise = np.random.default_rng(2).normal(size=101)
    differences = noise[1:] + noise[:-1] - 0.2
    centred = differences - differences.mean()
    kernel = np.maximum(1 - np.abs(np.subtract.outer(range(100), range(100))) / 5, 0)
    expected = differences.mean() / math.sqrt(centred @ kernel @ centred / (100 * 99))
    assert_allclose(
        diebold_mariano(one_a_day(differences)), [expected, 2 * stats.t.sf(abs(expected), 99)]
    )


def test_the_design_effect_counts_the_symbols_that_move_as_one():
    breached = np.random.default_rng(3).random((4000, 6)) < 0.05
    dates = np.repeat(np.arange(4000), 6)
    assert design_effect(ByDate.of(breached.ravel(), dates)) == pytest.approx(1, abs=0.05)
    assert design_effect(ByDate.of(np.repeat(breached[:, 0], 6), dates)) == pytest.approx(6)
    assert design_effect(ByDate.of(np.zeros(len(dates)), dates)) == 6


def test_historical_simulation_reads_the_last_250_returns():
    returns = np.concatenate([[-9.0], np.arange(-125, 125) / 1000])
    past = history_of(returns[:, None], returns[:, None], returns)
    assert_allclose(historical(past, Target(date.max, 390, (0.01,))), [[-0.12251], [-0.124]])


def test_riskmetrics_is_the_recursion():
    returns, variance = np.random.default_rng(4).normal(0, 0.01, 600), 0.0
    for day_return in returns:
        variance = 0.94 * variance + 0.06 * day_return**2
    expected = math.sqrt(variance) * np.array([[-2.326348], [-2.665214]])
    assert_allclose(ewma_risk(returns, (0.01,)), expected, rtol=1e-5)
    assert ewma_risk(np.full(20, 0.01), (0.01,))[0] == pytest.approx(-0.02326348)
