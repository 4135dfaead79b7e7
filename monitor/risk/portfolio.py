"""The risk of a portfolio: the estimator, run on the path that its positions make together."""

import math
from typing import NamedTuple

import numpy as np

from monitor.risk.arrays import Floats, Ints
from monitor.risk.estimator import Estimator
from monitor.risk.method import Quality
from monitor.risk.normal import normal_risk
from monitor.risk.student import MIN_SIGMA

# Legs that cancel leave the rounding of their log returns, a hundredth of this.
_ROUNDING = 1e-14


class PortfolioRisk(NamedTuple):
    """`risk` is VaR and ES in money, negative for a loss; shape (2, levels), NaN if the fit failed.

    `shares` has each position's part of it and sums to 1, unless there is no risk to share.
    `netting` is how many times more the positions move one by one than together.
    """

    risk: Floats
    shares: Floats
    netting: float


def portfolio_risk(
    estimator: Estimator,
    returns: Floats,
    volumes: Floats,
    exposures: Floats,
    minutes: int,
    seed: str | None = None,
) -> PortfolioRisk:
    """One session's risk, with zero drift, of `exposures` (money; shape (positions,)).

    `returns` and `volumes` have shape (positions, n), as in `monitor.risk.path`. A `seed` asks
    for the method's aggregation at a close. Whether the data will do is for the caller to judge.
    """
    method, gross = estimator.method, float(np.abs(exposures).sum())
    weights = exposures / (gross or 1)
    # Not `@`: BLAS may regroup a sum by its thread count, and live must equal batch to the bit.
    path = np.einsum("i,it->t", weights, returns)
    path[np.abs(path) < _ROUNDING] = 0
    if not path.any():
        return PortfolioRisk(np.zeros((2, len(method.levels))), np.zeros(len(weights)), math.inf)

    # The fit's floor on σ is meant for moves of a price's size, so a hedged path is lifted to it.
    netting = float(np.einsum("i,it->", np.abs(weights), np.abs(returns)) / np.abs(path).sum())
    lift = 2.0 ** round(math.log2(netting))
    path *= lift
    is_by_volume = method.subordinator == "volume"
    activity = _activity(volumes, weights) if is_by_volume else np.zeros(len(path))
    activity[np.isnan(volumes).all(axis=0)] = np.nan
    estimate = estimator.window(path, activity, 0.0, minutes)
    sampled, grid, steps = estimator.sample(path, activity, minutes)

    if estimate.quality == Quality.INSUFFICIENT or (lift > 1 and estimate.sigma <= 2 * MIN_SIGMA):
        # The legs cancel in most steps. A t fitted to that would ignore the steps that remain.
        variance = steps * np.mean(sampled**2)
        risk = math.sqrt(variance) * normal_risk(method.levels)
    else:
        if seed is not None:
            estimate = estimator.at_close(estimate, 0.0, steps, seed)
        risk = np.array([estimate.var, estimate.es])
    parts = weights * np.einsum("it,t->i", returns, _by_minute(sampled, grid, method.phases))
    return PortfolioRisk(gross / lift * risk, parts / (parts.sum() or 1), netting)


def _by_minute(sampled: Floats, grid: Ints, phases: int) -> Floats:
    """For each minute, the sum of the steps that hold it.

    A position's Σ xᵢx is its minute returns times this, so it need not be subordinated itself.
    """
    points = int(grid[-1]) + 1
    opened, closed = (np.bincount(at, sampled, points) for at in (grid[:-phases], grid[phases:]))
    return np.cumsum(opened - closed, dtype=np.float64)[:-1]


def _activity(volumes: Floats, weights: Floats) -> Floats:
    """The portfolio's volume: each position's share of its own, weighted by its size."""
    traded = np.nan_to_num(volumes)
    totals = traded.sum(axis=1)
    factors = np.abs(weights) / np.where(totals > 0, totals, math.inf)
    activity: Floats = np.einsum("i,it->t", factors / (factors.max() or 1), traded)
    return activity
