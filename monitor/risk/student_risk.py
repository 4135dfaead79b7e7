"""VaR and ES of a Student t, in closed form."""

import math
from functools import cache

import numpy as np
from scipy.special import stdtrit

from monitor.risk.arrays import Floats


@cache
def student_risk(nu: int, levels: tuple[float, ...]) -> Floats:
    """Rows of the level, VaR and ES of a t whose mean absolute value is 1; shape (levels, 3)."""
    var = stdtrit(nu, levels)
    gammas = math.gamma((nu + 1) / 2) / math.gamma(nu / 2)
    mean_move = 2 * math.sqrt(nu / math.pi) * gammas / (nu - 1)
    es = -((1 + var**2 / nu) ** ((1 - nu) / 2)) / (2 * np.array(levels))
    return np.column_stack([levels, var / mean_move, es])
