"""How symbols move with the few that a scenario names: a regression on five-minute returns."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.risk.arrays import Floats
from monitor.risk.method import MAX_GAP_MINUTES
from monitor.risk.path import SUSPECT_MOVE

STEP_MINUTES = 5
MIN_RETURNS_PER_FACTOR = 30


def betas(returns: Floats, factors: Floats) -> Floats:
    """Each row's least-squares slopes on the factors, without an intercept; shape (rows, k).

    Both hold one-minute log returns over the same minutes, 0 or NaN where the price stood still.
    Each step ends at the last of its minutes in which the row and all factors moved: on the
    clock's steps, a thinly traded symbol would seem to ignore the market. The slopes are NaN for a
    row with too few steps.
    """
    returns, factors = np.nan_to_num(returns), np.nan_to_num(factors)
    minutes = np.arange(1, returns.shape[1] + 1)
    all_moved = (returns != 0) & factors.all(axis=0)
    last_move = np.maximum.accumulate(all_moved * minutes, axis=1)
    ends = _from_zero(last_move[:, STEP_MINUTES - 1 :: STEP_MINUTES])
    y = np.diff(np.take_along_axis(_from_zero(returns.cumsum(axis=1)), ends, axis=1), axis=1)
    x = np.diff(_from_zero(factors.cumsum(axis=1))[:, ends], axis=2)

    is_sound = (np.diff(ends, axis=1) <= MAX_GAP_MINUTES) & (np.abs(y) <= SUSPECT_MOVE)
    x = (x * (is_sound & (np.abs(x) <= SUSPECT_MOVE).all(axis=0))).transpose(1, 0, 2)
    slopes: Floats = (np.linalg.pinv(x @ x.transpose(0, 2, 1)) @ (x @ y[:, :, None]))[:, :, 0]
    steps = np.count_nonzero(x, axis=2).min(axis=1)
    slopes[steps < MIN_RETURNS_PER_FACTOR * len(factors)] = np.nan
    return slopes


def _from_zero(paths: NDArray[Any]) -> NDArray[Any]:
    return np.pad(paths, ((0, 0), (1, 0)))
