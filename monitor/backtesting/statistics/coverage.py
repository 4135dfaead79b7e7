"""Likelihood ratio tests of the breaches: as many as promised, and not in clusters."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import xlogy


def kupiec(breaches: int, days: int, level: float) -> float:
    """The ratio against a breach rate of `level`; χ² with one degree of freedom."""
    promised = xlogy(breaches, level) + xlogy(days - breaches, 1 - level)
    return max(2 * (_best_log_likelihood(breaches, days) - float(promised)), 0.0)


def independence(breached: NDArray[np.bool_]) -> float:
    """Christoffersen's ratio against one rate after breaches and other days; χ² with one."""
    before, after = breached[:-1], breached[1:]
    apart, other, together = (
        _best_log_likelihood(int(days.sum()), len(days))
        for days in (after[before], after[~before], after)
    )
    return max(2 * (apart + other - together), 0.0)


def _best_log_likelihood(breaches: int, days: int) -> float:
    rate = breaches / max(days, 1)
    return float(xlogy(breaches, rate) + xlogy(days - breaches, 1 - rate))
