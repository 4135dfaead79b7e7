"""A portfolio's risk ahead: the model of a symbol, run on the path of today's exposures."""

import math
from collections.abc import Callable, Iterator, Sequence
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from monitor.engine.ahead.schedules import horizon_ends, schedule_of, weekly_schedule
from monitor.engine.portfolios.grid import Grid, openings
from monitor.engine.portfolios.market_data import MarketData
from monitor.engine.portfolios.paths import Moments, Path, path_of
from monitor.market.calendars import Session
from monitor.risk.ahead.model import blank_state, learn_session, session_risk
from monitor.risk.ahead.profile import Schedule
from monitor.risk.ahead.state import HORIZONS, STEP_MINUTES, Horizon, States
from monitor.risk.arrays import Floats, Ints
from monitor.risk.method import WINDOW_REACH_SESSIONS, Quality
from monitor.risk.portfolio import PortfolioRisk

# The span of the weekly profile. Its start moves every four weeks, so that a backtest can carry
# one model through them and still give what the service would have.
HISTORY = timedelta(weeks=26)
_RESTART_DAYS = 28
_DECAY = 0.94  # a session, of the covariances behind contributions, as in RiskMetrics


class Forecast(NamedTuple):
    """The risk over one horizon for each unit of the weights; it ends at the minute `end`."""

    end: int
    quality: Quality
    found: PortfolioRisk


class AheadSession(NamedTuple):
    """One session's minute log `returns`, of shape (N,), and the `gap` before it or NaN."""

    session: Session
    schedule: Schedule
    returns: Floats
    gap: float


class AheadModel:
    """The model of some weights on these symbols, having learnt from the sessions before `index`.

    The weights' absolute values add up to 1.
    """

    def __init__(
        self, data: MarketData, symbols: Sequence[str], weights: Floats, grid: Grid, index: int
    ) -> None:
        self.symbols, self.weights, self.grid, self.index = symbols, weights, grid, index
        self._listings = data.listings(symbols)
        self._learn_history()

    def forecasts(self, elapsed: int, levels: tuple[float, ...]) -> dict[Horizon, Forecast]:
        """The horizons that exist once `elapsed` minutes of the session have passed."""
        path = path_of(self._listings, self.weights, self.grid, self.index, elapsed)
        [risks], [grade] = self._risk(path, np.array([elapsed]), levels)
        moments = path.moments.after(self._moments, _DECAY)
        products, counts, _, gross, net = moments
        quality, netting = Quality(grade), gross / net if net else math.inf
        if not net and (gross or not self.symbols):  # the legs cancel, or there are none
            quality, risks = Quality.OK, np.zeros_like(risks)
        elif quality == Quality.OK and moments.lacks_history:
            quality = Quality.PARTIAL

        forecasts = {}
        ends = horizon_ends(self.grid.calendar, self.index, elapsed)
        for horizon, end, risk in zip(HORIZONS, ends, risks, strict=True):
            ahead = self._returns_ahead(horizon, elapsed)
            is_shut = self.symbols and not ahead.any()
            if end and not is_shut and not (horizon == "close" and self.grid.spans_markets):
                parts = (products * ahead / np.maximum(counts, 1)).sum(axis=0)
                parts = parts if parts.sum() > 0 else products.sum(axis=0)
                found = PortfolioRisk(risk, parts / (parts.sum() or 1), netting)
                forecasts[horizon] = Forecast(end, quality, found)
        return forecasts

    def walk(
        self, last: int, levels: tuple[float, ...], when: Callable[[AheadSession], Ints]
    ) -> Iterator[tuple[AheadSession, Floats, Ints]]:
        """Each complete session up to `last`, with its `session_risk` at the minutes of `when`."""
        while self.index <= last:
            if (path := self._path(self.index)).is_complete:
                each = AheadSession(
                    session=self.grid.calendar.sessions[self.index],
                    schedule=self._schedule(self.index),
                    returns=path.returns,
                    gap=path.gap if self._follows_on else math.nan,
                )
                risks, grades = self._risk(path, when(each), levels)
                if self.grid.spans_markets:
                    risks[:, HORIZONS.index("close")] = np.nan
                yield each, risks, np.where(path.is_suspect, Quality.SUSPECT_PRICES, grades)
            self.index += 1
            if first_session(self.grid, self.index) == self._first:
                self._learn(self.index - 1)
            else:
                self._learn_history()

    def _learn_history(self) -> None:
        self._first = first_session(self.grid, self.index)
        self._state: States = blank_state(self._schedule(self.index))
        self._moments: Moments | None = None
        self._follows_on = False
        for index in range(self._first, self.index):
            self._learn(index)

    def _learn(self, index: int) -> None:
        path = self._path(index)
        if is_sound := path.is_complete and not path.is_suspect:
            gap = path.gap if self._follows_on else math.nan
            self._state = learn_session(self._state, self._schedule(index), path.returns, gap)
            self._moments = path.moments.after(self._moments, _DECAY)
        self._follows_on = is_sound

    def _path(self, index: int) -> Path:
        minutes = self.grid.calendar.sessions[index].minutes
        return path_of(self._listings, self.weights, self.grid, index, minutes)

    def _risk(self, path: Path, elapsed: Ints, levels: tuple[float, ...]) -> tuple[Floats, Ints]:
        schedule = self._schedule(self.index)
        return session_risk(self._state, schedule, path.returns, path.gap, elapsed, levels)

    def _schedule(self, index: int) -> Schedule:
        calendar, markets = self.grid
        if not self.grid.spans_markets:
            return schedule_of(calendar, index)
        markets = tuple(listing.cache.calendar for listing in self._listings) or markets
        return weekly_schedule(calendar.sessions[index], calendar.sessions[index + 1], markets)

    def _returns_ahead(self, horizon: Horizon, elapsed: int) -> Floats:
        """How many returns each line has within the horizon, by day and night; shape (2, lines)."""
        left = self.grid.calendar.sessions[self.index].minutes - elapsed
        stop = 1 + elapsed + STEP_MINUTES if horizon == "30m" else None
        next_stop: int | None = 0
        if horizon == "1d":
            next_stop = 1 + elapsed if left else None
        elif horizon == "30m" and left < STEP_MINUTES and self._schedule(self.index).runs_on:
            next_stop = 1 + STEP_MINUTES - left
        counts = np.zeros((2, len(self.weights)))
        for cache, places, _ in self._listings:
            today, following = (openings(self.grid, cache.calendar, self.index + i) for i in (0, 1))
            within = np.hstack([today[:, 1 + elapsed : stop], following[:, :next_stop]])
            counts[:, places] = within.sum(axis=1, keepdims=True)
        return counts


def first_session(grid: Grid, index: int) -> int:
    """The oldest session that the model learns from for the session `index`."""
    start = (grid.calendar.sessions[index].day - HISTORY).toordinal()
    return max(grid.calendar.index_of(date.fromordinal(start - start % _RESTART_DAYS)), 1)


def free_history(data: MarketData, oldest: date) -> None:
    """Drop the summaries that no model needs, if none learns from a day before `oldest`."""
    for calendar, cache in data.caches.items():
        cache.free_before(calendar.index_of(oldest) - 2 * WINDOW_REACH_SESSIONS)
