"""The profile: how a minute's variance depends on the time of day, or of the week."""

import math
from typing import NamedTuple

import numpy as np

from monitor.risk.ahead.state import STEP_MINUTES, State
from monitor.risk.arrays import Floats, Ints
from monitor.risk.compiled import compiled

_OPENING_EDGES = np.array([1, 2, 5, 10, 15])
_CLOSING_EDGES = np.array([1, 5, 15])
_QUARTER_HOURS = 80
_HALF_HOURS = 7 * 48
_MARKETS = 8
_CLOSURE_EDGES = np.array([3, 24]) * 60
DAILY_BINS = len(_OPENING_EDGES) + _QUARTER_HOURS + len(_CLOSING_EDGES) + 1
SHUT = _HALF_HOURS + _MARKETS * (len(_CLOSURE_EDGES) + 1)
"""The weekly bin of a minute in which none of a portfolio's markets trades."""
WEEKLY_BINS = SHUT + 1

_DAILY_SPAN, _WEEKLY_SPAN = 60, 26
_MIN_SHARE = 1e-4
# Once a bin is known, one event may lift its volatility only so far.
_KNOWN_AFTER, _MAX_LIFT = 4, 4.0


class Schedule(NamedTuple):
    """A session and the next, as the profile's bin of each minute; shapes (N,) and (N',).

    `weekday` is the session's where the profile runs over the week, and −1 where it runs over
    the day. `runs_on` says that the next session opens as this one closes.
    """

    bins: Ints
    next_bins: Ints
    weekday: int
    runs_on: bool

    @property
    def bin_count(self) -> int:
        return DAILY_BINS if self.weekday < 0 else WEEKLY_BINS


def daily_bins(minutes: int, after_breaks: Ints) -> Ints:
    """The bins of an exchange's session, finest at its ends. A half day keeps both of them.

    The minutes `after_breaks` hold the move across a break, and have a bin of their own.
    """
    slot = np.arange(minutes)
    bins = _OPENING_EDGES.searchsorted(slot, side="right")
    bins += np.clip(slot // 15 - 1, 0, _QUARTER_HOURS - 1)
    closing = _CLOSING_EDGES.searchsorted(slot[::-1], side="right")
    bins = np.where(closing < len(_CLOSING_EDGES), DAILY_BINS - 2 - closing, bins)
    bins[after_breaks] = DAILY_BINS - 1
    return bins


def weekly_bins(minute_of_week: Ints) -> Ints:
    """The bins of round-the-clock minutes, by half hour."""
    return minute_of_week // 30


def gap_bin(market: int, closed_minutes: int) -> int:
    """The weekly bin of a market's first minute after a break, a night or a weekend."""
    kind = int(_CLOSURE_EDGES.searchsorted(closed_minutes))
    return _HALF_HOURS + market % _MARKETS * (len(_CLOSURE_EDGES) + 1) + kind


@compiled
def share(state: State, bin_: int) -> float:
    """The variance of a minute in this bin, over that of the usual minute."""
    volatility = 0.0 if bin_ == SHUT else 1.0 + float(state["profile"][bin_])
    return max(volatility * volatility, _MIN_SHARE)


@compiled
def total_share(state: State, bins: Ints) -> float:
    total = 0.0
    for bin_ in bins:
        total += share(state, bin_)
    return total


@compiled
def learn_profile(state: State, schedule: Schedule, squares: Floats) -> None:
    """Take in a session's squared returns, which are NaN where the price did not move."""
    variances, minutes, returns = np.zeros((3, len(state["profile"])))
    first, expected = -1, 0.0
    for minute in range(len(squares)):
        if not math.isnan(squares[minute]):
            # A return is spread over the minutes that it took. Across a halt, that says nothing.
            first = minute if first < 0 else first
            length = minute + 1 - first
            for bin_ in schedule.bins[first : minute + 1 if length <= STEP_MINUTES else 0]:
                variances[bin_] += squares[minute] / length
                minutes[bin_] += 1
                returns[bin_] += 1 / length
                expected += share(state, bin_)
            first = minute + 1
    if not variances.sum() > 0:
        return

    # Where bars are missing, the profile says how much of the session's variance went unseen.
    usual = variances.sum() * total_share(state, schedule.bins) / (expected * len(squares))
    span = _DAILY_SPAN
    if schedule.weekday >= 0:
        state["cycle"][schedule.weekday] = usual
        usual, span = state["cycle"].sum() / np.count_nonzero(state["cycle"]), _WEEKLY_SPAN
    for bin_ in np.flatnonzero(minutes):
        # The root of a mean of n squares falls short of the volatility by about 1/(4n).
        seen = math.sqrt(variances[bin_] / minutes[bin_] / usual)
        seen *= 1 + 0.25 / max(returns[bin_], 1.0)
        known, count = 1.0 + state["profile"][bin_], state["profile_counts"][bin_] + 1
        if count > _KNOWN_AFTER:
            seen = min(seen, _MAX_LIFT * max(known, 1.0))
        state["profile"][bin_] += max(2 / (span + 1), 1 / (count + 1)) * (seen - known)
        state["profile_counts"][bin_] = count
