"""The market minute at which a grid's portfolios are valued, told from the bars that arrive.

Minutes are bar starts, counted from the epoch, and times are seconds since it.
"""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from monitor.engine.portfolios.grid import Grid, last_minute_by, progress_at
from monitor.market.calendars import Calendar, Calendars
from monitor.market.portfolios import Portfolio, factors_of, leading_symbols_of


@dataclass(frozen=True)
class GracePeriods:
    """The waits in seconds: for the rest of a minute's bars, and for the last bar of a session."""

    minute: float = 5
    close: float = 1200


@dataclass(slots=True)
class Progress:
    """How far one symbol's feed has got. `ended` is the minute of a bar that none follows."""

    minute: int = 0
    received_at: float = 0.0
    ended: int = 0


class Watermark:
    """The newest `minute` that is due on a grid. It never goes back, and is 0 before any bar.

    A minute is due once every symbol that trades in it has reached it, or a wait after the first.
    Exchange rates are waited for but never lead: they go on trading when a stock feed has died.
    """

    def __init__(self, grid: Grid, waits: GracePeriods, now: float) -> None:
        self.minute = 0
        self._grid = grid
        self._waits = waits
        self._started = now
        self._newest = 0
        self._arrivals: deque[tuple[float, int]] = deque()
        self._leading: list[Progress] = []
        self._awaited: dict[Calendar, list[tuple[Progress, bool]]] = {}

    @property
    def received_at(self) -> float:
        """When a held symbol last had a bar."""
        return max((each.received_at for each in self._leading), default=0.0)

    @property
    def last_closed(self) -> int:
        """The newest session whose last minute has come due; −1 before any bar."""
        if not self.minute:
            return -1
        index, elapsed = progress_at(self._grid.calendar, self.minute)
        return index - (elapsed < self._grid.calendar.sessions[index].minutes)

    def follow(
        self,
        portfolios: Sequence[Portfolio],
        progress: Mapping[str, Progress],
        calendars: Calendars,
    ) -> None:
        held = {symbol for portfolio in portfolios for symbol in portfolio.symbols}
        self._leading = [progress[symbol] for symbol in leading_symbols_of(portfolios)]
        self._awaited = {}
        for symbol in factors_of(portfolios):
            own = self._awaited.setdefault(calendars.for_symbol(symbol), [])
            own.append((progress[symbol], symbol in held))

    def advance(self, now: float) -> None:
        """Only for a consumer that is caught up: on a backlog, absent bars are merely unread."""
        if (newest := max((each.minute for each in self._leading), default=0)) > self._newest:
            self._newest = newest
            first = min(each.received_at for each in self._leading if each.minute == newest)
            self._arrivals.append((first, newest))
        if self.minute < self._newest:
            self.minute = max(self.minute, self._reached_by_all())
        while self._arrivals and self._arrivals[0][0] <= now - self._waits.minute:
            self.minute = max(self.minute, self._arrivals.popleft()[1])
        if self.minute and self.minute >= self._newest:
            self._end_session_if_over(now)

    def _reached_by_all(self) -> int:
        minute = self._newest
        for market, symbols in self._awaited.items():
            # Of a rate's two symbols, one may never have a bar.
            minutes = (each.minute for each, is_held in symbols if is_held or each.minute)
            if (reached := min(minutes, default=minute)) < last_minute_by(market, self._newest):
                minute = min(minute, reached)
        return minute

    def _end_session_if_over(self, now: float) -> None:
        """Go on to the close when the feed has said that it is done, or has long been silent."""
        index, _ = progress_at(self._grid.calendar, self.minute)
        session = self._grid.calendar.sessions[index]
        if self.minute >= session.close - 1 or now < session.close * 60:
            return
        trading = (each for each in self._leading if each.minute >= session.open)
        has_ended = all(each.ended >= session.open for each in trading)
        is_done = has_ended or self.minute >= self._grid.last_trading_minute(index)
        silence = now - max(self.received_at, self._started, session.close * 60)
        if silence >= (self._waits.minute if is_done else self._waits.close):
            self.minute = session.close - 1
