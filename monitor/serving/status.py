"""The routes that every service and feed has: /metrics, /healthz and /readyz."""

import asyncio
from collections.abc import Callable, Iterable
from functools import partial

from aiohttp import web
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, disable_created_metrics

HEALTH_CHECKS = _LIVENESS, _READINESS = "/healthz", "/readyz"
Problems = Callable[[], Iterable[str | None]]


def status_application(
    exposition: Callable[[], Iterable[bytes]], problems: Problems, *, strict_health: bool = False
) -> web.Application:
    """An application to which more routes can be added.

    `exposition` runs off the event loop, and gives the parts of a scrape. /readyz fails while
    there are `problems`; with `strict_health`, so does /healthz.
    """
    disable_created_metrics()  # type: ignore[no-untyped-call]
    one_scrape = asyncio.Lock()

    async def metrics(request: web.Request) -> web.StreamResponse:
        async with one_scrape:
            parts = await asyncio.to_thread(exposition)
        response = web.StreamResponse(headers={"Content-Type": CONTENT_TYPE_PLAIN_0_0_4})
        await response.prepare(request)
        for part in parts:
            await response.write(part)
        return response

    app = web.Application()
    app.router.add_get("/metrics", metrics)
    app.router.add_get(_LIVENESS, partial(_check, problems if strict_health else tuple))
    app.router.add_get(_READINESS, partial(_check, problems))
    return app


async def _check(problems: Problems, _: web.Request) -> web.Response:
    found = list(dict.fromkeys(filter(None, problems())))
    return web.Response(text="\n".join(found or ["ok"]) + "\n", status=503 if found else 200)
