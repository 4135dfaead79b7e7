"""Sending each bar to its session: the one in the symbol's buffer, a newer one, or an older."""

from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.engine.session_bars import DUPLICATE, SessionBars
from monitor.engine.state import Archive
from monitor.engine.symbols.tracker import Track, Venue
from monitor.market.bars import Bars, Rejection
from monitor.market.calendars import Session
from monitor.risk.arrays import Floats, Ints


@dataclass
class Intake:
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


def route(venue: Venue, placed: Placed, archive: Archive, intake: Intake) -> list[Track]:
    """Apply the bars. Gives the tracks that now need settling."""
    state = venue.buffers.state
    unsettled = _advance(venue, placed)

    taking_bars = np.where(state["minutes"] > 0, state["session"], -1)
    is_current = placed.session == taking_bars[placed.row]
    current = placed[is_current]
    intake.count(venue.buffers.add(current.row, *current.values()))
    touched = np.flatnonzero(np.bincount(current.row))
    rows = state[touched]
    complete = rows["filled"] == rows["minutes"]
    state["closed"][touched[complete]] = True
    due = touched[rows["unsaved"] & (rows["closed"] | complete)]
    unsettled += [venue.tracks[row] for row in due.tolist()]

    return unsettled + _amend_earlier(venue, placed[~is_current], archive, intake)


def _advance(venue: Venue, placed: Placed) -> list[Track]:
    """Move buffers on to their newest session, which closes the one that they held."""
    newest = np.full(len(venue.buffers.state), -1)
    np.maximum.at(newest, placed.row, placed.session)
    unsettled = []
    for row in np.flatnonzero(newest > venue.buffers.state["session"]).tolist():
        track, index = venue.tracks[row], int(newest[row])
        track.hand_over()
        # After a gap, the new session still needs a forecast of its own.
        skips = track.state.version and index > venue.buffers.state["session"][row] + 1
        if track.changed or skips or (track.state.version and not track.session):
            unsettled.append(track)
        track.start(index)
    return unsettled


def _amend_earlier(venue: Venue, earlier: Placed, archive: Archive, intake: Intake) -> list[Track]:
    earlier, spans = earlier.by_session()
    groups: list[tuple[Track, Session, slice]] = []
    for span in spans:
        track = venue.tracks[earlier.row[span.start]]
        session = venue.calendar.sessions[earlier.session[span.start]]
        if session.day < track.state.retained_from:
            intake.refuse(earlier.position[span], Rejection.BEYOND_RETENTION)
        else:
            groups.append((track, session, span))
    stored = archive.bars(
        [
            (track.symbol, session.day)
            for track, session, _ in groups
            if session.day <= track.state.last_session and session.day not in track.changed
        ]
    )
    unsettled, (slots, opens, closes, volumes) = [], earlier.values()
    totals = np.zeros(3, dtype=np.int64)
    for track, session, span in groups:
        known = track.changed.get(session.day) or stored.get((track.symbol, session.day))
        minutes = session.minutes
        bars = known.resized(minutes) if known else SessionBars.empty(session.day, minutes)
        counts = bars.merge(slots[span], opens[span], closes[span], volumes[span])
        totals += counts
        if counts[DUPLICATE] < span.stop - span.start:
            track.changed[session.day] = bars
            unsettled.append(track)
    intake.count(totals)
    return unsettled
