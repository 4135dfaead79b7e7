import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.risk.estimator import Estimator
from monitor.risk.method import Method
from monitor.risk.normal import normal_risk
from monitor.risk.portfolio import portfolio_risk
from monitor.risk.subordinators import subordinate

MINUTES = 390
DEFAULTS = Method()


def risk_of(returns, exposures, method=DEFAULTS):
    returns = np.array(returns)
    volumes = np.ones_like(returns)
    return portfolio_risk(Estimator(method), returns, volumes, np.array(exposures, float), MINUTES)


def noise(seed, count=1):
    return np.random.default_rng(seed).standard_t(5, (count, MINUTES)) * 5e-4


@given(
    st.integers(0, 1000), st.lists(st.floats(1, 1e7) | st.floats(-1e7, -1), min_size=1, max_size=6)
)
def test_shares_are_those_of_subordinating_each_position(seed, exposures):
    returns = noise(seed, len(exposures)) + noise(seed + 1)
    parts = np.array(exposures)[:, None] / np.abs(exposures).sum() * returns
    grid = Estimator(DEFAULTS).sample(parts.sum(axis=0), np.ones(MINUTES), MINUTES).grid
    own = np.array([subordinate(part, grid, DEFAULTS.phases) for part in parts])
    whole = own.sum(axis=0)
    shares = risk_of(returns, exposures).shares
    assert shares == pytest.approx(own @ whole / (whole @ whole), abs=1e-10)
    assert shares.sum() == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize("subordinator", ["clock", "tpv"])
def test_a_correlated_gaussian_portfolio_recovers_its_known_risk(subordinator):
    volatilities = np.array([0.01, 0.02, 0.015, 0.03])
    correlation = [[1, 0.6, 0.3, 0.5], [0.6, 1, 0.4, 0.7], [0.3, 0.4, 1, -0.2], [0.5, 0.7, -0.2, 1]]
    covariance = np.outer(volatilities, volatilities) * correlation
    exposures = np.array([4e6, 2e6, 1e6, -1e6])
    deviation = np.sqrt(exposures @ covariance @ exposures)
    known = deviation * normal_risk(DEFAULTS.levels)
    euler = exposures * (covariance @ exposures) / deviation**2

    random = np.random.default_rng(0)
    days = random.multivariate_normal(np.zeros(4), covariance / MINUTES, (500, MINUTES))
    found = [risk_of(day.T, exposures, Method(subordinator=subordinator)) for day in days]
    # A day's figure has a standard error of 7%, and the mean of 500 one of 0.3%.
    assert np.mean([day.risk for day in found], axis=0) == pytest.approx(known, rel=0.02)
    contributions = np.mean([day.shares * day.risk[0, -1] for day in found], axis=0)
    assert contributions == pytest.approx(euler * known[0, -1], abs=-0.015 * known[0, -1])
    assert contributions[-1] > 0  # the short is a hedge


@pytest.mark.parametrize("residual", [1e-2, 1e-4, 1e-6, 1e-8])
def test_a_nearly_hedged_portfolio_has_the_risk_of_what_is_left(residual):
    [returns] = noise(1)
    hedged = risk_of([returns, returns], [1e6, -1e6 * (1 - residual)])
    assert hedged.risk == pytest.approx(risk_of([returns], [1e6 * residual]).risk, rel=2e-3)


def test_legs_that_cancel_but_for_rounding_have_no_risk():
    [returns] = noise(2)
    found = risk_of([returns, returns + 2e-16, returns], [0.3, -0.1, -0.2])
    assert not found.risk.any()
    assert not found.shares.any()


@pytest.mark.parametrize("residual", [0, 1e-7])
def test_a_hedge_that_slips_once_has_the_risk_of_that_slip(residual):
    [returns] = noise(3)
    slipped = returns.copy()
    slipped[200] += 0.01
    found = risk_of([slipped, returns], [1e6, -1e6 * (1 - residual)])
    assert found.risk == pytest.approx(1e4 * normal_risk(DEFAULTS.levels), rel=1e-3)


def test_a_heavily_traded_small_position_does_not_set_the_volume_clock():
    returns, estimator = noise(4, 2), Estimator(Method(subordinator="volume"))
    volumes = np.random.default_rng(4).lognormal(5, 1, (2, MINUTES))
    exposures = np.array([1e6, 1e3])
    plain = portfolio_risk(estimator, returns, volumes, exposures, MINUTES)
    penny = portfolio_risk(estimator, returns, volumes * [[1], [2**20]], exposures, MINUTES)
    assert np.array_equal(plain.risk, penny.risk)
