"""Daily losses of a forecast; lower is better. They rank out-of-sample forecasts only."""

import numpy as np

from monitor.risk.arrays import Floats


def pinball(returns: Floats, var: Floats, level: float) -> Floats:
    """The quantile loss, in log returns."""
    return (returns - var) * (level - (returns <= var))


def fz0(returns: Floats, var: Floats, es: Floats, level: float) -> Floats:
    """The joint loss of VaR and ES, as for returns in percent. `es` must be negative."""
    excess = np.maximum(var - returns, 0)
    loss: Floats = var / es - excess / (level * es) + np.log(-100 * es) - 1
    return loss
