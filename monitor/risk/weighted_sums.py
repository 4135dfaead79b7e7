"""The passes over many symbols' past returns that a portfolio's figures ahead need.

`returns[rows[i], start + t]` is position i's return on the step `steps[t]` of the
portfolio's path, and NaN if it had no bar.
"""

import math

import numpy as np
from numpy.typing import NDArray

from monitor.risk.arrays import Floats, Ints
from monitor.risk.compiled import compiled, vectorised
from monitor.risk.path import SUSPECT_MOVE

_LONGEST_WAIT = 15  # minutes
_MAX_AGE_SHARE = 0.05


@compiled
def add_to_path(
    returns: NDArray[np.float32],
    rows: Ints,
    start: int,
    steps: Ints,
    weights: Floats,
    path: Floats,
    ages: Floats,
) -> tuple[Ints, float, bool]:
    """Add the weighted returns to `path`, and the weighted minutes since each bar to `ages`.

    Gives each position's number of bars, the sum of all absolute terms, and whether any return
    was suspect.
    """
    bars, suspects = np.zeros(len(rows), np.int64), 0
    sums, sizes = np.zeros(len(steps)), np.zeros(len(steps))
    for i in range(len(rows)):
        series, weight, known = returns[rows[i], start : start + len(steps)], weights[i], 0
        for t in range(len(series)):
            is_known = not math.isnan(series[t])
            term = weight * series[t] if is_known else 0.0
            sums[t] += term
            sizes[t] += abs(term)
            known += is_known
            suspects += abs(series[t]) > SUSPECT_MOVE
        bars[i], age = known, 0
        for t in range(len(series) if 0 < known < len(series) else 0):
            age = min(age + 1, _LONGEST_WAIT) if math.isnan(series[t]) else 0
            ages[steps[t]] += abs(weight) * age
    for t in range(len(steps)):
        path[steps[t]] += sums[t]
    return bars, sizes.sum(), suspects > 0


@compiled
def synchronised(returns: Floats, ages: Floats) -> tuple[Floats, Floats]:
    """A path's minute returns, each held back until its prices are recent for its length.

    Thin positions move late, which hides their covariance from one minute's square. The path is
    still whole after the first minute, the last, and every quarter hour. The second array has,
    for each minute, the merged return that holds it.
    """
    merged, holding = np.zeros(len(returns)), np.zeros(len(returns))
    total, waited = 0.0, 0
    for t in range(len(returns)):
        total, waited = total + returns[t], waited + 1
        is_due = t in (0, len(returns) - 1) or (t + 1) % _LONGEST_WAIT == 0
        if is_due or ages[t] <= _MAX_AGE_SHARE * waited:
            holding[t + 1 - waited : t + 1] = total
            merged[t], total, waited = total, 0.0, 0
    return merged, holding


@vectorised
def products_with_path(
    returns: NDArray[np.float32], rows: Ints, start: int, steps: Ints, path: Floats
) -> Floats:
    """For each position, the sum of its returns times the path's."""
    products, moves = np.zeros(len(rows)), path[steps]
    for i in range(len(rows)):
        series, product = returns[rows[i], start : start + len(steps)], 0.0
        for t in range(len(series)):
            product += 0.0 if math.isnan(series[t]) else series[t] * moves[t]
        products[i] = product
    return products
