"""Live results from the buffers, once each has the end of its earlier sessions before it."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from monitor.engine.results import LiveResult
from monitor.engine.state import Archive
from monitor.engine.symbols.tracker import Track, Venue
from monitor.risk.arrays import Ints
from monitor.risk.estimator import Estimator


def update(
    venue: Venue, tracks: Sequence[Track], estimator: Estimator, archive: Archive
) -> list[LiveResult]:
    """Re-estimate these tracks as one batch."""
    state = venue.buffers.state
    rows = np.array([track.row for track in tracks], dtype=np.int64)
    reaching_back = compress(tracks, state["filled"][rows] < state["minutes"][rows])
    _load_tails(venue, [track for track in reaching_back if not track.has_tail], archive)
    results = _results(venue, tracks, rows, state["through"][rows], estimator)
    state["stale"][rows] = False
    for track, result in zip(tracks, results, strict=True):
        track.live = result
    return results


def day_so_far(
    venue: Venue, track: Track, estimator: Estimator, archive: Archive
) -> list[LiveResult]:
    """The track's live result after each minute from its session's first bar to its latest."""
    if not track.has_tail:
        _load_tails(venue, [track], archive)
    seen = np.flatnonzero(~np.isnan(track.snapshot().volumes))
    through = np.arange(seen[0], seen[-1] + 1) + 1
    rows = np.full(len(through), track.row)
    return _results(venue, [track] * len(through), rows, through, estimator)


def _load_tails(venue: Venue, tracks: Sequence[Track], archive: Archive) -> None:
    state = venue.buffers.state
    wanted = {
        track: track.standing.tail_days(venue.calendar, state["session"][track.row])
        for track in tracks
    }
    stored = archive.bars([(track.symbol, day) for track, days in wanted.items() for day in days])
    for track, days in wanted.items():
        venue.buffers.set_tail(track.row, [stored[track.symbol, day] for day in days])
        track.has_tail = True


def _results(
    venue: Venue, tracks: Sequence[Track], rows: Ints, through: Ints, estimator: Estimator
) -> list[LiveResult]:
    buffers = venue.buffers
    sessions = [venue.calendar.sessions[index] for index in buffers.state["session"][rows].tolist()]
    drifts = [t.standing.drift_for(s.day) for t, s in zip(tracks, sessions, strict=True)]
    columns = (
        (np.minimum(buffers.state["filled"][rows], through) - 1).tolist(),
        through.tolist(),
        buffers.state["minutes"][rows].tolist(),
        drifts,
        buffers.day_returns(rows, through).tolist(),
        buffers.estimate(estimator, rows, through, np.array(drifts)),
    )
    return [
        LiveResult(track.state.symbol, session.day, session.minute_of(slot), *figures)
        for track, session, slot, *figures in zip(tracks, sessions, *columns, strict=True)
    ]
