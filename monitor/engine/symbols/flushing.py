"""From symbols in memory to what must be written for them, by way of their end-of-day updates."""

from collections.abc import Iterable, Iterator
from copy import copy
from dataclasses import dataclass
from datetime import date

from monitor.engine.state import ChangeSet, Records, StateStore
from monitor.engine.symbols.ahead_update import update_ahead
from monitor.engine.symbols.end_of_day import EndOfDayUpdate
from monitor.engine.symbols.summary import SymbolSummary
from monitor.engine.symbols.tracker import SymbolTracker
from monitor.risk.estimator import Estimator

# Records are read for about this many days at a time, so that they stay in the processor's cache.
_DAYS_PER_READ = 64


@dataclass(frozen=True, slots=True)
class Settler:
    """Runs the updates of symbols that have closed, been corrected or just been loaded.

    `forecasts` and `ahead` say whether to make those too.
    """

    estimator: Estimator
    store: StateStore
    keep_sessions: int | None
    forecasts: bool
    ahead: bool

    def settle(
        self, trackers: Iterable[SymbolTracker]
    ) -> Iterator[tuple[SymbolTracker, ChangeSet]]:
        """Each of these with the news of its update, which `seal` must then finish."""
        for since in _in_groups(trackers):
            records = self._records(since)
            for tracker in since:
                yield tracker, self._settle(tracker, records.pop(tracker.symbol, Records()))

    def _records(self, since: dict[SymbolTracker, date]) -> dict[str, Records]:
        """Those of the usual close, of a later session than any before, are in memory."""
        usual = [t for t, day in since.items() if t.summary.daily and day > t.state.last_closed]
        histories, found = self.store.histories([tracker.symbol for tracker in usual]), {}
        for tracker in usual:
            history = histories.get(tracker.symbol)
            # If it ends elsewhere, another writer has been at work, which the write will find out.
            if history is not None and history["day"][-1] == tracker.state.last_closed.toordinal():
                found[tracker.symbol] = records = tracker.summary.upcoming.since(since[tracker])
                records.history = history
        others = {t.symbol: day for t, day in since.items() if t.symbol not in found}
        return found | self.store.records(others)

    def _settle(self, tracker: SymbolTracker, records: Records) -> ChangeSet:
        change = ChangeSet(copy(tracker.state))
        update = EndOfDayUpdate(self.estimator, tracker.calendar, records, change)
        open_session = None if tracker.is_closed else tracker.session
        update.run(tracker.changed, open_session, self.forecasts)
        if self.ahead:
            sessions, levels = update.closed_since(tracker.changed), self.estimator.method.levels
            update_ahead(sessions, tracker.calendar, levels, records, change)
        newest = tracker.session.day if tracker.session else date.max
        change.bars = list(tracker.changed.values())
        tracker.settled(SymbolSummary.of(records, newest))
        # The session in the buffer gets its last estimate from `live`, like any other.
        change.closing = [result for result in change.closing if result.session != newest]
        if self.keep_sessions and change.bars and len(update.history) > self.keep_sessions:
            first_kept = date.fromordinal(update.history["day"][-self.keep_sessions])
            tracker.state.retained_from = max(tracker.state.retained_from, first_kept)
        return change


def seal(tracker: SymbolTracker, change: ChangeSet | None) -> ChangeSet | None:
    """The change with the open session's bars and the new state; None if there is no news."""
    change = change or ChangeSet(tracker.state)
    if tracker.is_unsaved and not tracker.is_closed:
        change.bars.append(tracker.snapshot())
    tracker.buffers.state["unsaved"][tracker.row] = False
    if not (change.bars or change.forecasts or change.ahead):
        return None
    tracker.state.version += 1
    tracker.state.heard_at = tracker.heard_at
    if tracker.session:
        tracker.state.last_session = tracker.session.day
    change.state = copy(tracker.state)
    return change


def _in_groups(trackers: Iterable[SymbolTracker]) -> Iterator[dict[SymbolTracker, date]]:
    """The trackers in groups, each with the day from which its records are needed."""
    since: dict[SymbolTracker, date] = {}
    days = 0
    for tracker in trackers:
        if tracker.is_closed:
            tracker.hand_over()
        since[tracker] = min(tracker.changed, default=tracker.state.last_closed)
        days += 1 + max((tracker.state.last_closed - since[tracker]).days, 0)
        if days >= _DAYS_PER_READ:
            yield since
            since, days = {}, 0
    yield since
