"""Today's portfolio run over earlier sessions, for forecasts and backtests.

Its exposures are held, not its quantities. Old prices then count only through their returns
within a session, so a split in the history changes nothing.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from monitor.engine.history import past_of
from monitor.engine.portfolios.bar_cache import BarCache
from monitor.engine.portfolios.measure import measure
from monitor.engine.portfolios.valuation import Valuation
from monitor.engine.portfolios.window import Status
from monitor.engine.results import DailyResult
from monitor.market.calendars import Session
from monitor.market.portfolios import Portfolio
from monitor.risk.arrays import Floats
from monitor.risk.estimator import Estimate, Estimator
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

    def rows(self, levels: tuple[float, ...]) -> Iterator[tuple[object, ...]]:
        """One row of `FORECAST_COLUMNS` for each level."""
        basis = self.forecaster, self.sessions, self.quality.label
        for level, var, es in zip(levels, *self.risk.tolist(), strict=True):
            yield self.portfolio.name, self.session.day, level, self.model, var, es, *basis


class HistoricalRevaluation:
    """Takes the sessions one at a time, so that a live caller can attend to bars in between.

    `histories` has each valuation's sessions so far, as log returns on its gross exposure.
    """

    def __init__(
        self,
        valuations: Sequence[Valuation],
        bar_cache: BarCache,
        estimator: Estimator,
        sessions: range,
    ) -> None:
        self.histories: list[list[DailyResult]] = [[] for _ in valuations]
        self._valuations = valuations
        self._rows = [bar_cache.rows_of(valuation.portfolio.symbols) for valuation in valuations]
        self._bar_cache = bar_cache
        self._estimator = estimator
        self._sessions = sessions
        self._remaining = iter(sessions)

    @classmethod
    def after(
        cls, valuations: Sequence[Valuation], bar_cache: BarCache, estimator: Estimator, index: int
    ) -> "HistoricalRevaluation":
        """For the forecasts of the session after `index`."""
        sessions = range(max(index + 1 - HISTORY_SESSIONS, 0), index + 1)
        return cls(valuations, bar_cache, estimator, sessions)

    def step(self) -> bool:
        """Take one more session. False when none is left."""
        if (index := next(self._remaining, None)) is None:
            return False
        panel = self._bar_cache.panel(index)
        for valuation, rows, history in zip(
            self._valuations, self._rows, self.histories, strict=True
        ):
            if not panel.bar_counts[rows].any():
                continue
            weights = valuation.exposures / (valuation.gross or 1)
            found = measure(self._estimator, panel.window, rows, weights)
            kept = found.status < Status.INSUFFICIENT
            day_return = float((weights[kept] * panel.returns[rows[kept]].sum(axis=1)).sum())
            var, es = found.risk.tolist()
            unfitted = math.nan, math.nan, math.nan
            estimate = Estimate(found.quality, found.coverage, 0, *unfitted, var, es)
            name, session = valuation.portfolio.name, panel.session
            history.append(
                DailyResult(
                    name,
                    session.day,
                    session.minutes,
                    0.0,
                    day_return,
                    estimate,
                    1,
                    found.quality == Quality.OK,
                )
            )
        return True

    def finish(self) -> "HistoricalRevaluation":
        while self.step():
            pass
        return self

    def forecasts(self) -> Iterator[PortfolioForecast]:
        """Each portfolio's forecasts, `partial` if the newest session could not be used."""
        method, calendar = self._estimator.method, self._bar_cache.calendar
        newest = calendar.sessions[self._sessions[-1]].day
        if (target := calendar.session_after(newest)) is None:
            return
        for valuation, history in zip(self._valuations, self.histories, strict=True):
            ok = [daily for daily in history if daily.estimate.quality == Quality.OK]
            for forecaster in method.forecasters:
                model: str = forecaster
                risk, quality = np.full((2, len(method.levels)), np.nan), Quality.INSUFFICIENT
                if ok:
                    past = past_of(ok, method)
                    model, *figures = forecast(
                        forecaster, past, Target(target.day, target.minutes, method.levels)
                    )
                    # `calibrated` never gives 0, which is right for one that has never moved.
                    risk = (
                        valuation.gross * np.array(figures)
                        if past.es.any()
                        else np.zeros_like(risk)
                    )
                    quality = Quality.OK if ok[-1].session == newest else Quality.PARTIAL
                basis = len(ok), quality
                yield PortfolioForecast(
                    valuation.portfolio, target, forecaster, model, risk, *basis
                )
