"""The portfolio service's routes: the portfolios as JSON, and what-if."""

import asyncio
import time

from aiohttp import web

from monitor.engine.portfolios.valuation import Valuation
from monitor.kafka.codec import encode
from monitor.kafka.messages import SCHEMA_VERSION
from monitor.service.portfolios import messages
from monitor.service.portfolios.service import PortfolioService
from monitor.service.portfolios.what_if import WhatIfHandler

_LISTED = 20


def portfolio_routes(service: PortfolioService) -> list[web.RouteDef]:
    def listing() -> bytes:
        levels = service.settings.method.levels
        entries = list(service.snapshots.entries(time.time()))
        portfolios = [
            messages.live(entry, levels, _listed(entry.posted.valuation))
            for entry in entries
            if entry.posted
        ]
        rejections = [
            f"rejected the positions of {e.name}: {e.rejection}" for e in entries if e.rejection
        ]
        return encode(
            {
                "schema": SCHEMA_VERSION,
                "problems": [*service.metrics.problems.values(), *rejections],
                "outdated": [entry.name for entry in entries if not entry.current],
                "portfolios": portfolios,
            }
        )

    async def portfolios(_: web.Request) -> web.Response:
        return web.Response(body=await asyncio.to_thread(listing), content_type="application/json")

    return [
        web.get("/api/portfolios", portfolios),
        web.post("/api/what-if", WhatIfHandler(service).answer),
    ]


def _listed(valuation: Valuation) -> int:
    """Positions in doubt come first, and must not crowd out the largest parts of the risk."""
    return min(len(valuation.flagged()) + _LISTED, messages.MAX_LISTED)
