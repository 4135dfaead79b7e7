import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from monitor.backtesting.scores import score_all
from tests.support.histories import sample_of


def with_breaches(days, breached):
    returns = np.zeros(days)
    returns[breached] = np.linspace(-0.03, -0.025, len(returns[breached]))
    return returns


def test_250_days_without_a_breach():
    (score,) = score_all([sample_of(np.zeros(250))])
    assert stats.chi2.isf(score.kupiec_p, 1) == pytest.approx(5.025, abs=5e-4)
    assert score.christoffersen_p == pytest.approx(0.99**250)
    assert (score.z2, score.traffic_light) == (0, "green")
    assert score.z2_p == pytest.approx(2 * 0.99**250)
    assert math.isnan(score.z1)
    assert np.isfinite([score.pinball, score.fz0]).all()


def test_one_breach_on_the_last_day():
    (score,) = score_all([sample_of(with_breaches(250, [-1]))])
    assert score.breaches == 1
    assert (score.z1, score.z2) == pytest.approx((0.03 / 0.02665214, 0.03 / 0.02665214 / 2.5))
    assert min(score.kupiec_p, score.christoffersen_p, score.z2_p) > 0.05


@pytest.mark.parametrize(("level", "light"), [(0.05, "green"), (0.01, "red")])
def test_5000_days_with_250_breaches(level, light):
    (score,) = score_all([sample_of(with_breaches(5000, slice(None, None, 20)), level)])
    assert (score.breaches, score.traffic_light) == (250, light)
    assert score.kupiec_p == pytest.approx(1 if level == 0.05 else 0, abs=1e-6)
    assert np.isfinite([score.fz0, score.christoffersen_p, score.z1_p, score.z2_p]).all()


def test_a_return_equal_to_var_is_a_breach():
    sample = sample_of(np.zeros(3))
    sample.returns[1] = sample.forecasts["ar1"][1, 0, 0]
    assert score_all([sample])[0].breaches == 1


def test_a_true_forecast_passes_and_one_too_mild_fails():
    returns = np.random.default_rng(0).normal(0, 0.01, 2000)
    mild, true = score_all([sample_of(returns, 0.025, ar1=0.007, true=0.01)])
    assert min(true.kupiec_p, true.christoffersen_p, true.z1_p, true.z2_p) > 0.05
    assert max(mild.kupiec_p, mild.christoffersen_p, mild.z1_p, mild.z2_p, true.dm_p) < 0.01
    assert min(mild.z1, mild.z2) > 1
    assert true.dm < 0
    assert math.isnan(mild.dm)


def test_a_short_calm_run_does_not_crown_the_mildest_forecast():
    sample = sample_of(np.zeros(100), ar1=0.01, mild=0.001)
    sample.forecasts["mild"][::2] *= 1.1
    _, mild = score_all([sample])
    assert mild.dm < -10
    assert math.isnan(mild.dm_p)


def test_a_day_whose_es_is_no_loss_still_counts_as_a_breach():
    sample = sample_of(np.zeros(50), ar1=0.01, other=0.01)
    sample.forecasts["ar1"][7] = [[0.002], [0.001]]
    sample.returns[7] = -0.02
    ar1, other = score_all([sample])
    assert (ar1.days, ar1.breaches, other.breaches) == (50, 1, 0)
    assert ar1.fz0 == other.fz0 == pytest.approx(score_all([sample_of(np.zeros(49))])[0].fz0)


def test_pooling_copies_of_one_symbol_adds_no_evidence():
    sample = sample_of(np.random.default_rng(1).normal(0, 0.011, 400), 0.05, ar1=0.01, wide=0.012)
    scores = score_all([replace(sample, name=name) for name in "ABCD"])
    single, pooled = scores[1], scores[-1]
    assert (pooled.symbol, pooled.symbols) == ("ALL", 4)
    assert (pooled.days, pooled.breaches) == (1600, 4 * single.breaches)
    for name in ("effective_days", "fz0", "kupiec_p", "z1_p", "z2_p", "dm_p", "traffic_light"):
        assert getattr(pooled, name) == pytest.approx(getattr(single, name)), name
    assert math.isnan(pooled.christoffersen_p)


def test_a_sample_without_days_gets_no_row_and_makes_no_pool():
    scores = score_all([sample_of(np.zeros(0)), sample_of(np.zeros(5))])
    assert [score.days for score in scores] == [5]
