"""A symbol's or a portfolio's sessions as the model's input, and the model walked through them."""

import math
from collections.abc import Callable, Iterable, Iterator
from datetime import date
from typing import NamedTuple

from monitor.engine.ahead.schedules import schedule_of
from monitor.engine.session_bars import SessionBars
from monitor.market.actions import Action, Actions, Overnight, overnight
from monitor.market.calendars import Calendar, Session
from monitor.risk.ahead.model import blank_state, learn_session, session_risk
from monitor.risk.ahead.profile import Schedule
from monitor.risk.ahead.state import STEP_MINUTES
from monitor.risk.arrays import Floats, Ints
from monitor.risk.path import first_suspect


class AheadSession(NamedTuple):
    """One session's minute log `returns`, of shape (N,) and 0 without a bar, and its night."""

    session: Session
    schedule: Schedule
    returns: Floats
    overnight: Overnight


class LastClose(NamedTuple):
    """A session's closing price; NaN if its bars stop early, or its prices are suspect."""

    day: date
    price: float

    @classmethod
    def of(cls, bars: SessionBars, returns: Floats) -> "LastClose":
        is_known = cls.is_reached(bars) and first_suspect(returns) < 0
        return cls(bars.day, float(bars.values[0, bars.filled()]) if is_known else math.nan)

    @staticmethod
    def is_reached(bars: SessionBars) -> bool:
        """Whether the latest bar is near enough to the close to stand for it."""
        return bars.filled() > bars.minutes - STEP_MINUTES


def night_before(
    calendar: Calendar, index: int, first_open: float, last: LastClose | None, action: Action | None
) -> Overnight:
    """The night before the session `index`. It is unknown where a session between is missing."""
    if last is None or last.day != calendar.sessions[index - 1].day:
        return Overnight(math.nan)
    return overnight(last.price, first_open, action)


def on_calendar(
    calendar: Calendar, days: Iterable[SessionBars]
) -> Iterator[tuple[int, SessionBars]]:
    """Each day's index and its bars at the session's length, unless it has become a closure."""
    for bars in days:
        index = calendar.index_of(bars.day)
        session = calendar.sessions[index]
        if session.day == bars.day:
            yield index, bars if bars.minutes == session.minutes else bars.resized(session.minutes)


def symbol_sessions(
    symbol: str,
    calendar: Calendar,
    days: Iterable[SessionBars],
    actions: Actions,
    last: LastClose | None = None,
) -> Iterator[tuple[AheadSession, LastClose]]:
    """Each of a symbol's sessions, oldest first, with its close. `last` is the one before them."""
    for index, bars in on_calendar(calendar, days):
        returns, action = bars.returns(), actions.get((symbol, bars.day))
        night = night_before(calendar, index, bars.values[0, 0], last, action)
        session, last = calendar.sessions[index], LastClose.of(bars, returns)
        yield AheadSession(session, schedule_of(calendar, index), returns, night), last


def walk(
    sessions: Iterable[AheadSession],
    levels: tuple[float, ...],
    when: Callable[[AheadSession], Ints],
) -> Iterator[tuple[AheadSession, Floats, Ints]]:
    """Each session with its `session_risk` after the minutes that `when` gives, from no history."""
    state = None
    for each in sessions:
        state = blank_state(each.schedule) if state is None else state
        inputs = each.schedule, each.returns, each.overnight.gap
        yield each, *session_risk(state, *inputs, when(each), levels)
        state = learn_session(state, *inputs)
