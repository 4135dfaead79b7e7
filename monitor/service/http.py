"""The monitor's HTTP port: the live page, metrics and health."""

import asyncio
import time

from aiohttp import web
from prometheus_client import disable_created_metrics, generate_latest

from monitor.service.metrics import Health
from monitor.service.page import page_routes
from monitor.service.symbols.series import SymbolSeries
from monitor.service.symbols.service import SymbolService

EXPOSITION_TYPE = "text/plain; version=0.0.4; charset=utf-8"


def application(monitor: SymbolService) -> web.Application:
    """Until it is served, routes can be added to it, and collectors to the monitor's registry."""
    disable_created_metrics()  # type: ignore[no-untyped-call]
    symbols, one_scrape = (
        SymbolSeries(monitor.settings.method, monitor.settings.freshness),
        asyncio.Lock(),
    )

    def exposition() -> list[bytes]:
        trackers, limit = monitor.trackers(), monitor.settings.max_series_symbols
        monitor.metrics.omitted.inc(max(len(trackers) - limit, 0))
        per_symbol = symbols.render(trackers[:limit], time.time())
        return [generate_latest(monitor.metrics.registry), *per_symbol]

    async def metrics(request: web.Request) -> web.StreamResponse:
        async with one_scrape:
            parts = await asyncio.to_thread(exposition)
        response = web.StreamResponse(headers={"Content-Type": EXPOSITION_TYPE})
        response.content_length = sum(map(len, parts))
        await response.prepare(request)
        for part in parts:
            await response.write(part)
        return response

    app = web.Application()
    app.add_routes([web.get("/metrics", metrics), *health_routes(monitor.metrics)])
    app.add_routes(page_routes(monitor))
    return app


def health_routes(metrics: Health) -> list[web.RouteDef]:
    async def alive(_: web.Request) -> web.Response:
        return web.Response(text="ok\n")

    async def ready(_: web.Request) -> web.Response:
        problems = list(metrics.problems.values())
        return web.Response(
            text="\n".join(problems or ["ok"]) + "\n", status=503 if problems else 200
        )

    return [web.get("/healthz", alive), web.get("/readyz", ready)]
