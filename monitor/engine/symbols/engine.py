"""The engine that the stream, `backfill`, `estimate` and `backtest` share."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from monitor.engine.results import LiveResult
from monitor.engine.state import ChangeSet, StateStore, SymbolState
from monitor.engine.symbols import live
from monitor.engine.symbols.flushing import EndOfDayRunner, seal
from monitor.engine.symbols.routing import IngestResult, place, route
from monitor.engine.symbols.tracker import CalendarGroup, SymbolTracker
from monitor.market.bars import Bars, Rejection
from monitor.market.calendars import Calendars
from monitor.risk.arrays import Ints
from monitor.risk.estimator import Estimator
from monitor.risk.method import Method

# Few enough that their bars and results stay in the processor's cache.
_SYMBOLS_PER_BATCH = 250


@dataclass(frozen=True)
class Limits:
    """The most symbols in memory, and the sessions of each that keep their bars. None is all."""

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
        self._end_of_day = EndOfDayRunner(
            self._estimator, store, limits.keep_sessions, forecasts, ahead
        )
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
        for name, count in Counter(map(self._calendars.name_for, missing)).items():
            self._group(name).reserve(count)
        for start in range(0, len(missing), _SYMBOLS_PER_BATCH):
            self._load(missing[start : start + _SYMBOLS_PER_BATCH])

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

    def pending(self) -> list[str]:
        """The symbols that have something to flush, the unsettled ones first."""
        unsaved = (t.symbol for group in self._groups.values() for t in group.flagged("unsaved"))
        return list(dict.fromkeys(sorted(self._unsettled) + sorted(unsaved)))  # as the store's keys

    def flush(
        self,
        symbols: Iterable[str] | None = None,
        progress: Callable[[int, int], None] | None = None,
    ) -> list[ChangeSet]:
        """Settle what has closed or been corrected, and give every change since the last flush.

        `symbols` limits it to those. `progress` is told how many are settled, and of how many.
        """
        symbols = self.pending() if symbols is None else symbols
        trackers = [tracker for tracker in map(self.trackers.get, symbols) if tracker]
        unsettled = [tracker for tracker in trackers if self._unsettled.pop(tracker.symbol, None)]
        news: dict[SymbolTracker, ChangeSet] = {}
        for tracker, change in self._end_of_day.settle(unsettled):
            news[tracker] = change
            if progress:
                progress(len(news), len(unsettled))
        return list(filter(None, (seal(tracker, news.get(tracker)) for tracker in trackers)))

    def live(self) -> Iterator[LiveResult]:
        """The live estimate of each settled symbol whose window has changed, made as it is taken.

        No bar may be applied until the last has been.
        """
        for group in self._groups.values():
            trackers = [t for t in group.flagged("stale") if t.state.symbol not in self._unsettled]
            for start in range(0, len(trackers), _SYMBOLS_PER_BATCH):
                some = trackers[start : start + _SYMBOLS_PER_BATCH]
                results = live.update(group, some, self._estimator, self._store)
                yield from (result for result in results if result.estimate)

    def day_so_far(self, symbol: str) -> list[LiveResult]:
        """The symbol's live result after each minute of its newest session."""
        tracker = self.trackers.get(symbol)
        if not tracker or not tracker.session or symbol in self._unsettled:
            return []
        return live.day_so_far(
            self._groups[tracker.calendar.name], tracker, self._estimator, self._store
        )

    def _load(self, missing: list[str]) -> None:
        states = self._store.states(missing)
        bars = self._store.bars([(state.symbol, state.last_session) for state in states.values()])
        summaries = self._store.summaries({s: state.last_closed for s, state in states.items()})
        for symbol in missing:
            group = self._group(self._calendars.name_for(symbol))
            state = states.get(symbol) or SymbolState(symbol, group.calendar.name)
            tracker = SymbolTracker(state, group.calendar, group.buffers, group.buffers.allocate())
            self.trackers[symbol] = group.trackers[tracker.row] = tracker
            group.buffers.state["heard_at"][tracker.row] = state.heard_at
            if state.version:
                is_settled = tracker.resume(bars[symbol, state.last_session], summaries.get(symbol))
                if not is_settled:
                    self._unsettled[symbol] = tracker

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
