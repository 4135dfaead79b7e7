"""Sending each bar to its session: the one in the symbol's buffer, a newer one, or an older."""

from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.engine.session_bars import DUPLICATE, SessionBars
from monitor.engine.state import StateStore
from monitor.engine.symbols.tracker import CalendarGroup, SymbolTracker
from monitor.market.bars import Bars, Rejection
from monitor.market.calendars import Session
from monitor.risk.arrays import Floats, Ints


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
    """Bars within trading hours: each one's position in `bars`, buffer row, session and slot."""

    bars: Bars
    position: Ints
    row: Ints
    session: Ints
    slot: Ints

    def __getitem__(self, chosen: NDArray[Any]) -> "Placed":
        if chosen.dtype == np.bool_:
            if chosen.all():
                return self
            chosen = np.flatnonzero(chosen)
        columns = self.position, self.row, self.session, self.slot
        return Placed(self.bars, *(column.take(chosen) for column in columns))

    def values(self) -> tuple[Ints, Floats, Floats, Floats]:
        """Slots, opens, closes and volumes."""
        bars, at = self.bars, self.position
        return self.slot, bars.open.take(at), bars.close.take(at), bars.volume.take(at)

    def by_session(self) -> tuple["Placed", list[slice]]:
        """The bars by row and session, in order of arrival within each; and the span of each."""
        key, ordered = self.row << 20 | self.session, self
        if (key[1:] < key[:-1]).any():
            order = np.argsort(key, kind="stable")
            key, ordered = key[order], self[order]
        edges = np.flatnonzero(np.diff(key, prepend=-1, append=-1)).tolist()
        return ordered, [slice(start, end) for start, end in pairwise(edges)]


def route(
    group: CalendarGroup, placed: Placed, store: StateStore, ingested: IngestResult
) -> list[SymbolTracker]:
    """Apply the bars. Gives the trackers that now need settling."""
    state = group.buffers.state
    unsettled = _advance(group, placed)

    taking_bars = np.where(state["minutes"] > 0, state["session"], -1)
    is_current = placed.session == taking_bars[placed.row]
    current = placed[is_current]
    ingested.count(group.buffers.add(current.row, *current.values()))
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
    unsettled, (slots, opens, closes, volumes) = [], earlier.values()
    totals = np.zeros(3, dtype=np.int64)
    for tracker, session, span in groups:
        known = tracker.changed.get(session.day) or stored.get((tracker.symbol, session.day))
        minutes = session.minutes
        bars = known.resized(minutes) if known else SessionBars.empty(session.day, minutes)
        counts = bars.merge(slots[span], opens[span], closes[span], volumes[span])
        totals += counts
        if counts[DUPLICATE] < span.stop - span.start:
            tracker.changed[session.day] = bars
            unsettled.append(tracker)
    ingested.count(totals)
    return unsettled
