"""The minutes on which a portfolio is measured, and where each market's returns fall on them."""

from collections.abc import Iterable
from functools import lru_cache
from itertools import compress, pairwise
from typing import NamedTuple

import numpy as np

from monitor.market.calendars import Calendar, Calendars
from monitor.market.portfolios import Portfolio
from monitor.market.trading_hours import DAY_END, whole_days
from monitor.risk.arrays import Floats, Ints


class Piece(NamedTuple):
    """A run of one market's returns, and the step of the grid on which each falls.

    They belong to the market's session `session`, from its minute `start` on; a `start` of None
    stands for its opening gap. `is_night` marks a gap, and what trades before the grid opens.
    """

    session: int
    start: int | None
    steps: Ints
    is_night: bool


class Grid(NamedTuple):
    """The calendar of a portfolio: that of its one market, or round the clock for several.

    A session of N minutes has 1 + N steps: all that moved since the previous close, then each
    minute. Exchange rates are read onto the grid, and are not among its `markets`.
    """

    calendar: Calendar
    markets: tuple[Calendar, ...]

    @classmethod
    def of(cls, portfolio: Portfolio, calendars: Calendars) -> "Grid":
        names = frozenset(map(calendars.name_for, portfolio.leading_symbols))
        if not portfolio.symbols:  # a rate's other symbol has no bars, and is seldom given hours
            names -= {calendars.default.name}
        return _grid(names, calendars)

    @classmethod
    def named(cls, name: str, calendars: Calendars) -> "Grid":
        """The grid whose calendar has this name, such as XNYS or 24/7+XNYS."""
        return _grid(frozenset(name.partition(" ")[0].split("+")), calendars)

    @property
    def spans_markets(self) -> bool:
        return len(self.markets) > 1

    def last_trading_minute(self, index: int) -> int:
        """The start of the session's last minute in which any of the markets is open."""
        close = self.calendar.sessions[index].close
        return max(last_minute_by(market, close - 1) for market in self.markets)


def by_grid(portfolios: Iterable[Portfolio], calendars: Calendars) -> dict[Grid, list[Portfolio]]:
    groups: dict[Grid, list[Portfolio]] = {}
    for portfolio in portfolios:
        groups.setdefault(Grid.of(portfolio, calendars), []).append(portfolio)
    return groups


@lru_cache(maxsize=256)
def progress_at(calendar: Calendar, minute: int) -> tuple[int, int]:
    """The last session to have opened by a bar's start, and its minutes passed with that bar."""
    index = calendar.index_at(minute)
    return index, int(calendar.sessions[index].bar_minutes().searchsorted(minute, side="right"))


def last_minute_by(calendar: Calendar, minute: int) -> int:
    """The calendar's last trading minute that starts no later than this one."""
    index, elapsed = progress_at(calendar, minute)
    return calendar.sessions[index].minute_of(elapsed - 1)


def sessions_of(grid: Grid, minutes: Ints) -> Ints:
    """The session that each minute's return counts in: the first to close after it."""
    return grid.calendar.edges[:, -1].searchsorted(minutes, side="right")


@lru_cache(maxsize=4096)
def pieces(grid: Grid, market: Calendar, index: int) -> list[Piece]:
    """The market's returns from the grid's previous close to that of its session `index`."""
    session, since = grid.calendar.sessions[index], grid.calendar.sessions[index - 1].close
    own = session.bar_minutes()
    first, last = market.index_at(since), market.index_at(session.close - 1)
    found = []
    for number in range(max(first, 0), last + 1):
        minutes = market.sessions[number].bar_minutes()
        steps = np.where(minutes < session.open, 0, 1 + own.searchsorted(minutes))
        if minutes[0] >= since:
            opens_with_grid = minutes[0] == session.open and not grid.spans_markets
            found.append(Piece(number, None, steps[:1] * (not opens_with_grid), is_night=True))
        edges = minutes.searchsorted([since, session.open, session.close]).tolist()
        for (start, stop), is_night in zip(pairwise(edges), (True, False), strict=True):
            if start < stop:
                found.append(Piece(number, start, steps[start:stop], is_night))
    return found


@lru_cache(maxsize=1024)
def openings(grid: Grid, market: Calendar, index: int) -> Floats:
    """How many of the market's returns fall on each step, by day and by night; shape (2, 1 + N)."""
    counts = np.zeros((2, 1 + grid.calendar.sessions[index].minutes))
    for piece in pieces(grid, market, index):
        counts[int(piece.is_night)] += np.bincount(piece.steps, minlength=counts.shape[1])
    return counts


@lru_cache(maxsize=256)
def _grid(names: frozenset[str], calendars: Calendars) -> Grid:
    markets = tuple(map(calendars.named, sorted(names))) or (calendars.default,)
    if len(markets) == 1:
        return Grid(markets[0], markets)
    name = "+".join(market.name for market in markets)
    if calendars.day_hours != whole_days(DAY_END):
        name += f" {calendars.day_hours}"  # stored closes of other days are not these
    every_day = Calendar(name, hours=calendars.day_hours)
    is_traded = np.zeros(len(every_day.sessions), dtype=np.bool_)
    for market in markets:
        # A session of theirs overlaps if more have opened by the close than closed by the open.
        opened = market.edges[:, 0].searchsorted(every_day.edges[:, -1])
        is_traded |= opened > market.edges[:, -1].searchsorted(every_day.edges[:, 0], side="right")
    idle = frozenset(session.day for session in compress(every_day.sessions, ~is_traded))
    return Grid(Calendar(name, idle, calendars.day_hours), markets)
