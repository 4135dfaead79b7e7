"""How much less evidence forecasts hold when their horizons overlap."""

import numpy as np

from monitor.backtesting.statistics.means import ByDate, design_effect
from monitor.risk.arrays import Floats, Ints

_DAYS_IN_A_TAIL = 5
_MAX_TAIL_SHARE = 0.25


def overlap_effect(surprises: Floats, days: Ints, blocks: Ints, level: float) -> float:
    """The design effect of the breaches, had they been as many as `level` promises.

    `surprises` are returns over the size of their VaR, and forecasts in different `blocks` hardly
    overlap. The breaches' own effect falls short just when they are few by chance, so this is
    that of the most extreme surprises, in each tail. On too few days, a day's count as one.
    """
    per_day = len(days) / len(np.unique(days))
    count = round(max(level * len(days), _DAYS_IN_A_TAIL * per_day))
    if count > _MAX_TAIL_SHARE * len(days):
        return per_day
    ranks = surprises.argsort(kind="stable").argsort()
    tails = np.array([ranks < count, ranks >= len(ranks) - count], dtype=np.float64)
    return float(np.mean([design_effect(ByDate.of(tail, blocks)) for tail in tails]))
