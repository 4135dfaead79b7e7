"""VaR and ES of normal returns."""

from collections.abc import Sequence
from functools import cache
from statistics import NormalDist

import numpy as np

from monitor.risk.arrays import Floats

RISKMETRICS_DECAY = 0.94
_RISKMETRICS_RETURNS = 250  # older ones weigh 2e-7 together


@cache
def normal_risk(levels: tuple[float, ...]) -> Floats:
    """The standard normal's VaR and ES; shape (2, levels), read-only."""
    normal = NormalDist()
    var = [normal.inv_cdf(level) for level in levels]
    risk = np.array([var, [-normal.pdf(q) / level for q, level in zip(var, levels, strict=True)]])
    risk.flags.writeable = False
    return risk


def ewma_risk(returns: Floats | Sequence[float], levels: tuple[float, ...]) -> Floats:
    """RiskMetrics' VaR and ES after these returns, oldest first; shape (2, levels)."""
    squares = np.square(returns[-_RISKMETRICS_RETURNS:])
    variance = np.average(squares, weights=RISKMETRICS_DECAY ** np.arange(len(squares))[::-1])
    risk: Floats = np.sqrt(variance) * normal_risk(levels)
    return risk
