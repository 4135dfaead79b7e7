"""Live results from the buffers, once each has the end of its earlier sessions before it."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import compress

import numpy as np

from monitor.engine.ahead.results import Ahead
from monitor.engine.results import LiveResult
from monitor.engine.state import SYMBOLS_PER_READ, StateStore
from monitor.engine.symbols.tracker import CalendarGroup, SymbolTracker
from monitor.risk.arrays import Ints
from monitor.risk.estimator import Estimator


def update(
    group: CalendarGroup, trackers: Sequence[SymbolTracker], estimator: Estimator, store: StateStore
) -> list[LiveResult]:
    """Re-estimate these trackers as one batch."""
    state = group.buffers.state
    rows = np.array([tracker.row for tracker in trackers], dtype=np.int64)
    reaching_back = compress(trackers, state["filled"][rows] < state["minutes"][rows])
    tailless = [tracker for tracker in reaching_back if not tracker.has_tail]
    for start in range(0, len(tailless), SYMBOLS_PER_READ):
        _load_tails(group, tailless[start : start + SYMBOLS_PER_READ], store)
    for tracker in compress(trackers, state["modelled"][rows] == 0):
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
    if not tracker.has_tail:
        _load_tails(group, [tracker], store)
    rows = np.full(len(through), tracker.row)
    session, returns = tracker.open_session(), tracker.snapshot().returns()
    ahead = partial(session.replay, returns, through, levels=estimator.method.levels)
    return _results(group, [tracker] * len(through), rows, through, estimator, ahead)


def _load_tails(group: CalendarGroup, trackers: Sequence[SymbolTracker], store: StateStore) -> None:
    state = group.buffers.state
    wanted = {
        tracker: tracker.summary.tail_days(group.calendar, state["session"][tracker.row])
        for tracker in trackers
    }
    stored = store.bars([(tracker.symbol, day) for tracker, days in wanted.items() for day in days])
    for tracker, days in wanted.items():
        group.buffers.set_tail(tracker.row, [stored[tracker.symbol, day] for day in days])
        tracker.has_tail = True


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
