"""Portfolios over finished data, with no store: what `portfolio FILE...` and `backtest` run."""

import math
from collections.abc import Iterable, Iterator, Sequence

from monitor.engine.portfolios.bar_cache import BarCache
from monitor.engine.portfolios.revaluation import HistoricalRevaluation, PortfolioForecast
from monitor.engine.portfolios.valuation import Valuation, unpriced, value
from monitor.engine.results import DailyResult
from monitor.errors import RiskmonError
from monitor.market.bars import Bars
from monitor.market.calendars import Calendar, Calendars
from monitor.market.portfolios import Portfolio
from monitor.risk.estimator import Estimator
from monitor.risk.method import Method


def by_calendar(
    portfolios: Iterable[Portfolio], calendars: Calendars
) -> dict[Calendar, list[Portfolio]]:
    groups: dict[Calendar, list[Portfolio]] = {}
    for portfolio in portfolios:
        groups.setdefault(portfolio.calendar(calendars), []).append(portfolio)
    return groups


class PortfolioBatch:
    def __init__(
        self,
        portfolios: Sequence[Portfolio],
        chunks: Iterable[Bars],
        method: Method,
        calendars: Calendars,
    ) -> None:
        self._estimator = Estimator(method)
        self._portfolios: dict[BarCache, list[Portfolio]] = {}
        for calendar, own in by_calendar(portfolios, calendars).items():
            bar_cache = BarCache(calendar, method, store=None)
            bar_cache.watch(symbol for portfolio in own for symbol in portfolio.symbols)
            self._portfolios[bar_cache] = own
        for bars in chunks:
            for bar_cache in self._portfolios:
                bar_cache.add(bars, until=math.inf)
        if not any(bar_cache.heard_sessions for bar_cache in self._portfolios):
            raise RiskmonError(
                f"the files have no bar in trading hours of any held symbol, such as "
                f"{portfolios[0].symbols[0]}; check the symbols' spelling and --calendar"
            )

    def closes(self) -> Iterator[Valuation]:
        """Every portfolio at the close of each session in which its calendar has a bar."""
        for bar_cache, portfolios in self._portfolios.items():
            if not bar_cache.heard_sessions:
                yield from (unpriced(portfolio, self._estimator) for portfolio in portfolios)
            for index in bar_cache.heard_sessions:
                yield from value(portfolios, bar_cache, self._estimator, index)

    def count_closes(self) -> int:
        """How many valuations `closes` gives."""
        groups = self._portfolios.items()
        return sum(len(own) * max(len(cache.heard_sessions), 1) for cache, own in groups)

    def latest(self) -> Iterator[Valuation]:
        """Every portfolio at the last close."""
        for bar_cache, portfolios in self._portfolios.items():
            if sessions := bar_cache.heard_sessions:
                yield from value(portfolios, bar_cache, self._estimator, sessions[-1])
            else:
                yield from (unpriced(portfolio, self._estimator) for portfolio in portfolios)

    def forecasts(self) -> Iterator[PortfolioForecast]:
        """For the session after the last."""
        for bar_cache, portfolios in self._portfolios.items():
            for last in bar_cache.heard_sessions[-1:]:
                latest = value(portfolios, bar_cache, self._estimator, last)
                yield from (
                    HistoricalRevaluation.after(latest, bar_cache, self._estimator, last)
                    .finish()
                    .forecasts()
                )

    def histories(self) -> Iterator[tuple[Valuation, Calendar, list[DailyResult]]]:
        """Each portfolio at the last close, and those exposures over every session."""
        for bar_cache, portfolios in self._portfolios.items():
            if sessions := bar_cache.heard_sessions:
                latest = value(portfolios, bar_cache, self._estimator, sessions[-1])
                every = range(sessions[0], sessions[-1] + 1)
                revaluation = HistoricalRevaluation(
                    latest, bar_cache, self._estimator, every
                ).finish()
                for valuation, history in zip(latest, revaluation.histories, strict=True):
                    yield valuation, bar_cache.calendar, history
