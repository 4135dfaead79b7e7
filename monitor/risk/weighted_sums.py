"""The two passes over many symbols' past returns that a portfolio's figures ahead need.

In both, `returns[rows[i], start + t]` is position i's return on the step `steps[t]` of the
portfolio's path, and NaN if it had no bar.
"""

import math

import numpy as np
from numpy.typing import NDArray

from monitor.risk.arrays import Floats, Ints
from monitor.risk.compiled import compiled, vectorised
from monitor.risk.path import SUSPECT_MOVE


@compiled
def add_to_path(
    returns: NDArray[np.float32], rows: Ints, start: int, steps: Ints, weights: Floats, path: Floats
) -> tuple[Ints, float, bool]:
    """Add the weighted returns to `path`.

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
        bars[i] = known
    for t in range(len(steps)):
        path[steps[t]] += sums[t]
    return bars, sizes.sum(), suspects > 0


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
