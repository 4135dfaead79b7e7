"""How much was traded in each minute of a file, over all its symbols."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from monitor.market.bars import Bars

Minutes = NDArray[np.int64]

# Ten years of regular hours are evidence enough, and bound the memory.
_MAX_MINUTES = 1_000_000
# A bar without volume still shows that the market was open.
_TRACE = 1e-9


class Activity:
    """The volume at each time stamp on the file's own clock, for bars of `interval` minutes.

    Spans include `start` but not `stop`.
    """

    def __init__(self, blocks: Iterable[Bars], interval: int) -> None:
        self.interval = interval
        minutes, volume = np.empty(0, dtype=np.int64), np.empty(0)
        for bars in blocks:
            minutes = np.concatenate([minutes, bars.minute])
            volume = np.concatenate([volume, np.fmax(bars.volume, _TRACE)])
            if not (minutes[1:] > minutes[:-1]).all():
                order = np.argsort(minutes, kind="stable")
                firsts = np.flatnonzero(np.diff(minutes[order], prepend=-1))
                minutes, volume = minutes[order[firsts]], np.add.reduceat(volume[order], firsts)
            if len(minutes) >= _MAX_MINUTES:
                break
        self.minutes = minutes
        self._before: NDArray[np.float64] = np.concatenate([[0.0], np.cumsum(volume)])

    def volume(self, start: Minutes, stop: Minutes) -> NDArray[np.float64]:
        return self._before.take(self._index(stop)) - self._before.take(self._index(start))

    def bars(self, start: Minutes, stop: Minutes) -> NDArray[np.intp]:
        """The number of minutes that have a bar."""
        return self._index(stop) - self._index(start)

    def first_and_last(self, start: Minutes, stop: Minutes) -> tuple[Minutes, Minutes]:
        """The first and the last minute with a bar, for spans that have one."""
        return self.minutes[self._index(start)], self.minutes[self._index(stop) - 1]

    def runs_around_the_clock(self) -> bool:
        by_hour = np.bincount(
            self.minutes[:: 7 if self.interval == 1 else 1] // 60 % 24, minlength=24
        )
        return bool((by_hour > by_hour.max() / 4).sum() >= 22)

    def _index(self, minutes: Minutes) -> NDArray[np.intp]:
        return np.searchsorted(self.minutes, minutes)
