"""The bars of every watched symbol, whatever its calendar."""

from collections.abc import Callable, Collection, Iterable, Sequence
from datetime import date, timedelta
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.engine.portfolios.bar_cache import BarCache, BarStore, Taken
from monitor.engine.portfolios.grid import Grid, Piece, openings, pieces
from monitor.engine.portfolios.quotes import Quotes
from monitor.market.actions import Actions
from monitor.market.bars import Bars
from monitor.market.calendars import Calendar, Calendars
from monitor.market.trading_hours import DAY
from monitor.risk.arrays import Floats, Ints
from monitor.risk.method import Method


class Listing(NamedTuple):
    """Those of some symbols that one market lists: their `places` among them, and its `rows`."""

    cache: BarCache
    places: Ints
    rows: Ints

    def block(self, piece: Piece, minute: int) -> tuple[NDArray[np.float32], int]:
        """The returns of all rows that hold a piece, as known at `minute`, and its first column."""
        summary = self.cache.summary(piece.session)
        if piece.start is not None:
            return summary.returns, piece.start
        gaps = np.where(summary.first_priced <= minute, self.cache.night(piece.session).gaps, 0)
        return gaps.astype(np.float32).reshape(-1, 1), 0


class MarketData:
    """A `BarCache` for each calendar in use. Minutes are bar starts, counted from the epoch.

    Its `listeners` are told the first minute whose returns may have changed.
    """

    def __init__(
        self, method: Method, calendars: Calendars, store: BarStore | None, actions: Actions
    ) -> None:
        self.calendars = calendars
        self.caches: dict[Calendar, BarCache] = {}
        self.quotes = lru_cache(maxsize=32)(Quotes)
        self._listings = lru_cache(maxsize=2048)(self._find_listings)  # a symbol keeps its row
        self._method, self._store = method, store
        self._actions = dict(actions)  # the caches share it
        self.listeners: list[Callable[[int], None]] = []
        self._listed_in: dict[str, BarCache] = {}

    def watch(self, symbols: Iterable[str]) -> None:
        """Keep these symbols' bars too, from now on."""
        new: dict[Calendar, list[str]] = {}
        for symbol in sorted({each for each in symbols if each not in self._listed_in}):
            new.setdefault(self.calendars.for_symbol(symbol), []).append(symbol)
        for calendar, own in new.items():
            cache = self.cache_of(calendar)
            cache.watch(own)
            self._listed_in |= dict.fromkeys(own, cache)
            self.quotes.cache_clear()

    def subset(self, symbols: Collection[str]) -> "MarketData":
        """A copy with only these symbols, which can read the store without changing this one."""
        copy = MarketData(self._method, self.calendars, self._store, self._actions)
        for calendar, cache in self.caches.items():
            if own := [symbol for symbol in symbols if symbol in cache.rows]:
                copy.caches[calendar] = cache.subset(own)
                copy._listed_in |= dict.fromkeys(own, copy.caches[calendar])
        copy.watch(symbols)
        return copy

    def first_minute(self) -> int | None:
        """The open of the oldest session with any bars."""
        firsts = (cache.first_session() for cache in self.caches.values())
        return min((session.open for session in firsts if session), default=None)

    def cache_of(self, calendar: Calendar) -> BarCache:
        if calendar not in self.caches:
            self.caches[calendar] = BarCache(calendar, self._method, self._store, self._actions)
        return self.caches[calendar]

    def add(self, bars: Bars, until: float) -> dict[Calendar, Taken]:
        """Apply the watched symbols' bars, up to the time `until` in seconds."""
        taken = {calendar: cache.add(bars, until) for calendar, cache in self.caches.items()}
        for each in taken.values():
            if len(each.position):
                self._changed(int(bars.minute[each.position].min()))
        return taken

    def reload(self, calendar: Calendar, index: int, *, is_complete: bool) -> bool:
        """As `BarCache.reload`."""
        self.quotes.cache_clear()
        if has_changed := self.caches[calendar].reload(index, is_complete=is_complete):
            self._changed(calendar.sessions[index].open)
        return has_changed

    def set_actions(self, actions: Actions) -> bool:
        """True if they differ from those in use."""
        days = [day for (_, day), _ in actions.items() ^ self._actions.items()]
        if days:
            self._actions.clear()
            self._actions.update(actions)
            for cache in self.caches.values():
                cache.forget_nights()
            eve = min(days) - timedelta(days=1)  # on which a session may open
            self._changed((eve - date(1970, 1, 1)).days * DAY)
        return bool(days)

    def listings(self, symbols: Sequence[str]) -> list[Listing]:
        """These watched symbols by market, in the order of the markets' names."""
        return self._listings(tuple(symbols))

    def _find_listings(self, symbols: tuple[str, ...]) -> list[Listing]:
        caches = [self._listed_in[symbol] for symbol in symbols]
        rows = np.array([cache.rows[s] for cache, s in zip(caches, symbols, strict=True)])
        found = []
        for cache in sorted(set(caches), key=lambda cache: cache.calendar.name):
            places = np.flatnonzero([each is cache for each in caches])
            found.append(Listing(cache, places, rows[places]))
        return found

    def prices(self, listings: Sequence[Listing], minute: int) -> Floats:
        return gather(listings, lambda cache: self.quotes(cache, minute).prices)

    def log_returns(self, listings: Sequence[Listing], start: int, end: int) -> Floats:
        """As `Quotes.returns_since`, between two minutes."""
        return gather(listings, lambda c: self.quotes(c, end).returns_since(self.quotes(c, start)))

    def returns(self, listings: Sequence[Listing], grid: Grid, index: int) -> Floats:
        """The log returns of each step of the grid's session; shape (symbols, 1 + N).

        They are 0 where a symbol's market is closed, and NaN where it is open without a bar.
        """
        session = grid.calendar.sessions[index]
        returns = np.zeros((sum(len(each.rows) for each in listings), 1 + session.minutes))
        for listing in listings:
            market = listing.cache.calendar
            sums, bars = np.zeros((2, 1 + session.minutes, len(listing.rows)))
            for piece in pieces(grid, market, index):
                block, start = listing.block(piece, session.close - 1)
                moves = block[listing.rows, start : start + len(piece.steps)].T
                np.add.at(sums, piece.steps, np.nan_to_num(moves))
                np.add.at(bars, piece.steps, ~np.isnan(moves))
            is_open = openings(grid, market, index).any(axis=0)
            returns[listing.places] = np.where(is_open & (bars.T == 0), np.nan, sums.T)
        return returns

    def _changed(self, minute: int) -> None:
        self.quotes.cache_clear()
        for listener in self.listeners:
            listener(minute)


def gather(listings: Sequence[Listing], by_row: Callable[[BarCache], NDArray[Any]]) -> Floats:
    """Each symbol's entry in an array that its market has by row."""
    found = np.empty(sum(len(listing.rows) for listing in listings))
    for cache, places, rows in listings:
        found[places] = by_row(cache)[rows]
    return found
