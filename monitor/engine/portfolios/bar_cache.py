"""All bars of the held symbols on one calendar: those just heard, over those in the store."""

from collections.abc import Collection, Iterable
from datetime import date
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np

from monitor.engine.portfolios.session_panel import SessionPanel, blank, overlaid
from monitor.engine.session_bars import SessionBars, SlottedBars
from monitor.engine.state import SymbolState
from monitor.market.bars import Bars
from monitor.market.calendars import Calendar
from monitor.risk.arrays import Floats, Ints
from monitor.risk.method import Method

REACH_SESSIONS = 5


class BarStore(Protocol):
    """The part of `StateStore` that portfolios need. They never write to it."""

    def states(self, symbols: Collection[str]) -> dict[str, SymbolState]: ...

    def bars(
        self, sessions: Collection[tuple[str, date]]
    ) -> dict[tuple[str, date], SessionBars]: ...


class Taken(NamedTuple):
    """The bars that a bar_cache kept of a batch: each one's position in it, row and session."""

    position: Ints
    row: Ints
    session: Ints


class BarCache:
    """A session is known by its index in the calendar, and a symbol by its row in `rows`."""

    def __init__(self, calendar: Calendar, method: Method, store: BarStore | None) -> None:
        self.calendar = calendar
        self.rows: dict[str, int] = {}
        self._method = method
        self._store = store
        self._heard: dict[int, Floats] = {}
        self._stored: dict[int, Floats] = {}
        self._panels: dict[int, SessionPanel] = {}

    @property
    def heard_sessions(self) -> list[int]:
        return sorted(self._heard)

    def watch(self, symbols: Iterable[str]) -> None:
        """Keep these symbols' bars too, from now on."""
        if new := sorted(set(symbols) - self.rows.keys()):
            self.rows |= {symbol: row for row, symbol in enumerate(new, len(self.rows))}
            for index, values in self._heard.items():
                more = blank(len(new), self.calendar.sessions[index])
                self._heard[index] = np.concatenate([values, more])
            self.refresh()

    def rows_of(self, symbols: Iterable[str]) -> Ints:
        return np.array([self.rows[symbol] for symbol in symbols], dtype=np.int64)

    def add(self, bars: Bars, until: float) -> Taken:
        """Apply in order the watched symbols' bars in trading hours, up to the time `until`."""
        row_of = np.array([self.rows.get(symbol, -1) for symbol in bars.symbols], dtype=np.int64)
        at = np.flatnonzero((row_of[bars.code] >= 0) & (bars.minute * 60 <= until))
        sessions, slots = self.calendar.locate(bars.minute[at])
        at, sessions, slots = at[slots >= 0], sessions[slots >= 0], slots[slots >= 0]
        rows = row_of[bars.code[at]]

        key = sessions << 32 | rows
        order = np.argsort(key, kind="stable")
        kept = SlottedBars.of(bars[at[order]], self.calendar, sessions[order], slots[order])
        edges = np.flatnonzero(np.diff(key[order], prepend=-1, append=-1)).tolist()
        for start, end in pairwise(edges):
            index, row = int(sessions[order[start]]), rows[order[start]]
            session = self.calendar.sessions[index]
            if index not in self._heard:
                self._heard[index] = blank(len(self.rows), session)
            own = SessionBars(session.day, self._heard[index][row])
            own.merge(kept.take(slice(start, end)))
            self._panels.pop(index, None)
        return Taken(at, rows, sessions)

    def recent(self, index: int) -> list[SessionPanel]:
        """The session's panel, then those within reach before it. These stay in memory."""
        wanted = range(index, max(index - REACH_SESSIONS, 0) - 1, -1)
        self._stored = {i: self._stored[i] if i in self._stored else self._read(i) for i in wanted}
        self._panels = {i: self.panel(i) for i in wanted}
        return list(self._panels.values())

    def panel(self, index: int) -> SessionPanel:
        if index in self._panels:
            return self._panels[index]
        values = self._stored[index] if index in self._stored else self._read(index)
        if index in self._heard:
            values = overlaid(values, self._heard[index])
        return SessionPanel(self.calendar.sessions[index], values, self._method)

    def refresh(self) -> None:
        """Read the store again when next asked: a backfill may have added to it."""
        self._stored, self._panels = {}, {}

    def forget(self, index: int) -> None:
        """Free what was heard of a session, once the store has it all."""
        for held in (self._heard, self._stored, self._panels):
            held.pop(index, None)

    def _read(self, index: int) -> Floats:
        session = self.calendar.sessions[index]
        values = blank(len(self.rows), session)
        if self._store:
            stored = self._store.bars([(symbol, session.day) for symbol in self.rows])
            for (symbol, _), bars in stored.items():
                values[self.rows[symbol]] = bars.resized(session.minutes).values
        return values
