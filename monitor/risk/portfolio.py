"""The risk of a portfolio: the estimator, run on the path that its positions make together."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.risk.arrays import Floats, Ints
from monitor.risk.estimator import Estimator
from monitor.risk.method import Quality
from monitor.risk.normal import normal_risk
from monitor.risk.path import INSIDE_BAR, THIN_BELOW
from monitor.risk.student import MIN_SIGMA

# Legs that cancel leave the rounding of their log returns, a hundredth of this.
_ROUNDING = 1e-14
# In a close hedge the cure for thin bars is mostly noise, so it may at most halve the figures.
_MAX_VARIANCE_CUT = 0.75


class PortfolioRisk(NamedTuple):
    """A portfolio's figures, and how they split among its positions.

    `risk` is VaR and ES in money, negative for a loss; shape (2, levels), NaN if the fit failed.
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
    ends_bar = volumes >= 0
    activity[~ends_bar.any(axis=0)] = INSIDE_BAR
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
    if (is_thin := ends_bar.mean(axis=1) < THIN_BELOW).any() and (variance := parts.sum()) > 0:
        terms = weights[:, None] * returns
        missed = lift * _missed_covariances(terms, ends_bar, is_thin, grid, method.phases)
        missed /= max(1, -missed.sum() / (_MAX_VARIANCE_CUT * variance))
        parts, risk = parts + missed, risk * math.sqrt(1 + missed.sum() / variance)
    return PortfolioRisk(gross / lift * risk, parts / (parts.sum() or 1), netting)


def _missed_covariances(
    terms: Floats, ends_bar: NDArray[np.bool_], is_thin: NDArray[np.bool_], grid: Ints, phases: int
) -> Floats:
    """By position, the products of returns that overlap in time but fall in different steps.

    A thin position's return arrives late, so a plain sum of squares loses part of its covariance
    with the others: a long portfolio looks too safe, and a hedge too risky. Counting every pair
    that overlaps is Hayashi and Yoshida's cure. `terms` are the weighted minute returns.
    """
    count, minutes = terms.shape
    priced = np.maximum.accumulate(ends_bar * np.arange(1, minutes + 1), axis=1)
    rows, before = np.nonzero(is_thin[:, None] & ends_bar[:, 1:] & ~ends_bar[:, :-1])
    late, start = terms[rows, before + 1], priced[rows, before]
    level = np.concatenate([[0], terms.sum(axis=0).cumsum()])
    own, awaited = np.zeros(count), np.zeros(minutes + 1)
    for phase in range(phases):
        points = grid[phase::phases]
        step_start = np.maximum(points[points.searchsorted(before + 1, side="right") - 1], start)
        own += np.bincount(rows, late * (level[step_start] - level[start]), count)
        awaited += np.bincount(start, late, minutes + 1) - np.bincount(
            step_start, late, minutes + 1
        )
    others: Floats = np.einsum("it,t->i", terms, awaited.cumsum()[:-1])
    return own + others


def _by_minute(sampled: Floats, grid: Ints, phases: int) -> Floats:
    """For each minute, the sum of the steps that hold it.

    A position's Σ xᵢx is its minute returns times this, so it need not be subordinated itself.
    """
    points = int(grid[-1]) + 1
    opened, closed = (np.bincount(at, sampled, points) for at in (grid[:-phases], grid[phases:]))
    return np.cumsum(opened - closed, dtype=np.float64)[:-1]


def _activity(volumes: Floats, weights: Floats) -> Floats:
    """The portfolio's volume: each position's share of its own, weighted by its size."""
    traded = np.fmax(volumes, 0)
    totals = traded.sum(axis=1)
    factors = np.abs(weights) / np.where(totals > 0, totals, math.inf)
    activity: Floats = np.einsum("i,it->t", factors / (factors.max() or 1), traded)
    return activity
