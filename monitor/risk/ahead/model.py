"""The model at work: its figures within a session, and what it learns at the close.

A session is its one-minute log `returns`, 0 where a minute had no bar, and its `gap`: the
log return from the previous session's close to the first open, NaN if that is not known.
"""

import math

import numpy as np

from monitor.risk.ahead.level import (
    CURSOR_TYPE,
    MIN_MOVES,
    Cursor,
    Cursors,
    learn_night,
    open_session,
    take_minute,
    usual_minutes,
    volatilities,
)
from monitor.risk.ahead.profile import Schedule, learn_profile
from monitor.risk.ahead.state import (
    HALF_HOUR,
    HORIZONS,
    ONE_DAY,
    STEP_MINUTES,
    TO_CLOSE,
    State,
    States,
    state_type,
)
from monitor.risk.ahead.tail import forget_surprises, learn_surprise, read_tails, tail_priors
from monitor.risk.arrays import Floats, Ints
from monitor.risk.compiled import compiled
from monitor.risk.method import Quality

_WARM_UP_SESSIONS = 10
_WEEKLY_WARM_UP_SESSIONS = 21  # a bin of the week comes up only once in five or seven


def blank_state(schedule: Schedule) -> States:
    """A model that has seen nothing; shape (1,)."""
    return np.zeros(1, state_type(schedule.bin_count))


def session_risk(
    state: States,
    schedule: Schedule,
    returns: Floats,
    gap: float,
    elapsed: Ints,
    levels: tuple[float, ...],
) -> tuple[Floats, Ints]:
    """The risk and its `Quality` after each of these rising counts of minutes.

    `state` is the previous close's. The risk is VaR and ES as log returns, negative for a loss;
    shape (counts, horizons, 2, levels), NaN where there are none. No return past a count is
    read, so `returns` may stop at the last one.
    """
    priors = tail_priors(levels)
    return _session_risk(state, _cursor(), schedule, returns, gap, elapsed, priors)


def learn_session(state: States, schedule: Schedule, returns: Floats, gap: float) -> States:
    """The model at this session's close, from the one before. Suspect prices teach it nothing."""
    return _learnt(state, _cursor(), schedule, returns, gap)


def close_session(
    state: States, schedule: Schedule, returns: Floats, gap: float, levels: tuple[float, ...]
) -> tuple[States, Floats, Ints]:
    """`learn_session`, and `session_risk` at the close, in one pass over the minutes."""
    cursor, close, priors = _cursor(), np.array([len(returns)]), tail_priors(levels)
    learnt = _learnt(state, cursor, schedule, returns, gap)
    return learnt, *_session_risk(state, cursor, schedule, returns, gap, close, priors)


def _learnt(
    state: States, cursor: Cursors, schedule: Schedule, returns: Floats, gap: float
) -> States:
    learnt = np.frombuffer(bytearray(state.tobytes()), state.dtype)  # `copy` goes field by field
    _learn_session(learnt, cursor, schedule, returns, gap)
    return learnt


def _cursor() -> Cursors:
    # Made out here: compiled code frees an array while a record of it is still in use.
    return np.zeros(1, CURSOR_TYPE)


@compiled
def write_risk(
    cursor: Cursor, state: State, schedule: Schedule, multipliers: Floats, risk: Floats
) -> int:
    """Write VaR and ES at the cursor, of shape (horizons, 2, levels). Gives their `Quality`."""
    scales = np.empty(len(HORIZONS))
    volatilities(cursor, state, schedule, scales)
    is_close_soon = len(schedule.bins) - cursor["elapsed"] <= STEP_MINUTES
    for measure in range(2):
        for column in range(risk.shape[2]):
            tails = multipliers[:, measure, column]
            soon = scales[HALF_HOUR] * tails[HALF_HOUR]
            # A longer horizon is never the milder one. NaN fails each comparison.
            close = scales[TO_CLOSE] * tails[HALF_HOUR if is_close_soon else TO_CLOSE]
            close = soon if soon < close and not is_close_soon else close
            day = scales[ONE_DAY] * tails[ONE_DAY]
            day = close if close < day else day
            day = soon if soon < day else day
            risk[HALF_HOUR, measure, column] = soon
            risk[TO_CLOSE, measure, column] = close
            risk[ONE_DAY, measure, column] = day
    return _grade(cursor, state, schedule).value


