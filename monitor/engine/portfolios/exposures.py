"""One close's exposures held through other sessions, for forecasts and backtests.

The exposures are held, not the quantities. Old prices then count only through their returns, so a
split in the history changes nothing.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import compress

import numpy as np

from monitor.engine.ahead.results import SuspectSplit
from monitor.engine.portfolios.ahead import AheadModel, AheadSession
from monitor.engine.portfolios.grid import Grid
from monitor.engine.portfolios.measure import IMMATERIAL, MAX_UNMEASURED, Measure, shares_of
from monitor.engine.portfolios.realized import line_status, realized
from monitor.engine.portfolios.session_panel import SessionPanel
from monitor.engine.portfolios.valuation import Valuation
from monitor.engine.portfolios.valuer import Valuer
from monitor.engine.portfolios.window import Status, Window
from monitor.engine.results import DailyResult
from monitor.risk.arrays import Floats, Ints
from monitor.risk.estimator import Estimate


class FixedExposures:
    """The exposures of `basis` as weights, so that figures are log returns on its gross exposure.

    Lines of unknown exposure are left out, and with too many of them it is not `is_measurable`.
    """

    def __init__(self, valuer: Valuer, basis: Valuation) -> None:
        self.basis = basis
        self._valuer = valuer
        self._lines = lines = basis.lines
        self._is_known = lines.status < Status.UNPRICED
        self.is_measurable = bool(lines.sizes[~self._is_known].sum() <= MAX_UNMEASURED)
        self._weights = np.nan_to_num(lines.signs * lines.exposures / (basis.gross or 1))
        self._sizes = shares_of(np.where(self._is_known, lines.held, 0))
        self._rows = lines.positions[0].rows if lines.positions else np.zeros(0, np.int64)

    def daily(self, panel: SessionPanel, index: int) -> DailyResult | None:
        """The session of a portfolio on one market; None if it has no bars."""
        rows, session, lines = self._rows, panel.session, self._lines
        rates = self._rates(index)
        if not (panel.bar_counts[rows].any() if len(rows) else np.isfinite(rates).any()):
            return None
        found = self._measure(panel.window, rates)
        moves = np.concatenate([panel.returns[rows].sum(axis=1), np.nansum(rates, axis=1)])
        unknown = self._sizes[lines.position_lines][~panel.has_open_and_close[rows]].sum()
        var, es = found.risk.tolist()
        estimate = Estimate(
            quality=found.quality,
            coverage=found.coverage,
            reversals=0,
            nu=math.nan,
            sigma=math.nan,
            phi=math.nan,
            var=var,
            es=es,
        )
        return DailyResult(
            symbol=self.basis.portfolio.name,
            session=session.day,
            minutes=session.minutes,
            drift=0.0,
            day_return=float((self._weights[: len(moves)] * moves).sum()),
            estimate=estimate,
            revision=1,
            scorable=bool(unknown <= IMMATERIAL),
        )

    def live(self, index: int, elapsed: int) -> Measure:
        """The realized figure on one market, once `elapsed` minutes of a session have passed."""
        data, calendar = self._valuer.data, self.basis.grid.calendar
        minute = calendar.sessions[index].minute_of(elapsed - 1)
        quotes = data.quotes(data.cache_of(calendar), minute)
        sessions = quotes.sessions_for(self._rows, self._weights[: len(self._rows)])
        rates = quotes.last_minutes([self._rates(each) for each in sessions])
        return self._measure(quotes.window(sessions), rates)

    def walk(
        self, sessions: Sequence[int], when: Callable[[AheadSession], Ints]
    ) -> Iterator[tuple[AheadSession, Floats, Ints]]:
        """From the first of these sessions to the last, as `AheadModel.walk`."""
        is_moving = self._weights != 0
        scale = float(np.abs(self._weights).sum()) or 1
        symbols = tuple(compress(self._lines.factors, is_moving))
        weights, levels = self._weights[is_moving] / scale, self._valuer.estimator.method.levels
        model = AheadModel(self._valuer.data, symbols, weights, self.basis.grid, sessions[0])
        for each, risk, qualities in model.walk(sessions[-1], levels, when):
            scaled = each._replace(returns=scale * each.returns, gap=scale * each.gap)
            yield scaled, scale * risk, qualities

    def suspect_splits(self, sessions: Sequence[int]) -> Iterator[SuspectSplit]:
        """Those of its positions, from the first of these sessions to the last."""
        first, last = (self.basis.grid.calendar.sessions[sessions[end]].day for end in (0, -1))
        for cache, _, rows in self._lines.positions:
            market, symbols = cache.calendar, list(cache.rows)
            for index in range(market.index_of(first), market.index_of(last) + 1):
                for row in np.intersect1d(rows, cache.night(index).suspect_splits).astype(int):
                    yield SuspectSplit(symbols[row], market.sessions[index].day)

    def _rates(self, index: int) -> Floats:
        return self._valuer.data.returns(self._lines.rates, self.basis.grid, index)[:, 1:]

    def _measure(self, window: Window, rates: Floats) -> Measure:
        lines, estimator = self._lines, self._valuer.estimator
        status = line_status(lines, window.status[self._rows], rates)
        coverage = np.ones(len(status))
        coverage[lines.position_lines] = window.coverage[self._rows]
        # What is unknown today was not missing then: it is left out, at no size.
        status[~self._is_known] = Status.INSUFFICIENT
        levels = len(estimator.method.levels)
        blank = Measure.blank(self._sizes, status, coverage, levels, lines.position_lines)
        return realized(estimator, blank, window, self._rows, rates, self._weights)


Histories = dict[FixedExposures, list[DailyResult]]


def add_session(histories: Histories, valuer: Valuer, grid: Grid, index: int) -> None:
    """Extend those that are on this grid and can be measured. Across markets, none can."""
    if not grid.spans_markets:
        panel = valuer.data.cache_of(grid.calendar).panel(index)
        for each, history in histories.items():
            if each.basis.grid == grid and each.is_measurable:
                history += filter(None, [each.daily(panel, index)])
