"""How much was traded in each minute of a file, over all its symbols."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from monitor.market.bars import Bars

Minutes = NDArray[np.int64]
Volumes = NDArray[np.float64]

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
        parts: list[tuple[Minutes, Volumes]] = []
        for bars in blocks:
            minutes, volume = _by_minute(bars.minute, np.fmax(bars.volume, _TRACE))
            if parts and minutes[0] <= parts[-1][0][-1]:
                parts = [_by_minute(*_joined([*parts, (minutes, volume)]))]
            else:
                parts.append((minutes, volume))
            if sum(len(part[0]) for part in parts) >= _MAX_MINUTES:
                break
        self.minutes, volume = _joined(parts)
        self._before: Volumes = np.concatenate([[0.0], np.cumsum(volume)])

    def volume(self, start: Minutes, stop: Minutes) -> Volumes:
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


def _by_minute(minutes: Minutes, volume: Volumes) -> tuple[Minutes, Volumes]:
    """The distinct minutes in order, and the volume of each."""
    if (minutes[1:] > minutes[:-1]).all():
        return minutes, volume
    order = np.argsort(minutes, kind="stable")
    firsts = np.flatnonzero(np.diff(minutes[order], prepend=-1))
    return minutes[order[firsts]], np.add.reduceat(volume[order], firsts)


def _joined(parts: list[tuple[Minutes, Volumes]]) -> tuple[Minutes, Volumes]:
    return np.concatenate([part[0] for part in parts]), np.concatenate([part[1] for part in parts])
