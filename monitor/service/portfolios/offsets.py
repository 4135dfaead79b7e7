"""Where each session's bars lie in the topic: what a restart needs, and what the store lacks."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from monitor.engine.portfolios.bar_cache import Taken
from monitor.engine.portfolios.grid import Grid, sessions_of
from monitor.market.calendars import Calendar
from monitor.risk.arrays import Ints


@dataclass
class Span:
    """An offset in each partition that has a session's bars, and when the last of them arrived.

    The session `is_traded` if a position has a bar among them, and not exchange rates alone.
    """

    offsets: dict[int, int] = field(default_factory=dict)
    received_at: float = 0.0
    is_traded: bool = False


class SessionOffsets:
    """The offsets of the sessions that are still owed something.

    `seen` has each partition's first offset that is news; earlier bars only fill the caches.
    `unclosed` has, for a grid's session, the first bars that no stored close reflects. `unstored`
    has, for a market's session, the offsets after its last bars, until the monitor stores them.
    """

    def __init__(self, seen: dict[int, int]) -> None:
        self.seen = seen
        self.unclosed: dict[tuple[Grid, int], Span] = {}
        self.unstored: dict[tuple[Calendar, int], Span] = {}

    def note_taken(
        self, market: Calendar, taken: Taken, partition: int, offsets: Ints, now: float
    ) -> None:
        for index in np.unique(taken.session).tolist():
            span = self.unstored.setdefault((market, index), Span())
            end = int(offsets[taken.session == index][-1]) + 1
            span.offsets[partition] = max(span.offsets.get(partition, 0), end)
            span.received_at = now

    def note_owed(
        self,
        grid: Grid,
        minutes: Ints,
        is_held: NDArray[np.bool_],
        partition: int,
        offsets: Ints,
        now: float,
    ) -> None:
        """These bars count in the grid's closes. `is_held` marks those of positions."""
        is_news = offsets >= self.seen[partition]
        sessions = sessions_of(grid, minutes)
        for index in np.unique(sessions[is_news]).tolist():
            span = self.unclosed.setdefault((grid, index), Span())
            own = is_news & (sessions == index)
            first = int(offsets[own][0])
            span.offsets[partition] = min(span.offsets.get(partition, first), first)
            span.received_at = now
            span.is_traded |= bool(is_held[own].any())

    def keep_grids(self, grids: Collection[Grid]) -> None:
        """No close is owed on a grid whose last portfolio is gone."""
        self.unclosed = {key: span for key, span in self.unclosed.items() if key[0] in grids}

    def safe(self) -> dict[int, int]:
        """A restart from here loses no close: an open session is read again from its first bar."""
        spans = self.unclosed.values()
        return {
            partition: min((span.offsets.get(partition, seen) for span in spans), default=seen)
            for partition, seen in self.seen.items()
        }

    def owes_closes(self, now: float) -> bool:
        """Whether a session that is over by the wall clock has bars that no close reflects."""
        return any(
            span.is_traded and grid.calendar.sessions[index].close * 60 <= now
            for (grid, index), span in self.unclosed.items()
        )

    def stored_by(
        self, stored: Mapping[int, int], quiet_since: float
    ) -> Iterator[tuple[Calendar, int]]:
        """Give up the ended sessions whose bars all lie before the monitor's `stored` offsets."""
        for (market, index), span in list(self.unstored.items()):
            has_ended = max(span.received_at, market.sessions[index].close * 60) <= quiet_since
            if has_ended and all(stored.get(p, 0) >= end for p, end in span.offsets.items()):
                del self.unstored[market, index]
                yield market, index
