"""What a forecaster is given: the sessions so far, and the session to forecast."""

import math
from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.risk.arrays import Floats, Ints
from monitor.risk.compiled import compiled


class Target(NamedTuple):
    """The session to forecast, its length in minutes, and the levels, from the largest down."""

    day: date
    minutes: int
    levels: tuple[float, ...]


@dataclass(frozen=True, slots=True)
class RiskHistory:
    """The sessions that a forecast may learn from, oldest first, in log returns.

    `days` (date ordinals), `returns` (open to close) and `minutes` (the session's length) have
    shape (T,). The realized `var` and `es` have shape (T, levels), and are NaN for a session
    whose return alone can be trusted, such as one with a long halt. The first is never such a one.
    """

    days: Ints
    var: Floats
    es: Floats
    returns: Floats
    minutes: Floats

    def __len__(self) -> int:
        return len(self.returns)

    def __getitem__(self, rows: slice | NDArray[Any]) -> "RiskHistory":
        return RiskHistory(
            self.days[rows], self.var[rows], self.es[rows], self.returns[rows], self.minutes[rows]
        )

    def before(self, day: date) -> "RiskHistory":
        count = int(self.days.searchsorted(day.toordinal()))
        return self[:count] if count < len(self) else self

    def realized(self) -> "RiskHistory":
        """The sessions that have realized figures."""
        missing = np.isnan(self.var[:, 0])
        return self[~missing] if np.count_nonzero(missing) else self

    def last(self, count: int) -> "RiskHistory":
        """The last `count` sessions with realized figures, and those among and after them."""
        return self[_start_of_last(self.var[:, 0], count) :]

    def scaled_to(self, minutes: int) -> "RiskHistory":
        """The same sessions, as if each had been `minutes` long."""
        var, es, returns, lengths = _scaled(
            self.var.T, self.es.T, self.returns, self.minutes, minutes
        )
        return RiskHistory(self.days, var.T, es.T, returns, lengths)


@compiled
def _scaled(
    var: Floats, es: Floats, returns: Floats, minutes: Floats, target: int
) -> tuple[Floats, Floats, Floats, Floats]:
    """VaR and ES have shape (levels, T)."""
    scale = np.ones(len(returns))
    for t in range(len(returns)):
        if minutes[t] != target:
            scale[t] = math.sqrt(target / minutes[t])
    new_var, new_es = np.empty(var.shape), np.empty(es.shape)
    for level in range(len(var)):
        for t in range(len(returns)):
            new_var[level, t], new_es[level, t] = var[level, t] * scale[t], es[level, t] * scale[t]
    return new_var, new_es, returns * scale, np.full(len(returns), float(target))


@compiled
def _start_of_last(series: Floats, count: int) -> int:
    """The position of the first of the last `count` values that are not NaN."""
    start = len(series)
    for t in range(len(series) - 1, -1, -1):
        if count and not math.isnan(series[t]):
            start, count = t, count - 1
    return start
