"""The tests of overlapping forecasts, on a market whose true VaR and ES are known."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import chdtrc

from monitor.backtesting.sample import pooled
from monitor.backtesting.scores import score_all
from monitor.backtesting.statistics import means
from monitor.backtesting.statistics.coverage import kupiec
from tests.support.overlapping import KnownMarket

RUNS = 400


@pytest.fixture(autouse=True)
def fewer_draws(monkeypatch):
    monkeypatch.setattr(means, "_DRAWS", 199)
    monkeypatch.setattr(means, "_DRAWS_AT_ONCE", 199)


def p_values(market, days, symbols, scale=1.0, runs=RUNS):
    """Each run's. For Diebold and Mariano's test, `rival` and its reference err alike."""
    random, found = np.random.default_rng(1), []
    for _ in range(runs):
        samples = market.samples(days, symbols, scale)
        sample = pooled(samples) if symbols > 1 else samples[0]
        errors = np.exp(random.normal(0, 0.15, (2, days))).repeat(len(sample.days) // days, axis=1)
        ahead, rival = errors[:, :, None, None] * sample.forecasts["ahead"]
        [own] = score_all([sample])
        _, other = score_all([replace(sample, forecasts={"ahead": ahead, "rival": rival})])
        naive = chdtrc(1, kupiec(own.breaches, own.days, market.level))
        clustering = own.christoffersen_p if symbols == 1 else math.nan  # a pool has none
        found.append([own.kupiec_p, own.z2_p, own.z1_p, clustering, other.dm_p, naive])
    return pd.DataFrame(found, columns=["kupiec", "z2", "z1", "christoffersen", "dm", "naive"])


@pytest.mark.slow
def test_a_correct_model_is_rejected_about_one_time_in_twenty():
    cases = ("30m", 0.01, 1), ("close", 0.01, 1), ("1d", 0.01, 1), ("1d", 0.05, 1), ("1d", 0.01, 5)
    rejected = pd.DataFrame(
        {case: (p_values(KnownMarket(*case[:2]), 250, case[2]) < 0.05).mean() for case in cases}
    ).T
    print(rejected, rejected.mean(), sep="\n")
    # A true 5% shows as 2.5% to 7.5% in 400 runs, and as 3.8% to 6.2% in all, 98 times in 100.
    assert rejected["kupiec"].between(0.025, 0.075).all()
    assert rejected[["kupiec", "z2"]].mean().between(0.038, 0.062).all()
    assert (rejected[["z1", "christoffersen", "dm"]] <= 0.075).all(axis=None)
    assert (rejected["naive"].drop("30m", level=0) > 0.3).all()


@pytest.mark.parametrize("horizon", ["close", "1d"])
def test_a_short_run_condemns_no_correct_model(horizon):
    rejected = (p_values(KnownMarket(horizon, 0.01), 50, 1, runs=100) < 0.05).mean()
    assert rejected.drop("naive").max() <= 0.075
    assert rejected["naive"] > 0.3


@pytest.mark.parametrize("horizon", ["30m", "close", "1d"])
def test_a_var_that_is_a_third_too_small_is_caught(horizon):
    found = p_values(KnownMarket(horizon, 0.01), 250, 1, scale=2 / 3, runs=20)
    assert (found.kupiec < 0.05).mean() >= 0.9


def test_one_bad_night_is_one_breach_and_not_fourteen():
    [sample] = KnownMarket("1d", 0.01).samples(250)
    sample.returns[sample.surprises("ahead", 0) <= -1] = 0
    sample.returns[sample.days == sample.days[1000]] = -0.5
    [score] = score_all([sample])
    assert score.breaches == 14
    assert score.effective_days == pytest.approx(250, abs=10)
    assert math.isnan(score.z1_p)


def test_overlap_is_no_sign_of_clustering_but_bad_weeks_are():
    [sample] = KnownMarket("1d", 0.05).samples(1000)
    assert score_all([sample])[0].christoffersen_p > 0.05
    by_day = sample.returns.reshape(1000, -1)
    sorted_days = replace(sample, returns=by_day[by_day.sum(axis=1).argsort()].ravel())
    assert score_all([sorted_days])[0].christoffersen_p < 0.05
