"""The one rule for whether a figure is current. The page, the limits and the alerts all use it."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from monitor.market.calendars import Calendar

State = Literal["live", "delayed", "closed", "stale"]

_TOLERANCE_MINUTES = 5


class Deadlines(NamedTuple):
    """How far a figure on one calendar must have got at the time `now`, in seconds.

    `due` and `overdue` are bar starts, in minutes since the epoch. A figure for a minute before
    `due` is behind, and one before `overdue` is stale. In a replay nothing is overdue.
    """

    now: float
    is_open: bool
    due: int
    overdue: int | None

    def state(self, minute: int, received_at: float, *, is_final: bool = False) -> State:
        """The state of a figure for `minute`. `is_final` marks that of a closed session."""
        if minute >= self.due:
            return "live" if self.is_open and not is_final else "closed"
        if self.overdue is None:
            return "stale" if self.now - received_at > _TOLERANCE_MINUTES * 60 else "delayed"
        return "stale" if minute < self.overdue else "delayed"


@dataclass(frozen=True)
class Freshness:
    """What is expected of the feed: that it is at most `feed_delay` seconds late, or a replay.

    A figure is judged by the market minute that it is for, so neither a restart nor a repeated
    bar renews it. Only in a replay does it count when its bar arrived.
    """

    feed_delay: float = 900
    replay: bool = False

    def deadlines(self, calendar: Calendar, now: float) -> Deadlines:
        overdue = None if self.replay else _due(calendar, now - self.feed_delay)
        return Deadlines(now, calendar.is_trading(int(now // 60)), _due(calendar, now), overdue)


def _due(calendar: Calendar, now: float) -> int:
    """The newest bar that is followed by the tolerated minutes of trading before `now`."""
    minute = int(now // 60)
    index = calendar.index_at(minute)
    session = calendar.sessions[index]
    elapsed = int(session.bar_minutes().searchsorted(minute)) - _TOLERANCE_MINUTES
    if elapsed <= 0:
        session = calendar.sessions[index - 1]
        elapsed += session.minutes
    return session.minute_of(elapsed - 1)
