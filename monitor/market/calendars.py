"""Exchange calendars: which session a minute belongs to, and where in it."""

import re
from bisect import bisect_right
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import date, timedelta
from fnmatch import fnmatchcase
from functools import cache
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from monitor.errors import RiskmonError, setting
from monitor.market.schedules import (
    BUILT_IN_HOURS,
    Schedule,
    built_in_name,
    exchange_schedule,
    weekly_schedule,
)
from monitor.market.trading_hours import DAY_END, TradingHours, whole_days

_NOTICE = timedelta(days=90)  # how long before the end of a calendar's holidays it is announced


@dataclass(frozen=True, slots=True)
class Session:
    """One trading day. Times are minutes since the epoch, and `minutes` leaves out the breaks."""

    day: date
    open: int
    close: int
    minutes: int
    breaks: tuple[tuple[int, int], ...] = ()

    def minute_of(self, slot: int) -> int:
        """The start of the session's bar number `slot`, counted from 0."""
        minute = self.open + slot
        for start, end in self.breaks:
            minute += (minute >= start) * (end - start)
        return minute

    def bar_minutes(self) -> NDArray[np.int64]:
        """The start of each of the session's bars; shape (minutes,)."""
        minutes = np.arange(self.open, self.open + self.minutes)
        for start, end in self.breaks:
            minutes[minutes >= start] += end - start
        return minutes


