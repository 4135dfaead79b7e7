"""The portfolio service's routes: the portfolios as JSON."""

import asyncio
import time

from aiohttp import web

from monitor.kafka.codec import encode
from monitor.kafka.messages import SCHEMA_VERSION
from monitor.service.portfolios import messages
from monitor.service.portfolios.service import PortfolioService

_LISTED = 20


def portfolio_routes(service: PortfolioService) -> list[web.RouteDef]:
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

    return [web.get("/api/portfolios", portfolios)]
