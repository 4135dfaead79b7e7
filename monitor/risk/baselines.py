"""What a desk would use without minute bars: forecasts from daily returns alone.

Each takes at least one past return, oldest first, and gives the next VaR and ES by level.
"""

import numpy as np

from monitor.risk.arrays import Floats
from monitor.risk.empirical import sample_risk
from monitor.risk.normal import normal_risk

_WINDOW_SESSIONS = 250
_DECAY = 0.94


def historical(returns: Floats, levels: tuple[float, ...]) -> tuple[Floats, Floats]:
    """Historical simulation over the last 250 returns, or all there are."""
    return sample_risk(returns[-_WINDOW_SESSIONS:], np.array(levels))


def riskmetrics(returns: Floats, levels: tuple[float, ...]) -> tuple[Floats, Floats]:
    """A normal of mean zero, whose variance is the average square with weights that decay."""
    recent = returns[-_WINDOW_SESSIONS:]  # older ones weigh 2e-7 together
    variance = np.average(recent**2, weights=_DECAY ** np.arange(len(recent))[::-1])
    var, es = np.sqrt(variance) * normal_risk(levels)
    return var, es


BASELINES = {"historical": historical, "riskmetrics": riskmetrics}