@compiled
def _grade(cursor: Cursor, state: State, schedule: Schedule) -> Quality:
    if cursor["moves"] < MIN_MOVES:
        return Quality.INSUFFICIENT
    if cursor["is_suspect"]:
        return Quality.SUSPECT_PRICES
    if state["sessions"] < (
        _WARM_UP_SESSIONS if schedule.weekday < 0 else _WEEKLY_WARM_UP_SESSIONS
    ):
        return Quality.WARMING_UP
    return Quality.PARTIAL if cursor["is_partial"] else Quality.OK


@compiled
def _session_risk(
    states: States,
    cursors: Cursors,
    schedule: Schedule,
    returns: Floats,
    gap: float,
    elapsed: Ints,
    priors: Floats,
) -> tuple[Floats, Ints]:
    state, cursor = states[0], cursors[0]
    risk = np.empty((len(elapsed), len(HORIZONS), 2, priors.shape[1]))
    multipliers, qualities = np.empty(risk.shape[1:]), np.empty(len(elapsed), np.int64)
    read_tails(state, priors, multipliers)
    if not cursor["elapsed"]:
        open_session(cursor, state, schedule)
    for row in range(len(elapsed)):
        for minute in range(cursor["elapsed"], elapsed[row]):
            take_minute(cursor, state, schedule, returns[minute], gap)
        qualities[row] = write_risk(cursor, state, schedule, multipliers, risk[row])
    return risk, qualities


@compiled
def _learn_session(
    states: States, cursors: Cursors, schedule: Schedule, returns: Floats, gap: float
) -> None:
    state, cursor, minutes = states[0], cursors[0], len(returns)
    steps = (minutes - 1) // STEP_MINUTES + 1
    # At the close (row 0, as in the state) and at each step: the volatilities and the return.
    scales, path = np.empty((steps, len(HORIZONS))), np.empty(steps)
    squares, total, first, volatility = np.empty(minutes), 0.0, -1, math.nan
    open_session(cursor, state, schedule)
    for minute in range(minutes):
        squares[minute] = take_minute(cursor, state, schedule, returns[minute], gap)
        if not math.isnan(squares[minute]):
            total, first = total + returns[minute], minute if first < 0 else first
        if (minute + 1) % STEP_MINUTES == 0 or minute + 1 == minutes:
            step = (minute + 1) // STEP_MINUTES if minute + 1 < minutes else 0
            volatility = volatilities(cursor, state, schedule, scales[step])
            is_priced = cursor["latest"] > max(minute + 1 - STEP_MINUTES, 0)
            path[step] = total if is_priced else math.nan

    if cursor["is_suspect"]:
        state["night_scale"] = 0
        state["open_scales"][:] = 0
        return
    forget_surprises(state)
    _learn_surprises(state, scales, path, gap)
    learn_night(state, gap if 0 <= first < STEP_MINUTES else math.nan)
    learn_profile(state, schedule, squares)
    state["sessions"] += cursor["moves"] > state["moves"]
    state["moves"], state["weight"] = min(cursor["moves"], 2.0**20), cursor["weight"]
    state["averages"][:] = cursor["averages"]
    state["night_scale"] = volatility * math.sqrt(usual_minutes(schedule))
    state["open_scales"][:] = 0
    state["open_scales"][:steps] = scales[:, ONE_DAY]
    state["open_returns"][:steps] = path[0] - path


@compiled
def _learn_surprises(state: State, scales: Floats, path: Floats, gap: float) -> None:
    """Score the forecasts that ended in this session."""
    steps = len(path)
    weight = 13 / max(steps, 13)  # a longer session is no more evidence about whole days
    for step in range(1, steps):
        following = path[(step + 1) % steps] - path[step]
        if following:  # otherwise the market was shut or halted
            learn_surprise(state, HALF_HOUR, following / scales[step, HALF_HOUR], 1.0)
        if path[0] - path[step]:
            learn_surprise(state, TO_CLOSE, (path[0] - path[step]) / scales[step, TO_CLOSE], weight)
    for step in range(len(state["open_scales"])):
        outcome = state["open_returns"][step] + gap + path[step if step < steps else 0]
        if state["open_scales"][step] > 0 and outcome:
            learn_surprise(state, ONE_DAY, outcome / state["open_scales"][step], weight)
