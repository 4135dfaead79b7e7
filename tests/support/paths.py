"""Sessions of minute returns whose distribution is known, as the model of risk ahead takes them."""

import math

import numpy as np

from monitor.engine.ahead.schedules import schedule_of
from monitor.engine.portfolios.ahead import AheadSession
from monitor.risk.ahead.model import blank_state, learn_session, session_risk
from tests.support.bars import CALENDARS

LEVELS = (0.05, 0.01)


def u_shaped(session):
    """Each minute's volatility: four times the usual at the open, and twice at the close."""
    slot = np.arange(session.minutes)
    return 5e-4 * (1 + 3 * np.exp(-slot / 15) + np.exp(-slot[::-1] / 8))


def normal_sessions(count, calendar=CALENDARS.default, volatility=u_shaped, night=0.01, seed=0):
    """Normal returns and gaps, from 2021 on."""
    random = np.random.default_rng(seed)
    first = calendar.index_of(np.datetime64("2021-01-11").item())
    return [
        AheadSession(
            session,
            schedule_of(calendar, index),
            volatility(session) * random.normal(size=session.minutes),
            night * random.normal(),
        )
        for index, session in enumerate(calendar.sessions[first : first + count], first)
    ]


def sessions_of(days, calendar=CALENDARS.default):
    """Those of consecutive days of bars, each with a bar in its last minute."""
    closes = [np.nan, *(bars.values[0, -1] for bars in days)]
    for bars, close in zip(days, closes, strict=False):
        index, gap = calendar.index_of(bars.day), math.log(bars.values[0, 0] / close)
        yield AheadSession(
            calendar.sessions[index], schedule_of(calendar, index), bars.returns(), gap
        )


def risk_after(sessions, *elapsed, levels=LEVELS):
    """Risk (sessions, counts, horizons, 2, levels) and qualities; a count is cut at the close."""
    state, found = None, []
    for session, *inputs in sessions:
        state = blank_state(inputs[0]) if state is None else state
        found.append(session_risk(state, *inputs, np.minimum(elapsed, session.minutes), levels))
        state = learn_session(state, *inputs)
    risk, qualities = zip(*found, strict=True)
    return np.array(risk), np.array(qualities)
