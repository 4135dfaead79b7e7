"""The market minute at which portfolios are valued, told from the bars that have arrived."""

from collections import deque

import numpy as np
from numpy.typing import NDArray

from monitor.risk.arrays import Ints


class Watermark:
    """A minute is due once every held symbol has reached it, or `wait` seconds after the first.

    `minute` is a bar's start, in minutes since the epoch, and never goes back; 0 before any.
    """

    def __init__(self, wait: float) -> None:
        self.minute = 0
        self.newest = 0
        self._wait = wait
        self._reached = np.zeros(0, dtype=np.int64)
        self._arrivals: deque[tuple[float, int]] = deque()

    def widen(self, symbols: int) -> None:
        self._reached = np.pad(self._reached, (0, symbols - len(self._reached)))

    def hear(self, rows: Ints, minutes: Ints, now: float) -> None:
        np.maximum.at(self._reached, rows, minutes)
        if (newest := int(minutes.max(initial=0))) > self.newest:
            self.newest = newest
            self._arrivals.append((now, newest))

    def have_reached(self, minute: int) -> NDArray[np.bool_]:
        return self._reached >= minute

    def advance(self, held: Ints, now: float) -> None:
        """Only for a consumer that is caught up: on a backlog, absent bars are merely unread."""
        self.minute = max(self.minute, int(self._reached[held].min()))
        while self._arrivals and self._arrivals[0][0] <= now - self._wait:
            self.minute = max(self.minute, self._arrivals.popleft()[1])
