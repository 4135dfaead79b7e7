"""A session's forecasts every half hour, as the stream would have given them, and its prices."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from monitor.engine.portfolios.exposures import FixedExposures
from monitor.engine.results import LiveResult
from monitor.engine.state import ChangeSet
from monitor.engine.symbols.intraday import SessionReplay
from monitor.market.actions import Actions
from monitor.market.calendars import Calendar, Session
from monitor.risk.ahead.profile import SHUT, Schedule
from monitor.risk.ahead.state import STEP_MINUTES
from monitor.risk.arrays import Floats, Ints
from monitor.risk.method import Method, Quality
from monitor.risk.path import SUSPECT_MOVE

_UNTRUSTED = (Quality.INSUFFICIENT, Quality.SUSPECT_PRICES)


class ForecastDay(NamedTuple):
    """A session's forecasts, made once each of `elapsed` minutes had passed, in log returns.

    `ahead` has shape (forecasts, horizons, 2, levels). `realized`, without its drift, has shape
    (forecasts, 2, levels). `path` is the return from the open to each minute's end, and `gap` that
    from the previous close to the open. NaN is no figure, or a price that is not known.
    """

    session: Session
    elapsed: Ints
    ahead: Floats
    realized: Floats | None
    path: Floats
    gap: float


def symbol_days(
    symbol: ChangeSet, calendar: Calendar, method: Method, actions: Actions
) -> Iterator[ForecastDay]:
    replay = SessionReplay(symbol, calendar, method, actions)
    for number, bars in enumerate(replay.sessions):
        elapsed = _forecast_times(bars.has_close())
        opened, live = replay.after(number, elapsed)
        ahead = [each.ahead for each in live if each.ahead]
        risk = _trusted([(a.var, a.es) for a in ahead], [a.quality for a in ahead]).swapaxes(1, 2)
        realized = np.array([_without_drift(each, method) for each in live])
        session = calendar.sessions[opened.index]
        path = _path(opened.schedule, bars.returns(), bars.has_close())
        yield ForecastDay(session, elapsed, risk, realized, path, opened.night.gap)


def portfolio_days(held: FixedExposures, sessions: Sequence[int]) -> Iterator[ForecastDay]:
    """Over these sessions of its grid. On several markets there is no realized figure."""
    grid = held.basis.grid
    for each, risk, qualities in held.walk(sessions, lambda own: _forecast_times(own.returns != 0)):
        elapsed, realized = _forecast_times(each.returns != 0), None
        path = _path(each.schedule, each.returns, each.returns != 0)
        if not grid.spans_markets:
            index = grid.calendar.index_of(each.session.day)
            live = [held.live(index, minutes) for minutes in elapsed.tolist()]
            realized = _trusted([m.risk for m in live], [m.quality for m in live])
        # Round the clock, a market's unknown gap is missing from the middle of the path.
        lacks_a_gap = grid.spans_markets and np.isnan(each.gap)
        if lacks_a_gap or Quality.SUSPECT_PRICES in qualities:
            path[:] = np.nan
        ahead = _trusted(risk, qualities)
        yield ForecastDay(each.session, elapsed, ahead, realized, path, each.gap)


def _forecast_times(is_priced: NDArray[np.bool_]) -> Ints:
    """After the first bar, every half hour from the open, and at the close."""
    first, minutes = min(int(is_priced.argmax()) + 1, STEP_MINUTES), len(is_priced)
    return np.unique([min(first, minutes), *range(STEP_MINUTES, minutes, STEP_MINUTES), minutes])


def _path(schedule: Schedule, returns: Floats, is_priced: NDArray[np.bool_]) -> Floats:
    """A price stands for under half an hour of trading, and none does after a suspect move."""
    traded = np.cumsum(schedule.bins != SHUT)
    age = traded - np.maximum.accumulate(np.where(is_priced, traded, 0))
    has_opened = np.logical_or.accumulate(is_priced) | (traded == 0) | schedule.runs_on
    is_suspect = np.logical_or.accumulate(np.abs(returns) > SUSPECT_MOVE)
    return np.where(has_opened & (age < STEP_MINUTES) & ~is_suspect, returns.cumsum(), np.nan)


def _trusted(risk: ArrayLike, qualities: ArrayLike) -> Floats:
    trusted = np.array(risk)
    trusted[np.isin(qualities, _UNTRUSTED)] = np.nan
    return trusted


def _without_drift(live: LiveResult, method: Method) -> Floats:
    if live.estimate is None or live.estimate.quality in _UNTRUSTED:
        return np.full((2, len(method.levels)), np.nan)
    return np.subtract([live.estimate.var, live.estimate.es], live.drift, dtype=np.float64)
