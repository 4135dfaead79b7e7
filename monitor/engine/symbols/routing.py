"""Sending each bar to its session: the one in the symbol's buffer, a newer one, or an older."""

from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.engine.session_bars import DUPLICATE, SessionBars, SlottedBars
from monitor.engine.state import StateStore
from monitor.engine.symbols.tracker import CalendarGroup, SymbolTracker
from monitor.market.bars import CLOCK_SKEW_SECONDS, Bars, Rejection
from monitor.market.calendars import Calendar, Session
from monitor.risk.arrays import Ints


@dataclass
class IngestResult:
    """What became of a batch. `moved` names symbols last seen on another partition."""

    outcomes: Counter[str] = field(default_factory=Counter)
    refused: list[tuple[int, Rejection]] = field(default_factory=list)
    moved: list[str] = field(default_factory=list)

    def count(self, counts: Ints) -> None:
        for outcome, count in zip(("accepted", "revised", "duplicate"), counts, strict=True):
            self.outcomes[outcome] += int(count)

    def refuse(self, positions: Ints, reason: Rejection) -> None:
        self.refused += [(position, reason) for position in positions.tolist()]


@dataclass(frozen=True, slots=True)
class Placed:
    """Bars within trading hours, with each one's position in its batch, buffer row and session."""

    bars: SlottedBars
    position: Ints
    row: Ints
    session: Ints

    def __getitem__(self, chosen: NDArray[Any]) -> "Placed":
        if chosen.dtype == np.bool_:
            if chosen.all():
                return self
            chosen = np.flatnonzero(chosen)
        columns = self.position, self.row, self.session
        return Placed(self.bars.take(chosen), *(column.take(chosen) for column in columns))

    def by_session(self) -> tuple["Placed", list[slice]]:
        """The bars by row and session, in order of arrival within each; and the span of each."""
        key, ordered = self.row << 20 | self.session, self
        if (key[1:] < key[:-1]).any():
            order = np.argsort(key, kind="stable")
            key, ordered = key[order], self[order]
        edges = np.flatnonzero(np.diff(key, prepend=-1, append=-1)).tolist()
        return ordered, [slice(start, end) for start, end in pairwise(edges)]


def place(bars: Bars, at: Ints, calendar: Calendar, now: float, ingested: IngestResult) -> Placed:
    """Those of the bars at these positions that fall in a session. Their rows are yet to be set."""
    own = bars if len(at) == len(bars) else bars[at]
    sessions, slots = calendar.locate(own.minute)
    slotted = SlottedBars.of(own, calendar, sessions, slots)
    # A long bar's close is not known before its last minute.
    future = (own.minute + slotted.last - slots) * 60 > now + CLOCK_SKEW_SECONDS
    known = calendar.covers(own.minute)
    ingested.refuse(at[future], Rejection.FUTURE)
    ingested.refuse(at[~future & ~known], Rejection.OUTSIDE_CALENDAR)
    ingested.outcomes["out_of_session"] += int(np.count_nonzero(~future & known & (slots < 0)))
    return Placed(slotted, at, np.empty_like(at), sessions)[~future & (slots >= 0)]


def route(
    group: CalendarGroup, placed: Placed, store: StateStore, ingested: IngestResult
) -> list[SymbolTracker]:
    """Apply the bars. Gives the trackers that now need settling."""
    state = group.buffers.state
    unsettled = _advance(group, placed)

    taking_bars = np.where(state["minutes"] > 0, state["session"], -1)
    is_current = placed.session == taking_bars[placed.row]
    current = placed[is_current]
    ingested.count(group.buffers.add(current.row, current.bars))
    touched = np.flatnonzero(np.bincount(current.row))
    rows = state[touched]
    complete = rows["filled"] == rows["minutes"]
    state["closed"][touched[complete]] = True
    due = touched[rows["unsaved"] & (rows["closed"] | complete)]
    unsettled += [group.trackers[row] for row in due.tolist()]

    return unsettled + _amend_earlier(group, placed[~is_current], store, ingested)


def _advance(group: CalendarGroup, placed: Placed) -> list[SymbolTracker]:
    """Move buffers on to their newest session, which closes the one that they held."""
    newest = np.full(len(group.buffers.state), -1)
    np.maximum.at(newest, placed.row, placed.session)
    unsettled = []
    for row in np.flatnonzero(newest > group.buffers.state["session"]).tolist():
        tracker, index = group.trackers[row], int(newest[row])
        tracker.hand_over()
        # After a gap, the new session still needs a forecast of its own.
        skips = tracker.state.version and index > group.buffers.state["session"][row] + 1
        if tracker.changed or skips or (tracker.state.version and not tracker.session):
            unsettled.append(tracker)
        tracker.start(index)
    return unsettled


def _amend_earlier(
    group: CalendarGroup, earlier: Placed, store: StateStore, ingested: IngestResult
) -> list[SymbolTracker]:
    earlier, spans = earlier.by_session()
    groups: list[tuple[SymbolTracker, Session, slice]] = []
    for span in spans:
        tracker = group.trackers[earlier.row[span.start]]
        session = group.calendar.sessions[earlier.session[span.start]]
        if session.day < tracker.state.retained_from:
            ingested.refuse(earlier.position[span], Rejection.BEYOND_RETENTION)
        else:
            groups.append((tracker, session, span))
    stored = store.bars(
        [
            (tracker.symbol, session.day)
            for tracker, session, _ in groups
            if session.day <= tracker.state.last_session and session.day not in tracker.changed
        ]
    )
    unsettled = []
    totals = np.zeros(3, dtype=np.int64)
    for tracker, session, span in groups:
        known = tracker.changed.get(session.day) or stored.get((tracker.symbol, session.day))
        minutes = session.minutes
        bars = known.resized(minutes) if known else SessionBars.empty(session.day, minutes)
        counts = bars.merge(earlier.bars.take(span))
        totals += counts
        if counts[DUPLICATE] < span.stop - span.start:
            tracker.changed[session.day] = bars
            unsettled.append(tracker)
    ingested.count(totals)
    return unsettled
