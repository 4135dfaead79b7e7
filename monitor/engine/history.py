"""A symbol's closed sessions as one compact array: all that drift and forecasts look back on."""

import zlib
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from datetime import date
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.engine.results import DailyResult
from monitor.risk.arrays import Floats, Ints
from monitor.risk.compiled import compiled
from monitor.risk.history import RiskHistory
from monitor.risk.method import WINDOW_REACH_SESSIONS, Method, Quality
from monitor.risk.traffic_light import TRAFFIC_LIGHT_SESSIONS, Score

History = NDArray[Any]
"""Records of `record_type`, oldest first."""

UNSCORED, HELD, BREACHED = -1, 0, 1
# Added to the quality of a session that is not `ok`, if forecasts may learn from its return.
_SOUND_RETURN = 64
_MAX_APPENDED = 16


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


def record_of(daily: DailyResult, next_drift: float) -> tuple[object, ...]:
    """A session's record, not yet scored."""
    estimate = daily.estimate
    is_marked = estimate.quality != Quality.OK and daily.has_sound_return
    session = daily.session.toordinal(), daily.minutes, estimate.quality + _SOUND_RETURN * is_marked
    return *session, daily.day_return, next_drift, estimate.var, estimate.es, UNSCORED


def usable_in(history: History) -> list[tuple[date, int]]:
    """The day and length of each of the last sessions that a live window may reach into."""
    recent = history[-WINDOW_REACH_SESSIONS - 1 :]
    columns = (recent[name].tolist() for name in ("day", "minutes", "quality"))
    return [
        (date.fromordinal(day), minutes)
        for day, minutes, quality in zip(*columns, strict=True)
        if quality % _SOUND_RETURN != Quality.INSUFFICIENT
    ]


def position_of(history: History, day: date) -> int:
    """The number of sessions before `day`."""
    return bisect_left(history["day"], day.toordinal())  # searchsorted would copy the column


def joined(earlier: History, later: History) -> History:
    # As bytes: NumPy joins records field by field, ten times slower.
    return np.frombuffer(bytearray().join((earlier, later)), later.dtype)  # type: ignore[arg-type]


def to_store(history: History, known: int, changed: int, symbol: str) -> tuple[History, bool]:
    """The records to write, and whether they only follow the `known` ones in the store.

    `changed` is the position of the first that differs. A close appends, as rewriting its year
    would be the larger part of its writes. Now and then, on days that differ by symbol, whole
    years are written instead, from before the first appended record.
    """
    shift = zlib.crc32(symbol.encode())
    is_due = (known + shift) // _MAX_APPENDED != (len(history) + shift) // _MAX_APPENDED
    if appends := 0 < known == changed and not is_due:
        first = known
    else:
        day = date.fromordinal(history["day"][max(min(changed, known - _MAX_APPENDED), 0)])
        first = position_of(history, date(day.year, 1, 1))
    return joined(history[:0], history[first:]), appends  # a view would keep all of it in memory


def by_year(history: History) -> Iterator[tuple[int, History]]:
    while len(history):
        year = date.fromordinal(history["day"][0]).year
        end = position_of(history, date(year + 1, 1, 1))
        yield year, history[:end]
        history = history[end:]


def past_in(history: History) -> RiskHistory:
    """What forecasts may learn from: `ok` sessions, and after the first, other sound returns."""
    days, var, es, returns, minutes = _unpack(history)
    return RiskHistory(days, var.T, es.T, returns, minutes)


@compiled
def _unpack(history: History) -> tuple[Ints, Floats, Floats, Floats, Floats]:
    """VaR and ES have shape (levels, T), as forecasters read each level's series on its own."""
    rows, count = np.empty(len(history), np.int64), 0
    for row in range(len(history)):
        quality = history[row]["quality"]
        rows[count] = row
        count += quality == Quality.OK.value or (count > 0 and quality >= _SOUND_RETURN)
    levels = len(history[0]["var"]) if len(history) else 1
    days, returns, minutes = np.empty(count, np.int64), np.empty(count), np.empty(count)
    var, es = np.empty((levels, count)), np.empty((levels, count))
    for t in range(count):
        record = history[rows[t]]
        days[t], returns[t], minutes[t] = record["day"], record["return"], record["minutes"]
        is_ok = record["quality"] == Quality.OK.value
        for level in range(levels):
            var[level, t] = record["var"][level] if is_ok else np.nan
            es[level, t] = record["es"][level] if is_ok else np.nan
    return days, var, es, returns, minutes


def scores_in(history: History) -> tuple[list[Score], int]:
    """The record of each forecaster and then level, and the number of `ok` sessions."""
    counts, ok_sessions = _count(history["outcome"], history["quality"], TRAFFIC_LIGHT_SESSIONS)
    return list(map(Score._make, counts.tolist())), ok_sessions


@compiled
def _count(outcomes: NDArray[np.int8], grades: NDArray[np.int8], recent: int) -> tuple[Ints, int]:
    sessions, forecasters, levels = outcomes.shape
    counts = np.empty((forecasters * levels, 4), np.int64)
    ok_sessions = 0
    for t in range(sessions):  # first, as a pass in order brings the records into the cache
        ok_sessions += grades[t] == Quality.OK.value
    for column in range(len(counts)):
        own = outcomes[:, column // levels, column % levels]
        scored = breaches = 0
        t = sessions
        while t > 0 and scored < recent:
            t -= 1
            scored, breaches = scored + (own[t] != UNSCORED), breaches + (own[t] == BREACHED)
        counts[column, 2], counts[column, 3] = scored, breaches
        for earlier in range(t):
            scored += own[earlier] != UNSCORED
            breaches += own[earlier] == BREACHED
        counts[column, 0], counts[column, 1] = scored, breaches
    return counts, ok_sessions


def past_of(results: Sequence[DailyResult], method: Method) -> RiskHistory:
    """As `past_in`, from the closed sessions of one symbol or portfolio, oldest first."""
    return past_in(np.array([record_of(daily, 0.0) for daily in results], record_type(method)))
