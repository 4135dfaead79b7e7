"""The aligned minutes of many symbols, and how far each symbol's can be trusted."""

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from monitor.risk.arrays import Floats, Ints
from monitor.risk.estimator import MIN_RETURNS, Estimator
from monitor.risk.method import Method, Quality
from monitor.risk.path import SUSPECT_MOVE

STALE_MINUTES = 15


class Status(IntEnum):
    """The state of one position's data. From `INSUFFICIENT` on, it is left out of the figures.

    From `UNPRICED` on, not even its exposure is known.
    """

    OK = 0
    SUSPECT_SPLIT = 1
    PARTIAL = 2
    STALE = 3
    SUSPECT_PRICES = 4
    INSUFFICIENT = 5
    STALE_RATE = 6
    UNPRICED = 7
    NO_RATE = 8
    UNMODELLED = 9

    @property
    def label(self) -> str:
        return self.name.lower()


@dataclass(frozen=True, slots=True)
class Window:
    """The last minutes of many symbols, each with its `Status` and coverage.

    `returns` and `volumes` have shape (symbols, n), and `minutes` is the session's length.
    """

    returns: Floats
    volumes: Floats
    minutes: int
    status: Ints
    coverage: Floats

    @classmethod
    def graded(cls, returns: Floats, volumes: Floats, minutes: int, method: Method) -> "Window":
        """Each symbol is judged by the rules for its own estimate, and by its latest bar."""
        has_bar = ~np.isnan(volumes)
        status = np.where(has_bar[:, -STALE_MINUTES:].any(axis=1), Status.OK, Status.STALE)
        status[np.abs(returns).max(axis=1) > SUSPECT_MOVE] = Status.SUSPECT_PRICES
        window = cls(returns, volumes, minutes, status, has_bar.mean(axis=1))
        if not window.is_long_enough:
            return window
        # The grade does not depend on the fit, so the cheapest one serves.
        grader = Estimator(replace(method, filter="iid", estimator="rrm"))
        estimates = grader.rows(returns, volumes, np.zeros(len(returns)), minutes)
        grades = {Quality.PARTIAL: Status.PARTIAL, Quality.INSUFFICIENT: Status.INSUFFICIENT}
        own = [grades.get(estimate.quality, Status.OK) for estimate in estimates]
        return replace(window, status=np.maximum(status, own))

    @property
    def length(self) -> int:
        return int(self.returns.shape[1])

    @property
    def is_long_enough(self) -> bool:
        return self.length >= min(MIN_RETURNS, self.minutes)
