"""Which days a backtest scores, and against which figures.

Each function takes the closed sessions of one symbol or portfolio, oldest first; a `period` is the
first and last date to score. Like the monitor, a backtest scores the `scorable` sessions.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import date
from itertools import product
from typing import NamedTuple

import numpy as np

from monitor.backtesting.sample import BacktestSample
from monitor.backtesting.scores import REFERENCE
from monitor.engine.history import past_of
from monitor.engine.results import DailyResult
from monitor.market.calendars import Calendar
from monitor.market.periods import Period
from monitor.risk.arrays import Floats
from monitor.risk.forecasts import BASELINES, FORECASTERS, Forecaster, forecast
from monitor.risk.history import Target
from monitor.risk.method import Method

# The baselines see one return a day, and from fewer than these they would only be straw men.
MIN_HISTORY = 20
REALIZED = "realized"
_TOO_FEW_OK = f"fewer than {MIN_HISTORY} earlier ok sessions"
_NOT_IN_FORCE = "a forecast was not in force"
TOO_FEW_SESSIONS = f"fewer than {MIN_HISTORY} earlier sessions"
TOO_EARLY = _TOO_FEW_OK, _NOT_IN_FORCE, TOO_FEW_SESSIONS
"""The reasons for leaving a forecast out that a longer history cures."""


class Closed(NamedTuple):
    """A closed session. It is `scorable` if its open and close are known."""

    day: date
    scorable: bool
    day_return: float


class Scope(NamedTuple):
    """What one sample is to hold. The calendar tells which sessions had no bars."""

    name: str
    forecasters: Sequence[str]
    levels: tuple[float, ...]
    calendar: Calendar
    period: Period


def walk_forward(
    results: Sequence[DailyResult],
    method: Method,
    calendar: Calendar,
    period: Period,
    others: Mapping[str, Forecaster] | None = None,
) -> BacktestSample:
    """Forecast each session from those before it, those before `period` included.

    The method's forecasters run beside the reference, the baselines and any `others`.
    """
    names = [*sorted({REFERENCE, *method.forecasters} - {*BASELINES}), *BASELINES]
    forecasters = {name: FORECASTERS[name] for name in names} | dict(others or {})
    past = past_of(results, method)
    figures: dict[date, Floats] = {}
    for daily in results:
        earlier = past.before(daily.session)
        is_wanted = daily.scorable and period[0] <= daily.session <= period[1]
        if is_wanted and len(earlier.realized()) >= MIN_HISTORY:
            target = Target(daily.session, daily.minutes, method.levels)
            risk = [forecast(each, earlier, target)[1:] for each in forecasters.values()]
            figures[daily.session] = np.array(risk)
    scope = Scope(results[0].symbol, list(forecasters), method.levels, calendar, period)
    return _sample(scope, _closed(results), figures, otherwise=_TOO_FEW_OK)


def in_sample(
    results: Sequence[DailyResult], method: Method, calendar: Calendar, period: Period
) -> BacktestSample:
    """Set each session against its own realized figures."""
    figures = {
        daily.session: np.array([[daily.estimate.var, daily.estimate.es]]) for daily in results
    }
    scope = Scope(results[0].symbol, [REALIZED], method.levels, calendar, period)
    return _sample(scope, _closed(results), figures, otherwise="no figures")


def recorded(
    scope: Scope,
    sessions: Sequence[Closed],
    issued: Mapping[tuple[date, str, float], tuple[float, float]],
) -> BacktestSample:
    """Set each session against VaR and ES given by session, forecaster and level.

    A level counts on the days when every forecaster had it.
    """
    figures = {}
    for day, _, _ in sessions:
        keys = list(product([day], scope.forecasters, scope.levels))
        risk = np.array([issued.get(key, (None, None)) for key in keys], dtype=float)
        risk = risk.reshape(len(scope.forecasters), len(scope.levels), 2).swapaxes(1, 2)
        figures[day] = np.where(np.isnan(risk).any(axis=(0, 1)), np.nan, risk)
    return _sample(scope, sessions, figures, otherwise=_NOT_IN_FORCE)


def _closed(results: Sequence[DailyResult]) -> list[Closed]:
    return [Closed(daily.session, daily.scorable, daily.day_return) for daily in results]


def _sample(
    scope: Scope, sessions: Sequence[Closed], figures: Mapping[date, Floats], otherwise: str
) -> BacktestSample:
    """`figures` have shape (forecasters, 2, levels); `otherwise` says why a day has none."""
    first, last = max(scope.period[0], sessions[0].day), min(scope.period[1], sessions[-1].day)
    held = {session.day: session for session in sessions}
    left_out: Counter[str] = Counter()
    scored = []
    days = {*held, *(session.day for session in scope.calendar.sessions)}
    for day in sorted(day for day in days if first <= day <= last):
        if day not in held:
            left_out["no bars"] += 1
        elif not held[day].scorable:
            left_out["no open or no close"] += 1
        elif day not in figures or np.isnan(figures[day]).all():
            left_out[otherwise] += 1
        else:
            scored.append(day)
    risk = np.array([figures[day] for day in scored])
    risk = risk.reshape(len(scored), len(scope.forecasters), 2, len(scope.levels))
    return BacktestSample(
        name=scope.name,
        levels=scope.levels,
        days=np.array([day.toordinal() for day in scored], dtype=np.int64),
        returns=np.array([held[day].day_return for day in scored]),
        forecasts={name: risk[:, row] for row, name in enumerate(scope.forecasters)},
        left_out=left_out,
    )
