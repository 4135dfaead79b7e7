"""A symbol's closed sessions as one compact array: all that drift and forecasts look back on."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from datetime import date
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.engine.results import DailyResult
from monitor.risk.forecasts import RiskHistory
from monitor.risk.method import Method, Quality

History = NDArray[Any]
"""Records of `record_type`, oldest first."""

UNSCORED, HELD, BREACHED = -1, 0, 1


@cache
def record_type(method: Method) -> np.dtype[Any]:
    """One session. The store keeps these bytes, so a change here needs a migration."""
    levels, forecasters = len(method.levels), len(method.forecasters)
    return np.dtype(
        [
            ("day", "<i4"),  # date.toordinal()
            ("minutes", "<i2"),
            ("quality", "i1"),
            ("return", "<f8"),
            ("next_drift", "<f8"),
            ("var", "<f8", (levels,)),
            ("es", "<f8", (levels,)),
            ("outcome", "i1", (forecasters, levels)),  # of the forecasts in force at the open
        ]
    )


def position_of(history: History, day: date) -> int:
    """The number of sessions before `day`."""
    return bisect_left(history["day"], day.toordinal())  # searchsorted would copy the column


def joined(earlier: History, later: History) -> History:
    # As bytes: NumPy joins records field by field, ten times slower.
    return np.concatenate([earlier.view(np.uint8), later.view(np.uint8)]).view(later.dtype)


def by_year(history: History) -> Iterator[tuple[int, History]]:
    while len(history):
        year = date.fromordinal(history["day"][0]).year
        end = position_of(history, date(year + 1, 1, 1))
        yield year, history[:end]
        history = history[end:]


def ok_sessions(history: History) -> tuple[NDArray[np.int64], RiskHistory]:
    """The `ok` sessions' days, and their figures."""
    ok = history.take(np.flatnonzero(history["quality"] == Quality.OK.value))
    # Column by column in memory, as forecasters read each level's series on its own.
    figures = (np.array(ok[name], float, order="F") for name in ("var", "es", "return", "minutes"))
    return ok["day"].astype(np.int64), RiskHistory(*figures)


def past_of(ok: Sequence[DailyResult]) -> RiskHistory:
    return RiskHistory(
        np.array([daily.estimate.var for daily in ok]),
        np.array([daily.estimate.es for daily in ok]),
        np.array([daily.day_return for daily in ok]),
        np.array([float(daily.minutes) for daily in ok]),
    )
