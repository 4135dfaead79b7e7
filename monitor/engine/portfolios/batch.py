"""Portfolios over finished data, with no store: what `portfolio FILE...` and `backtest` run."""

import math
from collections.abc import Iterable, Iterator, Sequence
from datetime import date

import numpy as np

from monitor.engine.portfolios.exposures import FixedExposures, Histories, add_session
from monitor.engine.portfolios.grid import Grid, by_grid, sessions_of
from monitor.engine.portfolios.lines import Lines
from monitor.engine.portfolios.revaluation import HistoricalRevaluation, PortfolioForecast
from monitor.engine.portfolios.valuation import Valuation
from monitor.engine.portfolios.valuer import Valuer
from monitor.engine.portfolios.window import STALE_MINUTES, Status
from monitor.engine.results import DailyResult
from monitor.errors import RiskmonError, setting
from monitor.market.actions import Actions
from monitor.market.bars import Bars
from monitor.market.calendars import Calendars
from monitor.market.portfolios import Portfolio, factors_of, leading_symbols_of
from monitor.risk.method import Method


class PortfolioBatch:
    """Portfolios and all their bars. No session after `until` is valued or learnt from.

    `also_watch` names symbols whose bars are kept although nobody holds them.
    """

    def __init__(
        self,
        portfolios: Sequence[Portfolio],
        chunks: Iterable[Bars],
        method: Method,
        calendars: Calendars,
        actions: Actions | None = None,
        also_watch: Iterable[str] = (),
        until: date = date.max,
    ) -> None:
        self.valuer = Valuer(method, calendars, None, actions or {})
        self.groups = by_grid(portfolios, calendars)
        self.valuer.data.watch([*also_watch, *factors_of(portfolios)])
        leading = {grid: leading_symbols_of(own) for grid, own in self.groups.items()}
        traded: dict[Grid, set[int]] = {grid: set() for grid in self.groups}
        self._newest = dict.fromkeys(self.groups, 0)
        for bars in chunks:
            for taken in self.valuer.data.add(bars, until=math.inf).values():
                for grid, symbols in leading.items():
                    minutes = taken.minute[taken.is_of(symbols, bars)]
                    traded[grid].update(np.unique(sessions_of(grid, minutes)).tolist())
                    self._newest[grid] = int(minutes.max(initial=self._newest[grid]))
        self._sessions = {
            grid: sorted(index for index in own if grid.calendar.sessions[index].day <= until)
            for grid, own in traded.items()
        }
        if not any(traded.values()):
            example = "".join(f", such as {symbol}" for symbol in portfolios[0].leading_symbols[:1])
            raise RiskmonError(
                f"the files have no bar in trading hours of any held symbol{example}; check the "
                f"symbols' spelling and {setting('calendar')}"
            )

    def sessions(self, grid: Grid) -> list[int]:
        """The grid's sessions in which a held symbol has a bar."""
        return self._sessions[grid]

    def closes(self, every: int | None = None) -> Iterator[Valuation]:
        """Every portfolio at the close of its grid's `sessions`, and `every` so many minutes."""
        for grid, portfolios in self.groups.items():
            if not self.sessions(grid):
                yield from (self.valuer.unpriced(portfolio, grid) for portfolio in portfolios)
            for index in self.sessions(grid):
                minutes = grid.calendar.sessions[index].bar_minutes().tolist()
                for minute in minutes[every - 1 : -1 : every] if every else ():
                    yield from (self.valuer.value(each, grid, minute) for each in portfolios)
                yield from (self.valuer.close(each, grid, index) for each in portfolios)

    def count_closes(self) -> int:
        """How many valuations `closes` gives."""
        return sum(len(own) * max(len(self.sessions(g)), 1) for g, own in self.groups.items())

    def latest(self) -> Iterator[Valuation]:
        """Every portfolio at the last close."""
        for grid, portfolios in self.groups.items():
            if self.sessions(grid):
                index = self._last_close(grid)
                yield from (self.valuer.close(each, grid, index) for each in portfolios)
            else:
                yield from (self.valuer.unpriced(portfolio, grid) for portfolio in portfolios)

    def forecasts(self) -> Iterator[PortfolioForecast]:
        """For the session after the last, open to close."""
        for grid, portfolios in self.groups.items():
            for last in self.sessions(grid)[-1:]:
                revaluation = HistoricalRevaluation(self.valuer, portfolios, grid, last)
                yield from (each for own in revaluation.forecasts() for each in own.open_to_close)

    def fixed_exposures(self) -> Iterator[FixedExposures]:
        """What a backtest holds: each portfolio at the last close that prices the most of it."""
        for grid, portfolios in self.groups.items():
            for portfolio in portfolios if self.sessions(grid) else ():
                close = self.valuer.close(portfolio, grid, self._best_priced(portfolio, grid))
                yield FixedExposures(self.valuer, close)

    def histories(self, held: Sequence[FixedExposures]) -> list[list[DailyResult]]:
        """Each of them over every session; over none, if it spans markets."""
        histories: Histories = {each: [] for each in held}
        for grid, sessions in self._sessions.items():
            for index in sessions:
                add_session(histories, self.valuer, grid, index)
        return list(histories.values())

    def _last_close(self, grid: Grid) -> int:
        """On several markets, files of whole days end hours into the portfolio's next one."""
        *earlier, last = self.sessions(grid)
        is_begun = self._newest[grid] < grid.last_trading_minute(last) - STALE_MINUTES
        return earlier[-1] if earlier and is_begun and grid.spans_markets else last

    def _best_priced(self, portfolio: Portfolio, grid: Grid) -> int:
        def unknown(index: int) -> int:
            lines = Lines.at(portfolio, self.valuer.data, grid.calendar.sessions[index].close - 1)
            return int(np.count_nonzero(lines.status > Status.OK))

        last = self.sessions(grid)[-1]
        return min(reversed(self.sessions(grid)), key=unknown) if unknown(last) else last
