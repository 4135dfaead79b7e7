"""The days and times of sessions: from `exchange_calendars`, or from a week's hours."""

from collections.abc import Iterable
from datetime import date, time, timedelta
from difflib import get_close_matches
from functools import cache
from typing import Any, NamedTuple

import exchange_calendars
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from monitor.errors import RiskmonError, setting
from monitor.market.trading_hours import TradingHours, dated

FIRST_DAY = date(1998, 1, 1)
_LOOKAHEAD = timedelta(days=5 * 365)
_MINUTE_NS = 60 * 10**9
# The library offers only built calendars, and building all of them takes many seconds.
_EXCHANGES: dict[str, Any] = exchange_calendars.calendar_utils._default_calendar_factories

BUILT_IN_HOURS = {
    "FX": TradingHours.parse("17:00-17:00 America/New_York"),
    "GLOBEX": TradingHours.parse("18:00-17:00 America/New_York holidays:CMES"),
}
# Names that people try, by the calendar that has that market's hours.
_OTHER_NAMES = {
    "XBOM": "XNSE NSE",
    "XSHG": "XSHE SZSE",
    "XTKS": "XJPX TSE",
    "XKRX": "XKOS KOSDAQ",
    "XPAR": "EURONEXT",
    "FX": "FOREX",
    "GLOBEX": "XCME XCBT XNYM XCEC GLBX FUTURES",
    "24/7": "CRYPTO BINANCE COINBASE",
}


class Schedule(NamedTuple):
    """Sessions by date. A row of `edges` has the open, each break's start and end, and the close.

    Edges are minutes since the epoch; a break that a session lacks is empty. `holidays_end` is the
    last day whose holidays are known, where they are recorded and not given by rules.
    """

    timezone: str
    days: pd.DatetimeIndex
    edges: NDArray[np.int64]
    holidays_end: date | None


def built_in_name(name: str, own: Iterable[str] = ()) -> str:
    """The one spelling of a built-in name or alias. A refusal may suggest the user's `own`."""
    known = [*BUILT_IN_HOURS, *exchange_calendars.get_calendar_names()]
    if name.upper() in BUILT_IN_HOURS:
        return name.upper()
    for spelling in (name, name.upper(), name.lower()):
        if spelling in known:
            return str(exchange_calendars.resolve_alias(spelling))
    near = [each for each, others in _OTHER_NAMES.items() if name.upper() in others.split()]
    near = near or get_close_matches(name.upper()[:40], [*own, *known], cutoff=0.7)
    guess = f"try {' or '.join(near)}, or " if near else ""
    raise RiskmonError(
        f"unknown calendar {name!r}; {guess}use an exchange's MIC such as XNYS or XLON, or FX, "
        f"GLOBEX or 24/7, or define it with {setting('hours')}"
    )


def regular_hours(day: date) -> dict[str, TradingHours]:
    """The week of each built-in calendar as of `day`. Loading their holidays would take seconds."""

    def as_of(changes: Any) -> time | None:
        past = [clock for since, clock in changes or () if not since or since.date() <= day]
        return past[-1] if past else None

    found = dict(BUILT_IN_HOURS)
    for name, kind in sorted(_EXCHANGES.items()):
        rules = object.__new__(kind)  # the hours are constants, though some are properties
        times = rules.open_times, rules.break_start_times, rules.break_end_times, rules.close_times
        clocks = [clock.hour * 60 + clock.minute for clock in map(as_of, times) if clock]
        weekdays = frozenset(np.flatnonzero(np.array(list(rules.weekmask)) == "1").tolist())
        found[name] = TradingHours(str(rules.tz), dated(clocks), weekdays, name)
    return found


@cache
def exchange_schedule(name: str) -> Schedule:
    exchange = _exchange(name)
    opens, closes = exchange.opens_nanos // _MINUTE_NS, exchange.closes_nanos // _MINUTE_NS
    has_break = exchange.schedule["break_start"].notna().to_numpy()
    breaks = [
        np.where(has_break, np.clip(nanos // _MINUTE_NS, opens, closes), closes)
        for nanos in (exchange.break_starts_nanos, exchange.break_ends_nanos)
        if has_break.any()
    ]
    edges = np.column_stack([opens, *breaks, closes])
    return Schedule(str(exchange.tz), exchange.sessions, edges, _holidays_end(name))


@cache
def weekly_schedule(hours: TradingHours) -> Schedule:
    days = pd.date_range(FIRST_DAY, date.today() + _LOOKAHEAD)
    if hours.holidays is None:
        return Schedule(hours.timezone, *hours.sessions(days), None)
    exchange = _exchange(hours.holidays)
    days, edges = hours.sessions(days.difference(pd.DatetimeIndex(exchange.day.holidays)))
    early = exchange.early_closes.intersection(days)
    rows, closes = days.get_indexer(early), exchange.sessions.get_indexer(early)
    edges[rows] = np.minimum(edges[rows], exchange.closes_nanos[closes, None] // _MINUTE_NS)
    opened = edges[:, 0] < edges[:, -1]
    return Schedule(hours.timezone, days[opened], edges[opened], _holidays_end(hours.holidays))


def _holidays_end(name: str) -> date | None:
    last = _EXCHANGES[name].bound_max()
    return None if last is None else last.date()


@cache
def _exchange(name: str) -> Any:
    """The library's calendar, going on by its week and its rules past its recorded holidays."""
    kind = _EXCHANGES[name]
    unbounded = type(name, (kind,), {"bound_max": classmethod(lambda _: None)})
    start = max(pd.Timestamp(FIRST_DAY), kind.bound_min() or pd.Timestamp.min)
    return unbounded(start=start, end=pd.Timestamp(date.today() + _LOOKAHEAD))
