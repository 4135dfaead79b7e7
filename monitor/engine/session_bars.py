"""One session's bars, reduced to what the estimate needs. The last version of a minute wins."""

import math
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.market.bars import Bars
from monitor.market.calendars import Calendar
from monitor.risk.arrays import Floats, Ints
from monitor.risk.compiled import compiled
from monitor.risk.path import INSIDE_BAR, minute_returns

NEW, REVISED, DUPLICATE = range(3)


class SlottedBars(NamedTuple):
    """Bars by their first and last minute in a session, counted from 0. Each has shape (n,)."""

    first: Ints
    last: Ints
    open: Floats
    close: Floats
    volume: Floats

    @classmethod
    def of(cls, bars: Bars, calendar: Calendar, sessions: Ints, slots: Ints) -> "SlottedBars":
        """The bars that start at these sessions and slots. A break or close cuts one short."""
        last = slots
        for step in range(1, int(bars.interval.max(initial=1))):
            session, slot = calendar.locate(bars.minute + step)
            last = last + ((step < bars.interval) & (session == sessions) & (slot == last + 1))
        return cls(slots, last, bars.open, bars.close, bars.volume)

    def take(self, rows: slice | Ints) -> "SlottedBars":
        return SlottedBars._make(column[rows] for column in self)


@dataclass(frozen=True, slots=True)
class SessionBars:
    """One session's bars by minute. `values` has shape (2, N + 1): prices, then volumes.

    Column 0 holds the first bar's open and no volume; column i holds the close and the volume
    of minute i. Both are NaN for a minute without a bar. A longer bar has them at its last minute;
    its other minutes have a NaN close and the volume `INSIDE_BAR`.
    """

    day: date
    values: Floats

    @classmethod
    def empty(cls, day: date, minutes: int) -> "SessionBars":
        return cls(day, np.full((2, minutes + 1), np.nan))

    @property
    def minutes(self) -> int:
        return int(self.values.shape[1]) - 1

    @property
    def volumes(self) -> Floats:
        return self.values[1, 1:]

    def has_close(self) -> NDArray[np.bool_]:
        """Whether a bar ends with each minute; shape (N,)."""
        return ~np.isnan(self.values[0, 1:])

    def filled(self) -> int:
        """The number of minutes up to and including the latest bar."""
        return latest_point(self.values[0], self.minutes)

    def returns(self) -> Floats:
        """One-minute log returns; shape (N,)."""
        return minute_returns(self.values[0, 0], self.values[0, 1:])

    def day_return(self) -> float:
        """The log return from the open to the latest close."""
        return return_so_far(self.values[0], self.minutes)

    def resized(self, minutes: int) -> "SessionBars":
        """Cut or padded if need be: a newer calendar may know of an early close."""
        if minutes == self.minutes:
            return self
        copy = SessionBars.empty(self.day, minutes)
        shared = min(minutes, self.minutes) + 1
        copy.values[:, :shared] = self.values[:, :shared]
        return copy

    def merge(self, bars: SlottedBars) -> Ints:
        """Apply bars in order. Gives the counts of NEW, REVISED and DUPLICATE ones."""
        counts = np.zeros(3, dtype=np.int64)
        _merge(self.values, bars, counts)
        return counts


@compiled
def put_bar(values: Floats, bars: SlottedBars, i: int) -> int:
    """Write bar `i` into a session's `values`, and say what kind it was."""
    first, point, close = bars.first[i], bars.last[i] + 1, bars.close[i]
    open_ = close if math.isnan(bars.open[i]) else bars.open[i]
    volume = 0.0 if math.isnan(bars.volume[i]) else bars.volume[i]
    is_new = math.isnan(values[1, point])
    is_same = values[0, point] == close and values[1, point] == volume
    values[0, point], values[1, point] = close, volume
    for inside in range(first + 1, point):
        is_same = is_same and values[1, inside] == INSIDE_BAR
        values[0, inside], values[1, inside] = math.nan, INSIDE_BAR
    if latest_point(values[1], first) == 0:  # no bar is earlier
        is_same = is_same and values[0, 0] == open_
        values[0, 0] = open_
    return NEW if is_new else DUPLICATE if is_same else REVISED


@compiled
def latest_point(series: Floats, point: int) -> int:
    while point > 0 and math.isnan(series[point]):
        point -= 1
    return point


@compiled
def return_so_far(prices: Floats, minutes: int) -> float:
    return math.log(prices[latest_point(prices, minutes)] / prices[0])


@compiled
def _merge(values: Floats, bars: SlottedBars, counts: Ints) -> None:
    for i in range(len(bars.first)):
        counts[put_bar(values, bars, i)] += 1