class Calendar:
    """The sessions of one market, from 1998 to five years ahead.

    `hours` are the user's own, or None for the built-in calendar of this name. `edges` has a row
    for each session: its open, the start and end of each break, and its close.
    """

    def __init__(
        self, name: str, closures: frozenset[date] = frozenset(), hours: TradingHours | None = None
    ) -> None:
        self.name = name
        hours = hours or BUILT_IN_HOURS.get(name)
        schedule, sessions = _load_sessions(hours or name)
        kept = [session.day not in closures for session in sessions]
        self.timezone = schedule.timezone
        self.holidays_of = hours.holidays if hours else name
        self.holidays_end = schedule.holidays_end
        self.sessions = list(compress(sessions, kept))
        self.edges = schedule.edges[kept]
        self.longest_session = max(session.minutes for session in self.sessions)
        self._days = [session.day for session in self.sessions]
        self._open, *breaks, self._close = self.edges.T.copy()
        self._breaks = list(zip(breaks[::2], breaks[1::2], strict=True))

    def holidays_warning(self, day: date) -> str | None:
        """What to tell the user if `day` is near or past the last of the recorded holidays."""
        if self.holidays_end is None or day < self.holidays_end - _NOTICE:
            return None
        return (
            f"{self.name}'s holidays are recorded only up to {self.holidays_end}, and later days "
            "follow its regular week; upgrade exchange-calendars, or list the holidays in "
            f"{setting('closures')} as {self.name}:DATE"
        )

    def locate(self, minute: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """For each bar start, the index of the last session to have opened, and the slot in it.

        The slot is −1 outside trading hours; the index is −1 before the first session.
        """
        if len(minute) > len(self._open) and (minute[1:] >= minute[:-1]).all():
            # A long run in time order: looking up the opens in it is the shorter search.
            counts = np.diff(minute.searchsorted(self._open), prepend=0, append=len(minute))
            index = np.repeat(np.arange(-1, len(self._open)), counts)
        else:
            index = self._open.searchsorted(minute, side="right") - 1
        slot = minute - self._open.take(index)
        trading = (index >= 0) & (minute < self._close.take(index))
        for starts, ends in self._breaks:
            break_start, break_end = starts.take(index), ends.take(index)
            trading &= (minute < break_start) | (minute >= break_end)
            slot -= (minute >= break_end) * (break_end - break_start)
        slot[~trading] = -1
        return index, slot

    def covers(self, minute: NDArray[np.int64]) -> NDArray[np.bool_]:
        """Whether each minute lies in the years for which the calendar knows the sessions."""
        week = 7 * 24 * 60
        return (minute >= self.sessions[0].open - week) & (minute < self.sessions[-1].close + week)

    def is_trading(self, minute: int) -> bool:
        return bool(self.locate(np.array([minute]))[1][0] >= 0)

    def index_at(self, minute: int) -> int:
        """The index of the last session to have opened by this minute, or −1."""
        return int(self._open.searchsorted(minute, side="right")) - 1

    def index_of(self, day: date) -> int:
        """The index of the last session on or before `day`, or −1."""
        return bisect_right(self._days, day) - 1

    def session_after(self, day: date) -> Session | None:
        """The first session later than `day`; None past the calendar's end."""
        index = self.index_of(day) + 1
        return self.sessions[index] if index < len(self.sessions) else None


class Calendars:
    """The calendar of each symbol.

    `by_symbol` maps a symbol, or a pattern such as `*USDT`, to a calendar's name; an exact
    symbol wins, then the first pattern. A closure is `DATE` on the default calendar, or
    `CALENDAR:DATE`. `hours` defines calendars of the user's own by name, as `TradingHours` reads
    them; one may take the place of a built-in calendar. `day_end` ends the day of a portfolio that
    spans calendars.
    """

    def __init__(
        self,
        default: str = "XNYS",
        by_symbol: Mapping[str, str] | None = None,
        closures: Iterable[str] = (),
        hours: Mapping[str, str] | None = None,
        day_end: str = DAY_END,
    ) -> None:
        self.day_hours = whole_days(day_end)
        self.hours = dict(_parse_hours(name, text) for name, text in (hours or {}).items())
        self._default = self._canonical(default)
        self._by_symbol = {key: self._canonical(name) for key, name in (by_symbol or {}).items()}
        self.names = {self._default, *self._by_symbol.values()}
        self._patterns = [key for key in self._by_symbol if "*" in key or "?" in key]
        self._closures = [self._parse_closure(closure) for closure in closures]
        self._loaded: dict[str, Calendar] = {}

    @property
    def default(self) -> Calendar:
        return self.named(self._default)

    def named(self, name: str) -> Calendar:
        if name not in self._loaded:
            closed = frozenset(day for calendar, day in self._closures if calendar == name)
            self._loaded[name] = Calendar(self._canonical(name), closed, self.hours.get(name))
        return self._loaded[name]

    def name_for(self, symbol: str) -> str:
        if symbol in self._by_symbol:
            return self._by_symbol[symbol]
        for pattern in self._patterns:
            if fnmatchcase(symbol, pattern):
                return self._by_symbol[pattern]
        return self._default

    def for_symbol(self, symbol: str) -> Calendar:
        return self.named(self.name_for(symbol))

    def holidays_warnings(self, day: date) -> list[str]:
        """The warnings for `day` of the calendars in use."""
        warnings = (self.named(name).holidays_warning(day) for name in sorted(self.names))
        return list(filter(None, warnings))

    def _canonical(self, name: str) -> str:
        return name.upper() if name.upper() in self.hours else built_in_name(name, self.hours)

    def _parse_closure(self, closure: str) -> tuple[str, date]:
        name, _, day = closure.rpartition(":")
        try:
            return self._canonical(name or self._default), date.fromisoformat(day)
        except ValueError:
            raise RiskmonError(
                f"closure {closure!r} is not a date; write 2025-01-09 or XNYS:2025-01-09"
            ) from None


def _parse_hours(name: str, text: str) -> tuple[str, TradingHours]:
    try:
        if not re.fullmatch(r"[\w./-]{1,32}", name, re.ASCII):
            raise ValueError("a name has up to 32 letters, digits and . / - _")
        hours = TradingHours.parse(str(text))
    except ValueError as error:
        example = {"GRAIN": "19:00-07:45 08:30-13:20 America/Chicago Mon-Fri holidays:CMES"}
        raise RiskmonError(
            f"cannot read the hours of {name[:40]!r}: {error}; write them like "
            f"{setting('hours', example)}"
        ) from None
    if hours.holidays is not None:
        holder = built_in_name(hours.holidays)
        exchange = BUILT_IN_HOURS[holder].holidays if holder in BUILT_IN_HOURS else holder
        hours = replace(hours, holidays=exchange)
    return name.upper(), hours


@cache
def _load_sessions(source: str | TradingHours) -> tuple[Schedule, list[Session]]:
    schedule = exchange_schedule(source) if isinstance(source, str) else weekly_schedule(source)
    minutes = (schedule.edges[:, 1::2] - schedule.edges[:, ::2]).sum(axis=1).tolist()
    rows = zip(schedule.days.date, schedule.edges.tolist(), minutes, strict=True)
    return schedule, [
        Session(day, row[0], row[-1], length, tuple(zip(row[1:-1:2], row[2::2], strict=True)))
        for day, row, length in rows
    ]
