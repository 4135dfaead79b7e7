"""All bars of the watched symbols on one calendar: those just received, over those stored."""

import math
from collections.abc import Collection, Iterable, Sequence
from datetime import date
from itertools import islice, pairwise
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from monitor.engine.portfolios.session_panel import SessionPanel, SessionSummary, blank, overlaid
from monitor.engine.session_bars import SessionBars, SlottedBars
from monitor.engine.state import SymbolState
from monitor.market.actions import Action, Actions, overnight
from monitor.market.bars import Bars
from monitor.market.calendars import Calendar, Session
from monitor.risk.arrays import Floats, Ints
from monitor.risk.method import WINDOW_REACH_SESSIONS, Method


class BarStore(Protocol):
    """What portfolios read of the monitor's tables. They never write to them."""

    def states(self, symbols: Collection[str]) -> dict[str, SymbolState]: ...

    def bars(
        self, sessions: Collection[tuple[str, date]]
    ) -> dict[tuple[str, date], SessionBars]: ...

    def first_day(self, symbols: Collection[str]) -> date | None: ...

    def revision_counts(self, symbols: Collection[str], since: date) -> dict[date, int]: ...


class Taken(NamedTuple):
    """The bars kept of a batch: each one's position in it, its session and its last minute."""

    position: Ints
    session: Ints
    minute: Ints

    def is_of(self, symbols: Collection[str], bars: Bars) -> NDArray[np.bool_]:
        """Which of them are bars of these symbols."""
        is_wanted = np.array([symbol in symbols for symbol in bars.symbols], dtype=np.bool_)
        return is_wanted[bars.code[self.position]]


class Night(NamedTuple):
    """The night before a session, by row, in log returns.

    `gaps` are a holder's returns, NaN where unknown. `adjustments` are what splits and dividends
    add to the bare change of price; a suspect split takes all of that away. `splits` are the new
    shares for each one at the last price, which may be several sessions old.
    """

    gaps: Floats
    adjustments: Floats
    splits: Floats
    suspect_splits: list[int]


