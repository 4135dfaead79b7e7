"""Today's portfolios run over earlier sessions, and the forecasts that follow from that."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from monitor.engine.history import past_of
from monitor.engine.portfolios.exposures import FixedExposures, Histories, add_session
from monitor.engine.portfolios.grid import Grid
from monitor.engine.portfolios.valuation import Valuation
from monitor.engine.portfolios.valuer import Valuer
from monitor.engine.portfolios.window import Status
from monitor.engine.results import DailyResult
from monitor.market.calendars import Session
from monitor.market.portfolios import Portfolio
from monitor.risk.arrays import Floats
from monitor.risk.forecasts import forecast
from monitor.risk.history import Target
from monitor.risk.method import Quality

HISTORY_SESSIONS = 250
FORECAST_COLUMNS = (
    *("portfolio", "session", "level", "model", "var", "es"),
    *("forecaster", "sessions", "quality"),
)


@dataclass(frozen=True, slots=True)
class PortfolioForecast:
    """VaR and ES in money for `session`, from `sessions` earlier ones; shape (2, levels)."""

    portfolio: Portfolio
    session: Session
    forecaster: str
    model: str
    risk: Floats
    sessions: int
    quality: Quality

    def fields(self) -> dict[str, object]:
        """What its rows and its message hold beside the figures."""
        return {
            "portfolio": self.portfolio.name,
            "session": self.session.day,
            "forecaster": self.forecaster,
            "model": self.model,
            "sessions": self.sessions,
            "quality": self.quality.label,
        }

    def rows(self, levels: tuple[float, ...]) -> Iterator[tuple[Any, ...]]:
        """`FORECAST_COLUMNS` for each level."""
        for level, var, es in zip(levels, *self.risk.tolist(), strict=True):
            row = self.fields() | {"level": level, "var": var, "es": es}
            yield itemgetter(*FORECAST_COLUMNS)(row)


class Forecasts(NamedTuple):
    """All that is forecast for `session` at the close before it.

    `basis` is that close, with its `1d` figure. `open_to_close` has each forecaster's, and is
    empty on several markets.
    """

    basis: Valuation
    session: Session
    open_to_close: list[PortfolioForecast]


class HistoricalRevaluation:
    """The exposures at the close `index`, over the year of sessions that ends with it.

    It goes a step at a time, so that a live caller can attend to bars in between.
    """

    def __init__(
        self, valuer: Valuer, portfolios: Sequence[Portfolio], grid: Grid, index: int
    ) -> None:
        self._valuer, self._grid, self._index = valuer, grid, index
        self._histories: Histories = {}
        self._steps = self._work(portfolios)

    def forecasts(self, is_time_up: Callable[[], bool] = lambda: False) -> list[Forecasts]:
        """Each portfolio's, or none if time is up first. The next call then goes on."""
        if any(is_time_up() for _ in self._steps):
            return []
        target = self._grid.calendar.sessions[self._index + 1]
        return [
            Forecasts(each.basis, target, list(self._forecast(each.basis, history, target)))
            for each, history in self._histories.items()
        ]

    def _work(self, portfolios: Sequence[Portfolio]) -> Iterator[None]:
        valuer, grid, last = self._valuer, self._grid, self._index
        for portfolio in portfolios:
            close = valuer.with_ahead(valuer.close(portfolio, grid, last), remember=False)
            self._histories[FixedExposures(valuer, close)] = []
            yield
        for index in range(max(last + 1 - HISTORY_SESSIONS, 1), last + 1):
            add_session(self._histories, valuer, grid, index)
            yield

    def _forecast(
        self, basis: Valuation, history: list[DailyResult], target: Session
    ) -> Iterator[PortfolioForecast]:
        method = self._valuer.estimator.method
        ok = [daily.session for daily in history if daily.estimate.quality == Quality.OK]
        for forecaster in () if self._grid.spans_markets else method.forecasters:
            model: str = forecaster
            risk, quality = np.full((2, len(method.levels)), np.nan), Quality.INSUFFICIENT
            if ok:
                past = past_of(history, method)
                aim = Target(target.day, target.minutes, method.levels)
                model, *figures = forecast(forecaster, past, aim)
                # `calibrated` never gives 0, which is right for one that has never moved.
                has_moved = past.realized().es.any()
                risk = basis.gross * np.array(figures) if has_moved else np.zeros_like(risk)
                quality = _grade(basis, is_current=ok[-1] == basis.day)
            yield PortfolioForecast(
                portfolio=basis.portfolio,
                session=target,
                forecaster=forecaster,
                model=model,
                risk=risk,
                sessions=len(ok),
                quality=quality,
            )


def _grade(basis: Valuation, *, is_current: bool) -> Quality:
    """A forecast is no better than the prices that set its exposures."""
    if basis.measure.has_suspect_prices:
        return Quality.SUSPECT_PRICES
    is_whole = (basis.lines.status < Status.STALE_RATE).all()
    return Quality.OK if is_current and is_whole else Quality.PARTIAL
