"""Putting an aiohttp application on a port."""

import logging
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from ipaddress import ip_address

from aiohttp import web
from aiohttp.http import HttpProcessingError

from monitor.errors import RiskmonError
from monitor.serving.access import requiring

_log = logging.getLogger(__name__)
# aiohttp would quote a request that it cannot parse, with any token in it.
_log.addFilter(lambda log: not (log.exc_info and isinstance(log.exc_info[1], HttpProcessingError)))


@dataclass(frozen=True)
class Listener:
    """Where to serve HTTP, and the token that requests must show. Port 0 takes any free one."""

    host: str
    port: int
    token: str | None = field(default=None, repr=False)


@asynccontextmanager
async def serving(app: web.Application, listener: Listener) -> AsyncIterator[str]:
    """Serve for the length of the block, and give the base URL."""
    if listener.token:
        app.middlewares.insert(0, requiring(listener.token))
    runner = web.AppRunner(app, access_log=None, logger=_log, shutdown_timeout=1)
    host = f"[{listener.host}]" if ":" in listener.host else listener.host
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, listener.host, listener.port).start()
        except OSError as error:
            raise RiskmonError(
                f"cannot serve HTTP on {host}:{listener.port}: {error.strerror}; "
                "choose another --http"
            ) from None
        warn_if_exposed(listener, (address[0] for address in runner.addresses))
        yield f"http://{host}:{runner.addresses[0][1]}"
    finally:
        await runner.cleanup()


def warn_if_exposed(listener: Listener, bound_to: Iterable[str]) -> None:
    if not listener.token and not all(ip_address(each).is_loopback for each in bound_to):
        _log.warning(
            "serving on %s without a token, so anyone who reaches port %d can read all that it "
            "shows; set RISKMON_HTTP_TOKEN",
            listener.host,
            listener.port,
        )
