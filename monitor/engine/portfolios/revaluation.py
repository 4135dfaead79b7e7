"""Today's book run over earlier sessions, for forecasts and backtests.

Its exposures are held, not its quantities. Old prices then count only through their returns
within a session, so a split in the history changes nothing.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from monitor.engine.history import past_of
from monitor.engine.portfolios.bar_cache import Tape
from monitor.engine.portfolios.measure import measure
from monitor.engine.portfolios.valuation import Valuation
from monitor.engine.portfolios.window import Status
from monitor.engine.results import DailyResult
from monitor.market.calendars import Session
from monitor.market.portfolios import Book
from monitor.risk.arrays import Floats
from monitor.risk.estimator import Estimate, Estimator
from monitor.risk.forecasts import forecast
from monitor.risk.method import Quality

HISTORY_SESSIONS = 250
FORECAST_COLUMNS = (
    *("portfolio", "session", "level", "model", "var", "es"),
    *("forecaster", "sessions", "quality"),
)


@dataclass(frozen=True, slots=True)
class BookForecast:
    """VaR and ES in money for `session`, from `sessions` earlier ones; shape (2, levels)."""

    book: Book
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
            yield self.book.name, self.session.day, level, self.model, var, es, *basis


class Outlook:
    """Takes the sessions one at a time, so that a live caller can attend to bars in between.

    `histories` has each valuation's sessions so far, as log returns on its gross exposure.
    """

    def __init__(
        self, valuations: Sequence[Valuation], tape: Tape, estimator: Estimator, sessions: range
    ) -> None:
        self.histories: list[list[DailyResult]] = [[] for _ in valuations]
        self._valuations = valuations
        self._rows = [tape.rows_of(valuation.book.symbols) for valuation in valuations]
        self._tape = tape
        self._estimator = estimator
        self._sessions = sessions
        self._remaining = iter(sessions)

    @classmethod
    def after(
        cls, valuations: Sequence[Valuation], tape: Tape, estimator: Estimator, index: int
    ) -> "Outlook":
        """For the forecasts of the session after `index`."""
        sessions = range(max(index + 1 - HISTORY_SESSIONS, 0), index + 1)
        return cls(valuations, tape, estimator, sessions)

    def step(self) -> bool:
        """Take one more session. False when none is left."""
        if (index := next(self._remaining, None)) is None:
            return False
        sheet = self._tape.sheet(index)
        for valuation, rows, history in zip(
            self._valuations, self._rows, self.histories, strict=True
        ):
            if not sheet.bar_counts[rows].any():
                continue
            weights = valuation.exposures / (valuation.gross or 1)
            found = measure(self._estimator, sheet.window, rows, weights)
            kept = found.status < Status.INSUFFICIENT
            day_return = float((weights[kept] * sheet.returns[rows[kept]].sum(axis=1)).sum())
            var, es = found.risk.tolist()
            unfitted = math.nan, math.nan, math.nan
            estimate = Estimate(found.quality, found.coverage, 0, *unfitted, var, es)
            name, session = valuation.book.name, sheet.session
            history.append(
                DailyResult(name, session.day, session.minutes, 0.0, day_return, estimate, 1)
            )
        return True

    def finish(self) -> "Outlook":
        while self.step():
            pass
        return self

    def forecasts(self) -> Iterator[BookForecast]:
        """Each book's forecasts. They are `partial` if the newest session could not be used."""
        method, calendar = self._estimator.method, self._tape.calendar
        newest = calendar.sessions[self._sessions[-1]].day
        if (target := calendar.session_after(newest)) is None:
            return
        for valuation, history in zip(self._valuations, self.histories, strict=True):
            ok = [daily for daily in history if daily.estimate.quality == Quality.OK]
            for forecaster in method.forecasters:
                model: str = forecaster
                risk, quality = np.full((2, len(method.levels)), np.nan), Quality.INSUFFICIENT
                if ok:
                    past = past_of(ok)
                    model, *figures = forecast(forecaster, past, method.levels, target.minutes)
                    # `calibrated` never gives 0, which is right for a book that has never moved.
                    risk = (
                        valuation.gross * np.array(figures)
                        if past.es.any()
                        else np.zeros_like(risk)
                    )
                    quality = Quality.OK if ok[-1].session == newest else Quality.PARTIAL
                basis = len(ok), quality
                yield BookForecast(valuation.book, target, forecaster, model, risk, *basis)
