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

from monitor.engine.session_bars import DUPLICATE, SessionBars, SlottedBars, put_bar, return_so_far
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
_RETURNS, _TRIPLES, _VOLUMES = range(3)


class Buffers:
    """Each row's bars of its newest session, its live window's series, and its `state`."""

    def __init__(self, width: int) -> None:
        self._width = width
        self.state: NDArray[Any] = np.zeros(0, dtype=_STATE)
        self._bars = np.empty((0, 2, width + 1))
        self._series = [np.empty((0, 2 * width)) for _ in range(3)]
        self._free: list[int] = []

    def allocate(self) -> int:
        if not self._free:
            self._grow()
        row = self._free.pop()
        self.state["session"][row] = -1
        return row

    def release(self, row: int) -> None:
        self.state[row] = 0
        self._free.append(row)

    def start(self, row: int, session: int, bars: SessionBars) -> None:
        """Make `bars` the row's session, with no tail yet."""
        self._bars[row] = np.nan
        self._bars[row, :, : bars.minutes + 1] = bars.values
        filled, heard = bars.filled(), self.state["heard_at"][row]
        self.state[row] = 0
        state = self.state[row]
        state["session"], state["minutes"], state["heard_at"] = session, bars.minutes, heard
        state["filled"], state["through"], state["stale"] = filled, filled, True

    def set_tail(self, row: int, earlier: Sequence[SessionBars]) -> None:
        """Put the end of the `earlier` sessions, oldest first, before today's minutes."""
        width = self._width
        returns = np.concatenate([np.empty(0), *(bars.returns() for bars in earlier)])[-width:]
        volumes = np.concatenate([np.empty(0), *(bars.volumes for bars in earlier)])[-width:]
        tail = slice(width - len(returns), width)
        self._series[_RETURNS][row, tail] = returns
        self._series[_VOLUMES][row, tail] = volumes
        fill_triples(returns, self._series[_TRIPLES][row, tail], 0)
        self.state["tail"][row], self.state["derived"][row] = len(returns), 0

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
        return self._series[_RETURNS][:, self._width :]

    def day_returns(self, rows: Ints, through: Ints) -> Floats:
        """Each row's log return over the first `through` minutes of its session."""
        return _day_returns(self._bars, rows, through)

    def estimate(
        self, estimator: Estimator, rows: Ints, through: Ints, drifts: Floats
    ) -> list[Estimate | None]:
        """The estimate of each row's window that ends after `through` of today's minutes.

        None where the window is still too short for one.
        """
        returns, triples, volumes = self._series
        _derive(self.state, self._bars, returns, triples, volumes, rows)
        minutes = self.state["minutes"][rows]
        lengths = np.minimum(self.state["tail"][rows] + through, minutes)
        ends = (2 * rows + 1) * self._width + through
        estimates: list[Estimate | None] = [None] * len(rows)
        for length in np.unique(minutes).tolist():
            chosen = np.flatnonzero((minutes == length) & (lengths >= min(MIN_RETURNS, length)))
            windows = (ends - lengths)[chosen], ends[chosen], drifts[chosen]
            flat = returns.ravel(), triples.ravel(), volumes.ravel()
            found = estimator.windows(*flat, *windows, length)
            for position, estimate in zip(chosen.tolist(), found, strict=True):
                estimates[position] = estimate
        return estimates

    def _grow(self) -> None:
        count = len(self.state)
        total = max(2 * count, 64)
        self.state, self._bars = grown(self.state, total), grown(self._bars, total)
        for index, series in enumerate(self._series):
            self._series[index] = grown(series, total)
        self._free = list(range(total - 1, count - 1, -1))


def grown(array: NDArray[Any], rows: int) -> NDArray[Any]:
    """A copy with more rows, whose pages cost no memory until they are written."""
    larger = np.zeros((rows, *array.shape[1:]), dtype=array.dtype)
    larger[: len(array)] = array
    return larger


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
def _derive(
    states: NDArray[Any],
    bars: Floats,
    returns: Floats,
    triples: Floats,
    volumes: Floats,
    rows: Ints,
) -> None:
    """Bring the series up to date: one return and one triple for each new bar."""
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
