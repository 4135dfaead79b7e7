"""Sessions of minute returns whose distribution is known, as the model of risk ahead takes them."""

import numpy as np

from monitor.engine.ahead.schedules import schedule_of
from monitor.engine.ahead.series import AheadSession, walk
from monitor.market.actions import Overnight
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
            Overnight(night * random.normal()),
        )
        for index, session in enumerate(calendar.sessions[first : first + count], first)
    ]


def risk_after(sessions, *elapsed, levels=LEVELS):
    """Risk (sessions, counts, horizons, 2, levels) and qualities; a count is cut at the close."""
    walked = walk(sessions, levels, lambda each: np.minimum(elapsed, each.session.minutes))
    _, risk, qualities = zip(*walked, strict=True)
    return np.array(risk), np.array(qualities)
