"""The services' HTTP port: the live page, the portfolios, metrics and health."""

import time
from collections.abc import Callable, Iterable
from itertools import chain

from aiohttp import web
from prometheus_client import ProcessCollector, generate_latest

from monitor.service.page import page_routes
from monitor.service.portfolios.http import portfolio_routes
from monitor.service.portfolios.service import PortfolioService
from monitor.service.symbols.series import SymbolSeries
from monitor.service.symbols.service import SymbolService
from monitor.serving import status_application


def application(
    monitor: SymbolService | None, portfolios: PortfolioService | None = None
) -> web.Application:
    """One application for either service or both. It is ready when all of them are."""
    metrics = [service.metrics for service in (monitor, portfolios) if service]
    process = ProcessCollector(registry=None)
    symbol_series = _symbol_series(monitor) if monitor else list

    def exposition() -> Iterable[bytes]:
        by_symbol = symbol_series()  # first, as it counts the symbols that it omits
        own = [generate_latest(each.registry) for each in metrics]
        return chain([generate_latest(process), *own], by_symbol)

    app = status_application(
        exposition, lambda: [problem for each in metrics for problem in each.problems.values()]
    )
    app.add_routes(page_routes(monitor) if monitor else [])
    app.add_routes(portfolio_routes(portfolios) if portfolios else [])
    return app


def _symbol_series(monitor: SymbolService) -> Callable[[], Iterable[bytes]]:
    series = SymbolSeries(monitor.settings.method, monitor.settings.freshness)

    def render() -> Iterable[bytes]:
        trackers, limit = monitor.trackers(), monitor.settings.max_series_symbols
        monitor.metrics.omitted.inc(max(len(trackers) - limit, 0))
        return series.render(trackers[:limit], time.time())

    return render
