"""The rolling buffers of all symbols on one calendar, as rows of shared arrays.

A row of the three series is 2·W wide, W being the calendar's longest session. Today's minutes
fill it from the middle; the end of earlier sessions lies just before them. Any live window is
then one contiguous slice.
"""

from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.engine.session_bars import (
    DUPLICATE,
    SessionBars,
    SlottedBars,
    latest_point,
    put_bar,
    return_so_far,
)
from monitor.risk.arrays import Floats, Ints
from monitor.risk.compiled import compiled
from monitor.risk.estimator import MIN_RETURNS, Estimate, Estimator
from monitor.risk.path import fill_returns, fill_triples

_STATE = np.dtype(
    [
        ("session", np.int64),  # an index into the calendar; −1 before the first bar
        ("minutes", np.int64),
        ("filled", np.int64),  # minutes up to and including the latest bar
        ("through", np.int64),  # where the window ends: `filled`, or the close once it is past
        ("derived", np.int64),  # minutes whose returns and triples are up to date
        ("modelled", np.int64),  # minutes that risk ahead has taken; 0 if it must start again
        ("tail", np.int64),  # minutes held from earlier sessions
        ("heard_at", np.float64),
        ("closed", np.bool_),
        ("stale", np.bool_),  # changed since its last live estimate
        ("unsaved", np.bool_),  # changed since the last flush
    ],
    align=True,
)
_Series = tuple[Floats, Floats, Floats]  # returns, triples and volumes
_NO_BARS = np.empty((2, 0))


class Buffers:
    """Each row's bars of its newest session, its live window's series, and its `state`."""

    def __init__(self, width: int) -> None:
        self._width = width
        self.state: NDArray[Any] = np.zeros(0, dtype=_STATE)
        self._bars = np.empty((0, 2, width + 1))
        empty = np.empty((0, 2 * width))
        self._series: _Series = (empty, empty, empty)
        self._free: list[int] = []

    def reserve(self, count: int) -> None:
        """Have at least this many free rows."""
        if count > len(self._free):
            known = len(self.state)
            total = max(known + count - len(self._free), 2 * known)
            self.state, self._bars = grown(self.state, total), grown(self._bars, total)
            returns, triples, volumes = (grown(each, total) for each in self._series)
            self._series = returns, triples, volumes
            self._free[:0] = range(total - 1, known - 1, -1)

    def allocate(self) -> int:
        self.reserve(1)
        row = self._free.pop()
        self.state["session"][row] = -1
        return row

    def release(self, row: int) -> None:
        self.state[row] = 0
        self._free.append(row)

    def start(
        self, row: int, session: int, minutes: int, bars: SessionBars | None, closed: bool
    ) -> bool:
        """Move the row to a session, with any `bars` that it has so far.

        Gives whether the session before was estimated up to its close, and so is now the tail.
        """
        values = bars.values if bars else _NO_BARS
        return _start(self.state, self._bars, self._series, row, session, minutes, values, closed)

    def set_tail(self, row: int, earlier: Sequence[SessionBars]) -> None:
        """Put the end of the `earlier` sessions, oldest first, before today's minutes."""
        returns = np.concatenate([_NO_BARS[0], *(bars.returns() for bars in earlier)])
        volumes = np.concatenate([_NO_BARS[1], *(bars.volumes for bars in earlier)])
        _set_tail(self.state, self._series, row, returns[-self._width :], volumes[-self._width :])

    def add(self, rows: Ints, bars: SlottedBars) -> Ints:
        """Apply bars in order. Gives the counts of NEW, REVISED and DUPLICATE ones."""
        counts = np.zeros(3, dtype=np.int64)
        _add(self.state, self._bars, rows, bars, counts)
        return counts

    def snapshot(self, row: int, day: date) -> SessionBars:
        return SessionBars(day, self._bars[row, :, : self.state["minutes"][row] + 1].copy())

    def first_open(self, row: int) -> float:
        return float(self._bars[row, 0, 0])

    @property
    def returns(self) -> Floats:
        """Each row's returns of today's minutes, as far as it was last estimated."""
        return self._series[0][:, self._width :]

    def day_returns(self, rows: Ints, through: Ints) -> Floats:
        """Each row's log return over the first `through` minutes of its session."""
        return _day_returns(self._bars, rows, through)

    def estimate(
        self, estimator: Estimator, rows: Ints, through: Ints, drifts: Floats
    ) -> list[Estimate | None]:
        """The estimate of each row's window that ends after `through` of today's minutes.

        None where the window is still too short for one.
        """
        _derive(self.state, self._bars, self._series, rows)
        minutes = self.state["minutes"][rows]
        lengths = np.minimum(self.state["tail"][rows] + through, minutes)
        ends = (2 * rows + 1) * self._width + through
        returns, triples, volumes = (each.ravel() for each in self._series)
        estimates: list[Estimate | None] = [None] * len(rows)
        for length in np.unique(minutes).tolist():
            chosen = np.flatnonzero((minutes == length) & (lengths >= min(MIN_RETURNS, length)))
            windows = (ends - lengths)[chosen], ends[chosen], drifts[chosen]
            found = estimator.windows(returns, triples, volumes, *windows, length)
            for position, estimate in zip(chosen.tolist(), found, strict=True):
                estimates[position] = estimate
        return estimates


