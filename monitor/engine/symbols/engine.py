"""The engine that the stream, `backfill`, `estimate` and `backtest` share."""

import dataclasses
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np

from monitor.engine.results import LiveResult
from monitor.engine.state import Archive, Change, Records, SymbolState
from monitor.engine.symbols import live
from monitor.engine.symbols.end_of_day import Settlement
from monitor.engine.symbols.routing import Intake, Placed, route
from monitor.engine.symbols.summary import Standing
from monitor.engine.symbols.tracker import Track, Venue
from monitor.market.bars import Bars, Rejection
from monitor.market.calendars import Calendars
from monitor.risk.arrays import Ints
from monitor.risk.estimator import Estimator
from monitor.risk.method import Method

_CLOCK_SKEW_SECONDS = 60
# Settlement reads the records of about this many days at a time, which bounds its memory.
_DAYS_PER_READ = 250


@dataclass(frozen=True)
class Limits:
    """`keep_sessions` is how many of a symbol's sessions keep their bars. None is no limit."""

    max_symbols: int | None = None
    keep_sessions: int | None = None


NO_LIMITS = Limits()


class Engine:
    """Bars and time in, results out. Times are seconds since the epoch.

    `ingest` applies bars; `flush` settles closed sessions and gives all that must be written.
    That must be in the archive before the next call, or else this engine must be dropped.
    """

    def __init__(
        self,
        method: Method,
        calendars: Calendars,
        archive: Archive,
        limits: Limits = NO_LIMITS,
        *,
        forecasts: bool = True,
    ) -> None:
        self.tracks: dict[str, Track] = {}
        self._estimator = Estimator(method)
        self._calendars = calendars
        self._archive = archive
        self._limits = limits
        self._forecasts = forecasts
        self._venues: dict[str, Venue] = {}
        self._unsettled: dict[str, Track] = {}

    @property
    def unsettled(self) -> int:
        """The number of symbols that get no live estimate until the next flush."""
        return len(self._unsettled)

    def load(self, symbols: Collection[str]) -> None:
        """Take symbols into memory where the archive left them, as far as the limit allows."""
        missing = [symbol for symbol in symbols if symbol not in self.tracks]
        if self._limits.max_symbols is not None:
            missing = missing[: self._limits.max_symbols - len(self.tracks)]
        states = self._archive.states(missing)
        bars = self._archive.bars([(state.symbol, state.last_session) for state in states.values()])
        for symbol in missing:
            venue = self._venue(self._calendars.name_for(symbol))
            state = states.get(symbol) or SymbolState(symbol, venue.calendar.name)
            track = Track(state, venue.calendar, venue.buffers, venue.buffers.allocate())
            self.tracks[symbol] = venue.tracks[track.row] = track
            venue.buffers.state["heard_at"][track.row] = state.heard_at
            if state.version:
                track.resume(bars[symbol, state.last_session])
                self._unsettled[symbol] = track

    def ingest(self, bars: Bars, now: float, partition: int | None = None) -> Intake:
        """Apply a batch of bars from one partition. Their times may be in any order."""
        intake = Intake()
        names = [self._calendars.name_for(symbol) for symbol in bars.symbols]
        future = bars.minute * 60 > now + _CLOCK_SKEW_SECONDS
        intake.refuse(np.flatnonzero(future), Rejection.FUTURE)
        for name in dict.fromkeys(names):
            venue = self._venue(name)
            at = np.flatnonzero(np.array([other == name for other in names])[bars.code] & ~future)
            known = venue.calendar.covers(bars.minute[at])
            intake.refuse(at[~known], Rejection.OUTSIDE_CALENDAR)
            sessions, slots = venue.calendar.locate(bars.minute[at])
            trading = slots >= 0
            intake.outcomes["out_of_session"] += int(np.count_nonzero(known & ~trading))

            if not trading.all():
                at, sessions, slots = at[trading], sessions[trading], slots[trading]
            rows = self._admit(bars, at, partition, intake)
            intake.refuse(at[rows < 0], Rejection.SYMBOL_LIMIT)
            placed = Placed(bars, at, rows, sessions, slots)[rows >= 0]
            venue.buffers.state["heard_at"][placed.row] = now
            for track in route(venue, placed, self._archive, intake):
                self._unsettled[track.symbol] = track
        return intake

    def end_of_data(self, symbol: str, minute: int, now: float) -> None:
        """No bar of the symbol follows the one at `minute`: close its session, if that is over."""
        track = self.tracks.get(symbol)
        if track and track.session and track.session.open <= minute <= now / 60:
            self._close_if_over(track, now)

    def close_silent(self, now: float, grace: float) -> None:
        """Close the sessions that ended, and were last heard of, `grace` seconds ago or more."""
        for venue in self._venues.values():
            state = venue.buffers.state
            silent = ~state["closed"] & (state["heard_at"] <= now - grace) & (state["filled"] > 0)
            for row in np.flatnonzero(silent).tolist():
                self._close_if_over(venue.tracks[row], now - grace)

    def forget_quiet(self, since: float) -> int:
        """Free the closed symbols not heard of since that time. Gives their number."""
        quiet = []
        for venue in self._venues.values():
            state = venue.buffers.state
            rows = np.flatnonzero(state["closed"] & (state["heard_at"] < since))
            quiet += [venue.tracks[row].symbol for row in rows.tolist()]
        return self.forget(quiet)

    def forget(self, symbols: Iterable[str]) -> int:
        """Free those of these symbols that have nothing left to flush. Gives their number."""
        before = len(self.tracks)
        for symbol in symbols:
            track = self.tracks.get(symbol)
            if track and symbol not in self._unsettled and not track.is_unsaved:
                del self.tracks[symbol], self._venues[track.calendar.name].tracks[track.row]
                track.buffers.release(track.row)
        return before - len(self.tracks)

    def flush(self) -> list[Change]:
        """Settle what has closed or been corrected, and give every change since the last flush."""
        unsaved = (track for venue in self._venues.values() for track in venue.flagged("unsaved"))
        tracks = self._unsettled | {track.symbol: track for track in unsaved}
        changes = {symbol: Change(dataclasses.replace(t.state)) for symbol, t in tracks.items()}
        for since in self._reads():
            stored = self._archive.records(since)
            for symbol in since:
                self._settle(tracks[symbol], stored.pop(symbol, Records()), changes[symbol])
        self._unsettled.clear()
        return [change for symbol, change in changes.items() if _seal(tracks[symbol], change)]

    def live(self) -> list[LiveResult]:
        """The live estimate of each settled symbol whose window has changed."""
        results = []
        for venue in self._venues.values():
            tracks = [t for t in venue.flagged("stale") if t.state.symbol not in self._unsettled]
            if tracks:
                results += live.update(venue, tracks, self._estimator, self._archive)
        return [result for result in results if result.estimate]

    def day_so_far(self, symbol: str) -> list[LiveResult]:
        """The symbol's live result after each minute of its newest session."""
        track = self.tracks.get(symbol)
        if not track or not track.session or symbol in self._unsettled:
            return []
        return live.day_so_far(
            self._venues[track.calendar.name], track, self._estimator, self._archive
        )

    def _venue(self, name: str) -> Venue:
        if name not in self._venues:
            self._venues[name] = Venue(self._calendars.named(name))
        return self._venues[name]

    def _admit(self, bars: Bars, at: Ints, partition: int | None, intake: Intake) -> Ints:
        """The buffer row of each bar at these positions; −1 for a symbol past the limit."""
        codes = np.flatnonzero(np.bincount(bars.code[at]))
        symbols = [bars.symbols[code] for code in codes.tolist()]
        self.load(symbols)
        tracks = [self.tracks.get(symbol) for symbol in symbols]
        for track in tracks:
            if track and track.state.partition != partition and partition is not None:
                if track.state.partition is not None:
                    intake.moved.append(track.symbol)
                track.state.partition = partition
        rows = np.full(len(bars.symbols), -1)
        rows[codes] = [track.row if track else -1 for track in tracks]
        return rows[bars.code[at]]

    def _close_if_over(self, track: Track, now: float) -> None:
        if track.session and track.session.close * 60 <= now and not track.is_closed:
            track.close()
            self._unsettled[track.symbol] = track

    def _reads(self) -> Iterator[dict[str, date]]:
        """The unsettled symbols in groups, each with the day from which its records are needed."""
        since: dict[str, date] = {}
        days = 0
        for symbol, track in self._unsettled.items():
            if track.is_closed:
                track.hand_over()
            since[symbol] = min(track.changed, default=track.state.last_closed)
            days += 1 + max((track.state.last_closed - since[symbol]).days, 0)
            if days >= _DAYS_PER_READ:
                yield since
                since, days = {}, 0
        yield since

    def _settle(self, track: Track, records: Records, change: Change) -> None:
        settlement = Settlement(self._estimator, track.calendar, records, change)
        open_session = None if track.is_closed else track.session
        settlement.run(track.changed, open_session, self._forecasts)
        newest = track.session.day if track.session else date.max
        track.standing = standing = Standing.of(records, newest)
        change.bars, track.changed = list(track.changed.values()), {}
        # The session in the buffer gets its last estimate from `live`, like any other.
        change.closing = [result for result in change.closing if result.session != newest]
        track.has_tail = False
        track.buffers.state["stale"][track.row] = track.session is not None
        if standing.daily:
            track.state.last_closed, track.state.drift = standing.daily.session, standing.drift
        keep = self._limits.keep_sessions
        if keep and change.bars and len(settlement.history) > keep:
            first_kept = date.fromordinal(settlement.history["day"][-keep])
            track.state.retained_from = max(track.state.retained_from, first_kept)


def _seal(track: Track, change: Change) -> bool:
    """Finish a change with the open session's bars and the new state. False if it is empty."""
    if track.is_unsaved and not track.is_closed:
        change.bars.append(track.snapshot())
    track.buffers.state["unsaved"][track.row] = False
    if not (change.bars or change.forecasts):
        return False
    track.state.version += 1
    track.state.heard_at = track.heard_at
    if track.session:
        track.state.last_session = track.session.day
    change.state = dataclasses.replace(track.state)
    return True
