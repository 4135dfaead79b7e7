"""Symbols' returns from each close to the next, over all stored history."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.engine.portfolios.bar_cache import BarCache
from monitor.engine.portfolios.grid import progress_at
from monitor.engine.portfolios.market_data import MarketData, gather
from monitor.market.calendars import Calendar
from monitor.risk.arrays import Floats
from monitor.risk.method import MAX_GAP_MINUTES, WINDOW_REACH_SESSIONS
from monitor.risk.path import SUSPECT_MOVE


class _Series(NamedTuple):
    """One symbol's returns, of which the last is that of the session `through`."""

    returns: Floats
    through: int

    def cut(self, through: int) -> "_Series":
        excess = max(self.through - through, 0)
        return _Series(self.returns[: max(len(self.returns) - excess, 0)], self.through - excess)


_UNREAD = _Series(np.empty(0), 0)


class DailyReturns:
    """A holder's simple returns between the closes of one calendar; NaN where one is unknown.

    Years of bars take long to read, so `advance` reads them in turns, and only once.
    """

    def __init__(self, data: MarketData, calendar: Calendar) -> None:
        self._data = data
        self._calendar = calendar
        self._series: dict[str, _Series] = {}
        self._wanted: set[str] = set()
        self._last = 0
        self._reading: Iterator[None] | None = None

    def ask_for(self, symbols: Sequence[str], last: int) -> None:
        """Have `advance` read these symbols' returns, up to the session `last`."""
        self._last = max(self._last, last)
        self._wanted.update(self._unread(symbols, last))

    def of(self, symbols: Sequence[str], last: int) -> Floats | None:
        """Shape (symbols, sessions), ending with the session `last`. None until they are read."""
        if self._unread(symbols, last):
            return None
        series = [self._series[symbol].cut(last).returns for symbol in symbols]
        returns = np.full((len(series), max(map(len, series), default=0)), np.nan)
        for row, own in zip(returns, series, strict=True):
            row[len(row) - len(own) :] = own
        return returns

    def advance(self, is_time_up: Callable[[], bool]) -> bool:
        """Read what was asked for. True if that is now done, and there was any."""
        if not self._wanted:
            return False
        while self._reading or (unread := self._unread(sorted(self._wanted), self._last)):
            self._reading = self._reading or self._read(unread, self._last)
            if any(is_time_up() for _ in self._reading):
                return False
            self._reading = None
        self._wanted = set()
        return True

    def forget(self, minute: int) -> None:
        """Drop the returns on which a change to this minute's bars may bear."""
        if minute < self._calendar.sessions[self._last].close:
            through = max(progress_at(self._calendar, minute)[0] - 1, 0)
            self._series = {symbol: each.cut(through) for symbol, each in self._series.items()}
            self._reading = None

    def _unread(self, symbols: Iterable[str], last: int) -> list[str]:
        return [each for each in symbols if self._series.get(each, _UNREAD).through < last]

    def _read(self, unread: Sequence[str], last: int) -> Iterator[None]:
        """Read those that lack the fewest sessions, so that a new symbol rereads no others."""
        known = {symbol: self._series.get(symbol, _UNREAD) for symbol in unread}
        through = max(series.through for series in known.values())
        symbols = [symbol for symbol, series in known.items() if series.through == through]
        data = self._data.subset(symbols)
        if not through:
            first = data.first_minute()
            through = last if first is None else max(progress_at(self._calendar, first)[0], 1)
        listings, sessions = data.listings(symbols), self._calendar.sessions
        returns = np.empty((len(symbols), max(last - through, 0)))
        for column, index in enumerate(range(through + 1, last + 1)):
            start, end = sessions[index - 1].close - 1, sessions[index].close - 1
            is_known = gather(listings, partial(_is_known, start=start, end=end))
            moves = np.expm1(data.log_returns(listings, start, end))
            returns[:, column] = np.where(is_known, moves, np.nan)
            for calendar, cache in data.caches.items():
                cache.free_before(progress_at(calendar, start)[0] - WINDOW_REACH_SESSIONS)
            yield
        for symbol, own in zip(symbols, returns, strict=True):
            self._series[symbol] = _Series(np.concatenate([known[symbol].returns, own]), last)


def _is_known(cache: BarCache, start: int, end: int) -> NDArray[np.bool_]:
    """By row, whether both prices are fresh and sound, with no suspect split between them."""
    moments = [progress_at(cache.calendar, minute) for minute in (start, end)]
    is_known = np.ones(len(cache.rows), dtype=np.bool_)
    for index, elapsed in moments:
        returns = cache.summary(index).returns[:, :elapsed]
        is_known &= ~np.isnan(returns[:, -MAX_GAP_MINUTES:]).all(axis=1)
        is_known &= ~(np.abs(returns) > SUSPECT_MOVE).any(axis=1)
    (first, _), (last, _) = moments
    for index in range(first + 1, last + 1):
        is_known &= ~np.isnan(cache.night(index).gaps)
    return is_known