def grown(array: NDArray[Any], rows: int) -> NDArray[Any]:
    """A copy with more rows, whose pages cost no memory until they are written."""
    larger = np.zeros((rows, *array.shape[1:]), dtype=array.dtype)
    larger[: len(array)] = array
    return larger


@compiled
def _start(
    states: NDArray[Any],
    bars: Floats,
    series: _Series,
    row: int,
    session: int,
    minutes: int,
    values: Floats,
    closed: bool,
) -> bool:
    state, today = states[row], series[0].shape[1] // 2
    tail = state["minutes"] if state["derived"] == state["minutes"] else 0
    for each in series:
        for slot in range(tail):
            each[row, today - tail + slot] = each[row, today + slot]
    bars[row] = np.nan
    for point in range(min(minutes + 1, values.shape[1])):
        bars[row, 0, point], bars[row, 1, point] = values[0, point], values[1, point]
    state["session"], state["minutes"], state["tail"] = session, minutes, tail
    state["filled"] = state["through"] = latest_point(bars[row, 0], minutes)
    state["derived"] = state["modelled"] = 0
    state["closed"], state["stale"], state["unsaved"] = closed, True, False
    return bool(tail)


@compiled
def _set_tail(
    states: NDArray[Any], series: _Series, row: int, new_returns: Floats, new_volumes: Floats
) -> None:
    returns, triples, volumes = series
    today, tail = returns.shape[1] // 2, len(new_returns)
    for slot in range(tail):
        at = today - tail + slot
        returns[row, at], volumes[row, at] = new_returns[slot], new_volumes[slot]
    fill_triples(new_returns, triples[row, today - tail : today], 0)
    states[row]["tail"], states[row]["derived"] = tail, 0


@compiled
def _add(states: NDArray[Any], values: Floats, rows: Ints, bars: SlottedBars, counts: Ints) -> None:
    for i in range(len(rows)):
        outcome = put_bar(values[rows[i]], bars, i)
        counts[outcome] += 1
        if outcome != DUPLICATE:
            state = states[rows[i]]
            state["filled"] = max(state["filled"], bars.last[i] + 1)
            state["through"] = max(state["through"], state["filled"])
            state["derived"] = min(state["derived"], bars.first[i])
            if bars.first[i] < state["modelled"]:
                state["modelled"] = 0
            state["stale"] = True
            state["unsaved"] = True


@compiled
def _derive(states: NDArray[Any], bars: Floats, series: _Series, rows: Ints) -> None:
    """Bring the series up to date: one return and one triple for each new bar."""
    returns, triples, volumes = series
    today = returns.shape[1] // 2
    for row in rows:
        state = states[row]
        start, stop, tail = state["derived"], state["through"], state["tail"]
        first, end = today - tail, today + stop
        fill_returns(bars[row, 0, 0], bars[row, 0, 1 : stop + 1], returns[row, today:end], start)
        fill_triples(returns[row, first:end], triples[row, first:end], tail + start)
        for slot in range(start, stop):
            volumes[row, today + slot] = bars[row, 1, slot + 1]
        state["derived"] = stop


@compiled
def _day_returns(bars: Floats, rows: Ints, through: Ints) -> Floats:
    returns = np.empty(len(rows))
    for i in range(len(rows)):
        returns[i] = return_so_far(bars[rows[i], 0], through[i])
    return returns
