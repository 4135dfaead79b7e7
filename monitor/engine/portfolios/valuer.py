"""Any portfolio at any minute, from the bars alone. The service and the batch both ask here."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from monitor.engine.portfolios.ahead import AheadModel
from monitor.engine.portfolios.bar_cache import BarCache, BarStore
from monitor.engine.portfolios.grid import Grid, progress_at
from monitor.engine.portfolios.lines import Lines
from monitor.engine.portfolios.market_data import MarketData, gather
from monitor.engine.portfolios.measure import MAX_UNMEASURED, Measure
from monitor.engine.portfolios.realized import line_status, realized
from monitor.engine.portfolios.valuation import Ahead, Valuation
from monitor.engine.portfolios.window import Status
from monitor.market.actions import Actions
from monitor.market.calendars import Calendars
from monitor.market.portfolios import Portfolio
from monitor.risk.ahead.state import STEP_MINUTES, Horizon
from monitor.risk.arrays import Floats
from monitor.risk.estimator import Estimator
from monitor.risk.method import Method, Quality

# Running half a year again costs as much as a hundred minutes' figures. So the weights of the last
# half hour's prices serve, until prices have shifted this share of the portfolio.
_MAX_DRIFT = 0.01


class Valuer:
    """Values portfolios from its `data`. What it remembers between calls only saves time."""

    def __init__(
        self, method: Method, calendars: Calendars, store: BarStore | None, actions: Actions
    ) -> None:
        self.data = MarketData(method, calendars, store, actions)
        self.data.listeners.append(self._forget_models)
        self.estimator = Estimator(method)
        self.models: dict[Portfolio, AheadModel] = {}
        self._levels = method.levels

    def close(self, portfolio: Portfolio, grid: Grid, index: int) -> Valuation:
        """As `value`, at the close of a session and with the method's aggregation."""
        session = grid.calendar.sessions[index]
        return self.value(portfolio, grid, session.close - 1, seed=str(session.day))

    def value(
        self, portfolio: Portfolio, grid: Grid, minute: int, seed: str | None = None
    ) -> Valuation:
        """The portfolio after the bar that starts at `minute`, without its figures ahead.

        A minute outside the grid's hours stands for the last one before it.
        """
        index, elapsed = progress_at(grid.calendar, minute)
        session, data = grid.calendar.sessions[index], self.data
        minute = session.minute_of(elapsed - 1)
        data.watch(portfolio.factors)
        lines = Lines.at(portfolio, data, minute)
        since_close = self._gains_since(lines, grid.calendar.sessions[index - 1].close - 1, minute)
        return Valuation(
            portfolio=portfolio,
            grid=grid,
            session=session,
            elapsed=elapsed,
            lines=lines,
            pnls=since_close if grid.spans_markets else self._gains_today(lines, grid, minute),
            pnls_since_close=since_close,
            measure=self._measure(lines, grid, minute, seed),
            ahead={},
        )

    def unpriced(self, portfolio: Portfolio, grid: Grid) -> Valuation:
        """A portfolio on a grid of which no bar is known."""
        years_ahead = self.value(portfolio, grid, grid.calendar.sessions[-2].close - 1)
        return replace(years_ahead, session=None, elapsed=0)

    def with_ahead(self, valuation: Valuation, *, remember: bool = True) -> Valuation:
        """The valuation with its figures ahead. A hypothetical one need not be remembered."""
        if valuation.session is None:
            return valuation
        lines, found = valuation.lines, valuation.measure
        blank = found._replace(risk=found.risk * np.nan, shares=found.shares * np.nan)
        blank = blank if found.unmeasured > MAX_UNMEASURED else blank._replace(quality=Quality.OK)
        is_moving = blank.kept & (lines.exposures != 0)
        model = self._model(valuation, is_moving)
        if remember:
            self.models[valuation.portfolio] = model

        ahead: dict[Horizon, Ahead] = {}
        money = np.abs(lines.exposures[is_moving]).sum()
        forecasts = model.forecasts(valuation.elapsed, self._levels)
        for horizon, (end, quality, unit) in forecasts.items():
            shares = np.zeros(len(is_moving))
            shares[is_moving] = unit.shares
            risk = unit._replace(risk=money * unit.risk, shares=shares[blank.kept])
            ahead[horizon] = Ahead(end, blank.with_figures(risk, quality))
        return replace(valuation, ahead=ahead)

    def keep_models_of(self, portfolios: Iterable[Portfolio]) -> None:
        self.models = {each: self.models[each] for each in portfolios if each in self.models}

    def _gains_since(self, lines: Lines, start: int, minute: int) -> Floats:
        """Unknown for a position without a bar in the session of `start`: its price is older."""
        data = self.data
        returns = data.log_returns(lines.positions, start, minute)
        returns[np.isnan(gather(lines.positions, lambda c: data.quotes(c, start).opens))] = np.nan
        gains = -lines.held[lines.position_lines] * np.expm1(-returns)
        return lines.gains(gains, data.log_returns(lines.rates, start, minute))

    def _gains_today(self, lines: Lines, grid: Grid, minute: int) -> Floats:
        data, session = self.data, grid.calendar.sessions[progress_at(grid.calendar, minute)[0]]

        def opens(cache: BarCache) -> Floats:
            if cache.calendar is grid.calendar:
                return data.quotes(cache, minute).opens
            return data.quotes(cache, session.open - 1).prices

        prices, rates = data.prices(lines.positions, minute), data.prices(lines.rates, minute)
        units = lines.held[lines.position_lines] / prices
        gains = units * (prices - gather(lines.positions, opens))
        return lines.gains(gains, np.log(rates / gather(lines.rates, opens)))

    def _measure(self, lines: Lines, grid: Grid, minute: int, day: str | None) -> Measure:
        """The state of each line's data, and on one market the realized figure."""
        count, data = lines.position_lines.stop, self.data
        own, coverage = np.zeros(count, dtype=np.int64), np.ones(len(lines.names))
        for cache, places, rows in lines.positions:
            quotes = data.quotes(cache, minute)
            window = quotes.window(quotes.sessions_for(rows, lines.exposures[places]))
            own[places] = np.maximum(
                window.status[rows], quotes.has_jumped[rows] * Status.SUSPECT_SPLIT
            )
            coverage[places] = window.coverage[rows]

        def blank(rates: Floats | None) -> Measure:
            status = np.maximum(lines.status, line_status(lines, own, rates))
            return Measure.blank(lines.sizes, status, coverage, len(self._levels), slice(count))

        if grid.spans_markets:
            return blank(None).without_figures(Quality.SEVERAL_MARKETS)
        rows = lines.positions[0].rows if count else own
        quotes = data.quotes(data.cache_of(grid.calendar), minute)
        sessions = quotes.sessions_for(rows, lines.exposures[:count])
        rates = quotes.last_minutes([data.returns(lines.rates, grid, i)[:, 1:] for i in sessions])
        weights = lines.signs * lines.exposures
        # The largest position's seed, so that a portfolio of one draws what its symbol draws.
        largest = lines.names[np.nan_to_num(np.abs(weights)).argmax()] if len(weights) else ""
        seed = day and f"{largest} {day}"
        return realized(
            self.estimator, blank(rates), quotes.window(sessions), rows, rates, weights, seed
        )

    def _model(self, valuation: Valuation, is_moving: NDArray[np.bool_]) -> AheadModel:
        assert valuation.session
        portfolio, grid, session = valuation.portfolio, valuation.grid, valuation.session
        symbols = tuple(compress(valuation.lines.factors, is_moving))
        weights = _weights(valuation.lines, is_moving)
        if (past := valuation.elapsed % STEP_MINUTES) and valuation.elapsed < session.minutes:
            minute = session.minute_of(max(valuation.elapsed - past - 1, 0))
            earlier = _weights(Lines.at(portfolio, self.data, minute), is_moving)
            weights = earlier if np.abs(earlier - weights).sum() <= _MAX_DRIFT else weights
        index, known = grid.calendar.index_of(session.day), self.models.get(portfolio)
        is_alike = known and (known.index, known.symbols) == (index, symbols)
        if known and is_alike and (known.weights == weights).all():
            return known
        return AheadModel(self.data, symbols, weights, grid, index)

    def _forget_models(self, minute: int) -> None:
        """Drop those that have learnt from the returns of this minute or later."""
        self.models = {
            portfolio: model
            for portfolio, model in self.models.items()
            if model.grid.calendar.sessions[model.index - 1].close <= minute
        }


def _weights(lines: Lines, is_moving: NDArray[np.bool_]) -> Floats:
    exposures = (lines.signs * lines.exposures)[is_moving]
    return exposures / (float(np.abs(exposures).sum()) or 1)
