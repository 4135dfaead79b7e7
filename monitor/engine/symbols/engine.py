"""The engine that the stream, `backfill`, `estimate` and `backtest` share."""

import dataclasses
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np

from monitor.engine.results import LiveResult
from monitor.engine.state import ChangeSet, Records, StateStore, SymbolState
from monitor.engine.symbols import live
from monitor.engine.symbols.ahead_update import update_ahead
from monitor.engine.symbols.end_of_day import EndOfDayUpdate
from monitor.engine.symbols.routing import IngestResult, place, route
from monitor.engine.symbols.summary import SymbolSummary
from monitor.engine.symbols.tracker import CalendarGroup, SymbolTracker
from monitor.market.bars import Bars, Rejection
from monitor.market.calendars import Calendars
from monitor.risk.arrays import Ints
from monitor.risk.estimator import Estimator
from monitor.risk.method import Method

# A flush reads the records of about this many days at a time, which bounds its memory.
_DAYS_PER_READ = 250


@dataclass(frozen=True)
class Limits:
    """`keep_sessions` is how many of a symbol's sessions keep their bars. None is no limit."""

    max_symbols: int | None = None
    keep_sessions: int | None = None


NO_LIMITS = Limits()


class SymbolEngine:
    """Bars and time in, results out. Times are seconds since the epoch.

    `ingest` applies bars; `flush` settles closed sessions and gives all that must be written.
    That must be in the store before the next call, or else this engine must be dropped.
    """

    def __init__(
        self,
        method: Method,
        calendars: Calendars,
        store: StateStore,
        limits: Limits = NO_LIMITS,
        *,
        forecasts: bool = True,
        ahead: bool = True,
    ) -> None:
        self.trackers: dict[str, SymbolTracker] = {}
        self._estimator = Estimator(method)
        self._calendars = calendars
        self._store = store
        self._limits = limits
        self._forecasts, self._ahead = forecasts, ahead
        self._groups: dict[str, CalendarGroup] = {}
        self._unsettled: dict[str, SymbolTracker] = {}

    @property
    def unsettled(self) -> int:
        """The number of symbols that get no live estimate until the next flush."""
        return len(self._unsettled)

    def load(self, symbols: Collection[str]) -> None:
        """Take symbols into memory where the store left them, as far as the limit allows."""
        missing = [symbol for symbol in symbols if symbol not in self.trackers]
        if self._limits.max_symbols is not None:
            missing = missing[: self._limits.max_symbols - len(self.trackers)]
        states = self._store.states(missing)
        bars = self._store.bars([(state.symbol, state.last_session) for state in states.values()])
        for symbol in missing:
            group = self._group(self._calendars.name_for(symbol))
            state = states.get(symbol) or SymbolState(symbol, group.calendar.name)
            tracker = SymbolTracker(state, group.calendar, group.buffers, group.buffers.allocate())
            self.trackers[symbol] = group.trackers[tracker.row] = tracker
            group.buffers.state["heard_at"][tracker.row] = state.heard_at
            if state.version:
                tracker.resume(bars[symbol, state.last_session])
                self._unsettled[symbol] = tracker

    def ingest(self, bars: Bars, now: float, partition: int | None = None) -> IngestResult:
        """Apply a batch of bars from one partition. Their times may be in any order."""
        ingested = IngestResult()
        names = [self._calendars.name_for(symbol) for symbol in bars.symbols]
        for name in dict.fromkeys(names):
            group = self._group(name)
            at = np.flatnonzero(np.array([other == name for other in names])[bars.code])
            placed = place(bars, at, group.calendar, now, ingested)
            placed.row[:] = self._admit(bars, placed.position, partition, ingested)
            ingested.refuse(placed.position[placed.row < 0], Rejection.SYMBOL_LIMIT)
            placed = placed[placed.row >= 0]
            group.buffers.state["heard_at"][placed.row] = now
            for tracker in route(group, placed, self._store, ingested):
                self._unsettled[tracker.symbol] = tracker
        return ingested

    def end_of_data(self, symbol: str, minute: int, now: float) -> None:
        """No bar of the symbol follows the one at `minute`: close its session, if that is over."""
        tracker = self.trackers.get(symbol)
        if tracker and tracker.session and tracker.session.open <= minute <= now / 60:
            self._close_if_over(tracker, now)

    def close_silent(self, now: float, grace: float) -> None:
        """Close the sessions that ended, and were last heard of, `grace` seconds ago or more."""
        for group in self._groups.values():
            state = group.buffers.state
            silent = ~state["closed"] & (state["heard_at"] <= now - grace) & (state["filled"] > 0)
            for row in np.flatnonzero(silent).tolist():
                self._close_if_over(group.trackers[row], now - grace)

    def forget_quiet(self, since: float) -> int:
        """Free the closed symbols not heard of since that time. Gives their number."""
        quiet = []
        for group in self._groups.values():
            state = group.buffers.state
            rows = np.flatnonzero(state["closed"] & (state["heard_at"] < since))
            quiet += [group.trackers[row].symbol for row in rows.tolist()]
        return self.forget(quiet)

    def forget(self, symbols: Iterable[str]) -> int:
        """Free those of these symbols that have nothing left to flush. Gives their number."""
        before = len(self.trackers)
        for symbol in symbols:
            tracker = self.trackers.get(symbol)
            if tracker and symbol not in self._unsettled and not tracker.is_unsaved:
                del self.trackers[symbol], self._groups[tracker.calendar.name].trackers[tracker.row]
                tracker.buffers.release(tracker.row)
        return before - len(self.trackers)

    def flush(self, progress: Callable[[int, int], None] | None = None) -> list[ChangeSet]:
        """Settle what has closed or been corrected, and give every change since the last flush.

        `progress` is told how many symbols are done, and of how many.
        """
        unsaved = (
            tracker for group in self._groups.values() for tracker in group.flagged("unsaved")
        )
        trackers = self._unsettled | {tracker.symbol: tracker for tracker in unsaved}
        changes = {
            symbol: ChangeSet(dataclasses.replace(t.state)) for symbol, t in trackers.items()
        }
        done = 0
        for since in self._reads():
            if progress:
                progress(done, len(self._unsettled))
                done += len(since)
            stored = self._store.records(since)
            for symbol in since:
                self._settle(trackers[symbol], stored.pop(symbol, Records()), changes[symbol])
        self._unsettled.clear()
        return [change for symbol, change in changes.items() if _seal(trackers[symbol], change)]

    def live(self) -> list[LiveResult]:
        """The live estimate of each settled symbol whose window has changed."""
        results = []
        for group in self._groups.values():
            trackers = [t for t in group.flagged("stale") if t.state.symbol not in self._unsettled]
            if trackers:
                results += live.update(group, trackers, self._estimator, self._store)
        return [result for result in results if result.estimate]

    def day_so_far(self, symbol: str) -> list[LiveResult]:
        """The symbol's live result after each minute of its newest session."""
        tracker = self.trackers.get(symbol)
        if not tracker or not tracker.session or symbol in self._unsettled:
            return []
        return live.day_so_far(
            self._groups[tracker.calendar.name], tracker, self._estimator, self._store
        )

    def _group(self, name: str) -> CalendarGroup:
        if name not in self._groups:
            levels = self._estimator.method.levels
            self._groups[name] = CalendarGroup(self._calendars.named(name), levels)
        return self._groups[name]

    def _admit(self, bars: Bars, at: Ints, partition: int | None, ingested: IngestResult) -> Ints:
        """The buffer row of each bar at these positions; −1 for a symbol past the limit."""
        codes = np.flatnonzero(np.bincount(bars.code[at]))
        symbols = [bars.symbols[code] for code in codes.tolist()]
        self.load(symbols)
        trackers = [self.trackers.get(symbol) for symbol in symbols]
        for tracker in trackers:
            if tracker and tracker.state.partition != partition and partition is not None:
                if tracker.state.partition is not None:
                    ingested.moved.append(tracker.symbol)
                tracker.state.partition = partition
        rows = np.full(len(bars.symbols), -1)
        rows[codes] = [tracker.row if tracker else -1 for tracker in trackers]
        return rows[bars.code[at]]

    def _close_if_over(self, tracker: SymbolTracker, now: float) -> None:
        if tracker.session and tracker.session.close * 60 <= now and not tracker.is_closed:
            tracker.close()
            self._unsettled[tracker.symbol] = tracker

    def _reads(self) -> Iterator[dict[str, date]]:
        """The unsettled symbols in groups, each with the day from which its records are needed."""
        since: dict[str, date] = {}
        days = 0
        for symbol, tracker in self._unsettled.items():
            if tracker.is_closed:
                tracker.hand_over()
            since[symbol] = min(tracker.changed, default=tracker.state.last_closed)
            days += 1 + max((tracker.state.last_closed - since[symbol]).days, 0)
            if days >= _DAYS_PER_READ:
                yield since
                since, days = {}, 0
        yield since

    def _settle(self, tracker: SymbolTracker, records: Records, change: ChangeSet) -> None:
        update = EndOfDayUpdate(self._estimator, tracker.calendar, records, change)
        open_session = None if tracker.is_closed else tracker.session
        update.run(tracker.changed, open_session, self._forecasts)
        if self._ahead:
            sessions, levels = update.closed_since(tracker.changed), self._estimator.method.levels
            update_ahead(sessions, tracker.calendar, levels, records, change)
        newest = tracker.session.day if tracker.session else date.max
        change.bars = list(tracker.changed.values())
        tracker.settled(SymbolSummary.of(records, newest))
        # The session in the buffer gets its last estimate from `live`, like any other.
        change.closing = [result for result in change.closing if result.session != newest]
        keep = self._limits.keep_sessions
        if keep and change.bars and len(update.history) > keep:
            first_kept = date.fromordinal(update.history["day"][-keep])
            tracker.state.retained_from = max(tracker.state.retained_from, first_kept)


def _seal(tracker: SymbolTracker, change: ChangeSet) -> bool:
    """Finish a change with the open session's bars and the new state. False if it is empty."""
    if tracker.is_unsaved and not tracker.is_closed:
        change.bars.append(tracker.snapshot())
    tracker.buffers.state["unsaved"][tracker.row] = False
    if not (change.bars or change.forecasts or change.ahead):
        return False
    tracker.state.version += 1
    tracker.state.heard_at = tracker.heard_at
    if tracker.session:
        tracker.state.last_session = tracker.session.day
    change.state = dataclasses.replace(tracker.state)
    return True
