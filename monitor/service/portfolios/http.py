"""The portfolio service's HTTP port: metrics, health, and the portfolios as JSON."""

import asyncio
import time

from aiohttp import web
from prometheus_client import disable_created_metrics, generate_latest

from monitor.kafka.codec import encode
from monitor.kafka.messages import SCHEMA_VERSION
from monitor.service.http import EXPOSITION_TYPE, health_routes
from monitor.service.portfolios import messages
from monitor.service.portfolios.service import PortfolioService

_LISTED = 20


def application(service: PortfolioService) -> web.Application:
    disable_created_metrics()  # type: ignore[no-untyped-call]

    async def metrics(_: web.Request) -> web.Response:
        body = await asyncio.to_thread(generate_latest, service.metrics.registry)
        return web.Response(body=body, headers={"Content-Type": EXPOSITION_TYPE})

    app = web.Application()
    app.add_routes([web.get("/metrics", metrics), *health_routes(service.metrics)])
    app.add_routes([portfolios_route(service)])
    return app


def portfolios_route(service: PortfolioService) -> web.RouteDef:
    def listing() -> bytes:
        levels, entries = (
            service.settings.method.levels,
            list(service.snapshots.entries(time.time())),
        )
        portfolios = [
            messages.live(entry.posted.valuation, levels, entry.limits, _LISTED)
            for entry in entries
            if entry.posted
        ]
        return encode(
            {
                "schema": SCHEMA_VERSION,
                "problems": list(service.metrics.problems.values()),
                "outdated": [entry.name for entry in entries if not entry.current],
                "portfolios": portfolios,
            }
        )

    async def portfolios(_: web.Request) -> web.Response:
        return web.Response(body=await asyncio.to_thread(listing), content_type="application/json")

    return web.get("/api/portfolios", portfolios)
