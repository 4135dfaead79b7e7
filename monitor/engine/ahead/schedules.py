"""A calendar's sessions as the model of risk ahead sees them, and where each horizon ends."""

from functools import lru_cache
from itertools import pairwise

import numpy as np
import pandas as pd

from monitor.market.calendars import Calendar, Session
from monitor.risk.ahead.profile import SHUT, Schedule, daily_bins, gap_bin, weekly_bins
from monitor.risk.ahead.state import STEP_MINUTES
from monitor.risk.arrays import Ints

_ROUND_THE_CLOCK_MINUTES = 20 * 60
# Most round-the-clock markets follow American hours, and so its changes of the clock.
_WEEK_ZONE = "America/New_York"


@lru_cache(maxsize=2048)
def schedule_of(calendar: Calendar, index: int) -> Schedule:
    """The schedule of the calendar's session `index`."""
    session, next_one = calendar.sessions[index], following(calendar, index)
    if calendar.longest_session < _ROUND_THE_CLOCK_MINUTES:
        return Schedule(_daily_bins(session), _daily_bins(next_one), weekday=-1, runs_on=False)
    return weekly_schedule(session, next_one, (calendar,))


@lru_cache(maxsize=2048)
def weekly_schedule(session: Session, next_one: Session, markets: tuple[Calendar, ...]) -> Schedule:
    """A round-the-clock schedule over these markets, each of whose gaps is in its first minute."""
    return Schedule(
        bins=_weekly_bins(session, markets),
        next_bins=_weekly_bins(next_one, markets),
        weekday=session.day.weekday(),
        runs_on=next_one.open == session.close,
    )


@lru_cache(maxsize=4096)
def horizon_ends(calendar: Calendar, index: int, elapsed: int) -> tuple[int | None, ...]:
    """When each horizon ends, in minutes since the epoch, once `elapsed` minutes have passed.

    None where there is no such horizon, as the market has shut.
    """
    session, next_one = calendar.sessions[index], following(calendar, index)
    left = session.minutes - elapsed
    runs_on = left < STEP_MINUTES and schedule_of(calendar, index).runs_on
    soon = (
        _time_after(next_one, STEP_MINUTES - left)
        if runs_on
        else _time_after(session, elapsed + STEP_MINUTES)
    )
    if not left:
        return soon if runs_on else None, None, next_one.close
    return soon, session.close, _time_after(next_one, elapsed)


def following(calendar: Calendar, index: int) -> Session:
    """The session after `index`."""
    return calendar.sessions[min(index + 1, len(calendar.sessions) - 1)]


def _daily_bins(session: Session) -> Ints:
    return daily_bins(session.minutes, np.flatnonzero(np.diff(session.bar_minutes()) > 1) + 1)


def _time_after(session: Session, elapsed: int) -> int:
    return session.minute_of(min(elapsed, session.minutes) - 1) + 1


@lru_cache(maxsize=2048)
def _weekly_bins(session: Session, markets: tuple[Calendar, ...]) -> Ints:
    minutes = session.bar_minutes()
    local = pd.to_datetime(minutes * 60, unit="s", utc=True).tz_convert(_WEEK_ZONE)
    bins = weekly_bins(
        np.array((local.day_of_week * 24 + local.hour) * 60 + local.minute, np.int64)
    )
    bins[np.max([market.locate(minutes)[1] for market in markets], axis=0) < 0] = SHUT
    for number, market in enumerate(markets):
        today = market.index_of(session.day)
        for before, each in pairwise(market.sessions[max(today - 2, 0) : today + 2]):
            for closed, opened in (before.close, each.open), *each.breaks:
                if closed < opened:
                    bins[minutes == opened] = gap_bin(number, opened - closed)
    return bins
