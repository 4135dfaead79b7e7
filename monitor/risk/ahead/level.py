"""The level of variance, followed through a session one minute at a time."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.risk.ahead.profile import SHUT, Schedule, share, total_share
from monitor.risk.ahead.state import (
    HALF_HOUR,
    MAX_SURPRISE,
    ONE_DAY,
    STEP_MINUTES,
    TO_CLOSE,
    State,
)
from monitor.risk.arrays import Floats
from monitor.risk.compiled import compiled
from monitor.risk.path import SUSPECT_MOVE

# The six averages: two spans in minutes, and the rest in sessions.
_SPANS = (10.0, 60.0, 1.0, 5.0, 22.0, 250.0)
_HOURLY, _DAILY, _MONTHLY = 1, 2, 4
_HALF_HOUR_WEIGHTS = (0.20, 0.30, 0.25, 0.15, 0.05, 0.05)
_ONE_DAY_WEIGHTS = (0.05, 0.15, 0.30, 0.20, 0.15, 0.15)
_FLOOR = 0.02  # of the monthly average: ten flat minutes must not make the level zero
_QUIET_SHARE = 0.25  # a minute that is usually quieter than this says less about the level
MIN_MOVES = 20

_PRIOR_NIGHT, _PRIOR_NIGHTS = 0.55, 20
_NIGHT_SPAN = 250
_MAX_NIGHT = 4.0
_NIGHT_MEAN_SIZE = 0.75  # of a fat-tailed return of variance 1

CURSOR_TYPE = np.dtype(
    [
        ("elapsed", np.int64),
        ("latest", np.int64),  # minutes up to and including the latest move; 0 before any
        ("is_partial", np.bool_),  # the night is unknown, or the price has long stood still
        ("is_suspect", np.bool_),
        ("averages", np.float64, (len(_SPANS),)),
        ("rates", np.float64, (len(_SPANS),)),
        ("weight", np.float64),
        ("moves", np.float64),
        ("waiting_share", np.float64),  # of the minutes since the latest move
        ("waiting_weight", np.float64),
        ("share_to_close", np.float64),
        ("share_of_next", np.float64),  # of the next session, up to the same minute
        ("night_share", np.float64),
    ],
    align=True,
)
Cursors = NDArray[Any]
Cursor = Any
"""One record of `CURSOR_TYPE`: where a model stands within a session."""


@compiled
def open_session(cursor: Cursor, state: State, schedule: Schedule) -> None:
    length = usual_minutes(schedule)
    cursor["elapsed"] = cursor["latest"] = 0
    cursor["is_partial"] = cursor["is_suspect"] = False
    for span in range(len(_SPANS)):
        cursor["averages"][span] = state["averages"][span]
        cursor["rates"][span] = 2 / (_SPANS[span] * (length if span >= _DAILY else 1))
    cursor["weight"], cursor["moves"] = state["weight"], state["moves"]
    cursor["waiting_share"] = cursor["waiting_weight"] = cursor["share_of_next"] = 0.0
    cursor["share_to_close"] = total_share(state, schedule.bins)
    cursor["night_share"] = night_share(state, schedule)


@compiled
def take_minute(cursor: Cursor, state: State, schedule: Schedule, move: float, gap: float) -> float:
    """Move on by one minute's return. Gives its square as counted, or NaN if it is not.

    A price that stands still is waiting, as in a halt, a thin market or a longer bar. The next
    move is then set against the variance of all the minutes that it took.
    """
    minute = cursor["elapsed"]
    cursor["elapsed"] += 1
    own = share(state, schedule.bins[minute])
    cursor["share_to_close"] -= own
    if minute < len(schedule.next_bins):
        cursor["share_of_next"] += share(state, schedule.next_bins[minute])
    cursor["waiting_share"] += own
    cursor["waiting_weight"] += min(own / _QUIET_SHARE, 1.0)
    cursor["is_partial"] |= math.isnan(gap)
    cursor["is_suspect"] |= abs(move) > SUSPECT_MOVE
    if not (0 < abs(move) <= SUSPECT_MOVE or schedule.bins[minute] == SHUT):
        cursor["is_partial"] |= minute - cursor["latest"] >= STEP_MINUTES
        return math.nan

    if not cursor["latest"]:
        if minute >= STEP_MINUTES:  # the first return runs from its own bar's open
            cursor["waiting_share"], cursor["waiting_weight"] = own, 1.0
        elif abs(gap) <= SUSPECT_MOVE:
            if schedule.weekday >= 0:
                move += gap
            else:
                _average(cursor, gap * gap / cursor["night_share"], 1.0)
    waited: float = cursor["waiting_share"]
    variance = _average(cursor, move * move / waited, cursor["waiting_weight"])
    cursor["latest"] = minute + 1
    cursor["waiting_share"] = cursor["waiting_weight"] = 0.0
    return variance * waited


@compiled
def _average(cursor: Cursor, variance: float, weight: float) -> float:
    averages = cursor["averages"]
    if cursor["moves"] >= MIN_MOVES:
        variance = min(variance, MAX_SURPRISE**2 * max(averages[_HOURLY], averages[_DAILY]))
    cursor["moves"] += variance > 0
    cursor["weight"] += weight
    plain_mean = weight / cursor["weight"]
    for span in range(len(_SPANS)):
        rate = cursor["rates"][span] * weight
        averages[span] += max(rate / (1 + rate), plain_mean) * (variance - averages[span])
    return variance


@compiled
def volatilities(cursor: Cursor, state: State, schedule: Schedule, out: Floats) -> float:
    """Write each horizon's volatility, NaN if it has none. Gives a minute's over a day."""
    out[:] = math.nan
    if cursor["moves"] < MIN_MOVES:
        return math.nan
    near = far = 0.0
    for span in range(len(_SPANS)):
        log_average = math.log(cursor["averages"][span] + _FLOOR * cursor["averages"][_MONTHLY])
        near += _HALF_HOUR_WEIGHTS[span] * log_average
        far += _ONE_DAY_WEIGHTS[span] * log_average

    elapsed, minutes = cursor["elapsed"], len(schedule.bins)
    left = minutes - elapsed
    soon = total_share(state, schedule.bins[elapsed : elapsed + STEP_MINUTES])
    rest = soon if left <= STEP_MINUTES else cursor["share_to_close"]
    if schedule.runs_on and left < STEP_MINUTES:
        soon += total_share(state, schedule.next_bins[: STEP_MINUTES - left])
    if soon:
        out[HALF_HOUR] = math.sqrt(math.exp(near) * soon)
    if left:
        # The further off the close, the more its level leans on the slow averages.
        reach = math.log(max(left / STEP_MINUTES, 1.0)) / math.log(2 * minutes / STEP_MINUTES + 1)
        out[TO_CLOSE] = math.sqrt(math.exp(near + reach * (far - near)) * rest)
        day = rest + cursor["share_of_next"]
    else:
        day = total_share(state, schedule.next_bins)
    out[ONE_DAY] = math.sqrt(math.exp(far) * (day + cursor["night_share"]))
    return math.exp(far / 2)


@compiled
def usual_minutes(schedule: Schedule) -> int:
    """A session's length, even on a half day."""
    return max(len(schedule.bins), len(schedule.next_bins))


@compiled
def night_share(state: State, schedule: Schedule) -> float:
    """The night's variance in usual minutes. Round the clock, the profile has the gaps."""
    if schedule.weekday >= 0:
        return 0.0
    size = state["night"] if state["nights"] else _PRIOR_NIGHT
    return max((size / _NIGHT_MEAN_SIZE) ** 2 * usual_minutes(schedule), 1.0)


@compiled
def learn_night(state: State, gap: float) -> None:
    if state["night_scale"] > 0 and abs(gap) <= SUSPECT_MOVE:
        size = state["night"] if state["nights"] else _PRIOR_NIGHT
        state["nights"] += 1
        rate = max(2 / (_NIGHT_SPAN + 1), 1 / (state["nights"] + _PRIOR_NIGHTS))
        state["night"] = size + rate * (min(abs(gap) / state["night_scale"], _MAX_NIGHT) - size)