class BarCache:
    """The bars of one calendar. A session is known by its index, and a symbol by its row."""

    def __init__(
        self, calendar: Calendar, method: Method, store: BarStore | None, actions: Actions
    ) -> None:
        self.calendar = calendar
        self.rows: dict[str, int] = {}
        self._method = method
        self._store = store
        self._actions = actions
        self._received: dict[int, Floats] = {}
        self._stored: dict[int, Floats] = {}
        self._panels: dict[int, SessionPanel] = {}
        self._summaries: dict[int, SessionSummary] = {}
        self._nights: dict[int, Night] = {}

    @property
    def received_sessions(self) -> list[int]:
        return sorted(self._received)

    def first_session(self) -> Session | None:
        """The oldest with any bars."""
        day = self._store.first_day(self.rows) if self._store else None
        indices = [*self.received_sessions, *([self.calendar.index_of(day)] if day else [])]
        return self.calendar.sessions[min(indices)] if indices else None

    def subset(self, symbols: Sequence[str]) -> "BarCache":
        """A copy with only these watched symbols."""
        copy = BarCache(self.calendar, self._method, self._store, self._actions)
        copy.watch(symbols)
        rows = np.array([self.rows[symbol] for symbol in symbols])
        copy._received = {index: values[rows] for index, values in self._received.items()}
        copy._summaries = {
            index: SessionSummary._make(column[rows] for column in summary)
            for index, summary in self._summaries.items()
            if len(summary.opens) > rows.max()
        }
        return copy

    def watch(self, symbols: Iterable[str]) -> None:
        """Keep these new symbols' bars too, from now on."""
        known = len(self.rows)
        self.rows |= {symbol: row for row, symbol in enumerate(symbols, known)}
        for index, values in self._received.items():
            more = blank(len(self.rows) - known, self.calendar.sessions[index])
            self._received[index] = np.concatenate([values, more])
        self._stored, self._panels, self._nights = {}, {}, {}

    def add(self, bars: Bars, until: float) -> Taken:
        """Apply in order the watched symbols' bars in trading hours, up to the time `until`."""
        row_of = np.array([self.rows.get(symbol, -1) for symbol in bars.symbols], dtype=np.int64)
        at = np.flatnonzero((row_of[bars.code] >= 0) & (bars.minute * 60 <= until))
        sessions, slots = self.calendar.locate(bars.minute[at])
        at, sessions, slots = at[slots >= 0], sessions[slots >= 0], slots[slots >= 0]
        rows = row_of[bars.code[at]]
        slotted = SlottedBars.of(bars[at], self.calendar, sessions, slots)

        key = sessions << 32 | rows
        order = np.argsort(key, kind="stable")
        in_order = slotted.take(order)
        edges = np.flatnonzero(np.diff(key[order], prepend=-1, append=-1)).tolist()
        for start, end in pairwise(edges):
            index, row = int(sessions[order[start]]), rows[order[start]]
            session = self.calendar.sessions[index]
            if index not in self._received:
                self._received[index] = blank(len(self.rows), session)
            own = SessionBars(session.day, self._received[index][row])
            own.merge(in_order.take(slice(start, end)))
        for index in np.unique(sessions).tolist():
            self._invalidate(index)
        return Taken(at, sessions, bars.minute[at] + slotted.last - slotted.first)

    def recent(self, index: int) -> list[SessionPanel]:
        """The session's panel, then those within reach before it. These stay in memory."""
        wanted = _within_reach(index)
        self._stored = {i: self._stored[i] if i in self._stored else self._read(i) for i in wanted}
        self._panels = {i: self.panel(i) for i in wanted}
        return list(self._panels.values())

    def panel(self, index: int) -> SessionPanel:
        if index not in self._stored:
            return self._panel(index, self._read(index))
        if index not in self._panels:
            self._panels[index] = self._panel(index, self._stored[index])
        return self._panels[index]

    def summary(self, index: int) -> SessionSummary:
        """It stays in memory until `free_before`. For a new symbol, only its own bars are read."""
        if (known := self._summaries.get(index)) is None:
            self._summaries[index] = self.panel(index).summary()
        elif (count := len(known.opens)) < len(self.rows):
            more = self._panel(index, self._read(index, first_row=count))
            self._summaries[index] = known.extended(more.summary())
        return self._summaries[index]

    def closes_before(self, index: int) -> Floats:
        """Each row's last price in the sessions within reach before this one; NaN if none."""
        closes = np.full(len(self.rows), np.nan)
        for earlier in _within_reach(index)[1:]:
            closes = np.where(np.isnan(closes), self.summary(earlier).closes, closes)
        return closes

    def night(self, index: int) -> Night:
        if index not in self._nights:
            closes, opens = self.closes_before(index), self.summary(index).opens
            actions = self._actions_since_last_price(index)
            nights = list(map(overnight, closes.tolist(), opens.tolist(), actions))
            gaps = np.array([night.gap for night in nights])
            suspects = [row for row, night in enumerate(nights) if night.is_suspect_split]
            adjustments = np.nan_to_num(np.nan_to_num(gaps) - np.log(opens / closes))
            splits = np.array([action.split if action else 1.0 for action in actions])
            gaps[~self.summary(index - 1).is_close_known] = math.nan
            self._nights[index] = Night(gaps, adjustments, splits, suspects)
        return self._nights[index]

    def reload(self, index: int, *, is_complete: bool) -> bool:
        """Read a session from the store again. True if what was known of it has changed.

        Once the store `is_complete`, with all that was received, its bars are the newer ones: a
        backfill may have corrected them. Those received are then freed.
        """
        known = self._summaries.get(index)
        stored = self._read(index)
        if is_complete and index in self._received:
            self._received[index] = overlaid(self._received[index], stored)
            # Any bar that the monitor has refused is still needed.
            if np.array_equal(self._received[index], stored, equal_nan=True):
                del self._received[index]
        if index in self._stored:
            self._stored[index] = stored
        self._invalidate(index)
        if known is None:
            return True
        self._summaries[index] = self._panel(index, stored).summary()
        return not known.agrees_with(self._summaries[index])

    def forget_nights(self) -> None:
        """For a change of the corporate actions."""
        self._nights = {}

    def free_before(self, index: int) -> None:
        """Drop the summaries of older sessions. They are made again if asked for."""
        self._summaries = {i: each for i, each in self._summaries.items() if i >= index}
        self._nights = {i: each for i, each in self._nights.items() if i >= index}

    def _actions_since_last_price(self, index: int) -> list[Action | None]:
        """By row, this session's action, joined to those of the sessions that it has missed."""
        sessions, symbols = self.calendar.sessions, list(self.rows)
        actions = [self._actions.get((symbol, sessions[index].day)) for symbol in symbols]
        is_unpriced = np.ones(len(symbols), dtype=np.bool_)
        for earlier in _within_reach(index)[1:]:
            is_unpriced &= np.isnan(self.summary(earlier).closes)
            for row in np.flatnonzero(is_unpriced).tolist():
                if missed := self._actions.get((symbols[row], sessions[earlier].day)):
                    actions[row] = missed.then(actions[row] or Action())
        return actions

    def _invalidate(self, index: int) -> None:
        self._panels.pop(index, None)
        self._summaries.pop(index, None)
        for later in range(index, index + WINDOW_REACH_SESSIONS + 1):
            self._nights.pop(later, None)

    def _panel(self, index: int, stored: Floats) -> SessionPanel:
        """`stored` holds the last rows, or all."""
        if index in self._received:
            stored = overlaid(stored, self._received[index][len(self.rows) - len(stored) :])
        return SessionPanel(self.calendar.sessions[index], stored, self._method)

    def _read(self, index: int, first_row: int = 0) -> Floats:
        session = self.calendar.sessions[index]
        values = blank(len(self.rows) - first_row, session)
        if self._store and len(values):
            wanted = [(symbol, session.day) for symbol in islice(self.rows, first_row, None)]
            for (symbol, _), bars in self._store.bars(wanted).items():
                values[self.rows[symbol] - first_row] = bars.resized(session.minutes).values
        return values


def _within_reach(index: int) -> range:
    """This session, then those that a window or a price may come from, newest first."""
    return range(index, max(index - WINDOW_REACH_SESSIONS, 0) - 1, -1)
