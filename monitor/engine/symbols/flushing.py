"""From symbols in memory to what must be written for them, by way of their end-of-day updates."""

from collections.abc import Iterable, Iterator
from copy import copy
from dataclasses import dataclass
from datetime import date

from monitor.engine.state import ChangeSet, Records, StateStore
from monitor.engine.symbols.end_of_day import EndOfDayUpdate, run_updates
from monitor.engine.symbols.tracker import SymbolTracker
from monitor.risk.estimator import Estimator

# Records are read for about this many days at a time, so that they stay in the processor's cache.
_DAYS_PER_READ = 64


@dataclass(frozen=True, slots=True)
class EndOfDayRunner:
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
            updates = [self._update(t, records.get(t.symbol) or Records()) for t in since]
            run_updates(updates, self.estimator, forecasts=self.forecasts, ahead=self.ahead)
            yield from zip(since, map(self._take_up, since, updates), strict=True)

    def _records(self, since: dict[SymbolTracker, date]) -> dict[str, Records]:
        """Those of the usual close, of a later session than any before, are in memory."""
        usual = [t for t, day in since.items() if t.summary.daily and day > t.state.last_closed]
        histories, found = self.store.histories([tracker.symbol for tracker in usual]), {}
        for tracker in usual:
            history = histories.get(tracker.symbol)
            # If it ends elsewhere, another writer has been at work, which the write will find out.
            if history is not None and history["day"][-1] == tracker.state.last_closed.toordinal():
                found[tracker.symbol] = Records.since(since[tracker], tracker.summary, history)
        others = {t.symbol: day for t, day in since.items() if t.symbol not in found}
        return found | self.store.records(others)

    def _update(self, tracker: SymbolTracker, records: Records) -> EndOfDayUpdate:
        change = ChangeSet(copy(tracker.state))
        return EndOfDayUpdate(
            self.estimator, tracker.calendar, records, change, tracker.changed, tracker.session
        )

    def _take_up(self, tracker: SymbolTracker, update: EndOfDayUpdate) -> ChangeSet:
        change, records = update.change, update.records
        newest = tracker.session.day if tracker.session else date.max
        change.bars = list(tracker.changed.values())
        tracker.settled(records.summary(newest))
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
    change.state, change.summary = copy(tracker.state), tracker.summary
    return change


def _in_groups(trackers: Iterable[SymbolTracker]) -> Iterator[dict[SymbolTracker, date]]:
    """The trackers in groups, each with the day from which its records are needed."""
    since: dict[SymbolTracker, date] = {}
    days = 0
    for tracker in trackers:
        if tracker.is_closed:
            tracker.hand_over()
        since[tracker] = min(tracker.changed, default=tracker.state.last_closed)
        # A correction reads every day since, and a replay brings many new days at once.
        days += max((tracker.state.last_closed - since[tracker]).days + 1, len(tracker.changed), 1)
        if days >= _DAYS_PER_READ:
            yield since
            since, days = {}, 0
    yield since
