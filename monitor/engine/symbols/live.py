"""Live results from the buffers, once each has the end of its earlier sessions before it."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import compress

import numpy as np

from monitor.engine.ahead.results import Ahead
from monitor.engine.results import LiveResult
from monitor.engine.state import StateStore
from monitor.engine.symbols.tracker import CalendarGroup, SymbolTracker
from monitor.risk.arrays import Ints
from monitor.risk.estimator import Estimator


def update(
    group: CalendarGroup, trackers: Sequence[SymbolTracker], estimator: Estimator, store: StateStore
) -> list[LiveResult]:
    """Re-estimate these trackers as one batch."""
    state = group.buffers.state
    rows = np.array([tracker.row for tracker in trackers], dtype=np.int64)
    is_new = state["modelled"][rows] == 0
    reaching_back = state["filled"][rows] < state["minutes"][rows]
    # A new session's tail is the session before, which may be too thin, too short or too old.
    unsure = [
        tracker
        for tracker, new in compress(zip(trackers, is_new.tolist(), strict=True), reaching_back)
        if new or tracker.tail is None
    ]
    _load_tails(group, unsure, store)
    for tracker in compress(trackers, is_new):
        group.ahead.open(tracker.row, tracker.open_session())
    through = state["through"][rows]
    ahead = partial(
        group.ahead.advance, rows, state["session"][rows], through, group.buffers.returns
    )
    results = _results(group, trackers, rows, through, estimator, ahead)
    state["stale"][rows], state["modelled"][rows] = False, through
    for tracker, result in zip(trackers, results, strict=True):
        tracker.live = result
    return results


def day_so_far(
    group: CalendarGroup, tracker: SymbolTracker, estimator: Estimator, store: StateStore
) -> list[LiveResult]:
    """The tracker's live result after each minute from its session's first bar to its latest."""
    seen = np.flatnonzero(~np.isnan(tracker.snapshot().volumes))
    return after(group, tracker, np.arange(seen[0], seen[-1] + 1) + 1, estimator, store)


def after(
    group: CalendarGroup,
    tracker: SymbolTracker,
    through: Ints,
    estimator: Estimator,
    store: StateStore,
) -> list[LiveResult]:
    """The tracker's live result once each of `through` minutes of its session had passed."""
    _load_tails(group, [tracker], store)
    rows = np.full(len(through), tracker.row)
    session, returns = tracker.open_session(), tracker.snapshot().returns()
    ahead = partial(session.replay, returns, through, levels=estimator.method.levels)
    return _results(group, [tracker] * len(through), rows, through, estimator, ahead)


def _load_tails(group: CalendarGroup, trackers: Sequence[SymbolTracker], store: StateStore) -> None:
    """Give each the tail that it should have, unless it has that one."""
    sessions = group.buffers.state["session"][[tracker.row for tracker in trackers]].tolist()
    due = {t: t.summary.tail_of(group.calendar, i) for t, i in zip(trackers, sessions, strict=True)}
    wanted = {tracker: tail for tracker, tail in due.items() if tail != tracker.tail}
    stored = store.bars([(t.symbol, day) for t, tail in wanted.items() for day, _ in tail])
    for tracker, tail in wanted.items():
        group.buffers.set_tail(tracker.row, [stored[tracker.symbol, day] for day, _ in tail])
        tracker.tail = tail


def _results(
    group: CalendarGroup,
    trackers: Sequence[SymbolTracker],
    rows: Ints,
    through: Ints,
    estimator: Estimator,
    ahead: Callable[[list[float]], list[Ahead]],
) -> list[LiveResult]:
    """`ahead` takes the day's returns, and may read the series that the estimate derives."""
    buffers = group.buffers
    sessions = [group.calendar.sessions[index] for index in buffers.state["session"][rows].tolist()]
    drifts = [t.summary.drift_for(s.day) for t, s in zip(trackers, sessions, strict=True)]
    day_returns = buffers.day_returns(rows, through).tolist()
    columns = (
        (np.minimum(buffers.state["filled"][rows], through) - 1).tolist(),
        through.tolist(),
        buffers.state["minutes"][rows].tolist(),
        drifts,
        day_returns,
        buffers.estimate(estimator, rows, through, np.array(drifts)),
        ahead(day_returns),
    )
    return [
        LiveResult(tracker.state.symbol, session.day, session.minute_of(slot), *figures)
        for tracker, session, slot, *figures in zip(trackers, sessions, *columns, strict=True)
    ]
