"""`POST /api/what-if`: the figures that proposed trades would give. It changes nothing."""

import asyncio
import math
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import msgspec
from aiohttp import web

from monitor.engine.portfolios.what_if import Proposal, WhatIf
from monitor.errors import RiskmonError
from monitor.files import Note, ReadOptions
from monitor.files.notes import Report
from monitor.files.positions import read_trades
from monitor.kafka.codec import encode, format_minute
from monitor.kafka.messages import SCHEMA_VERSION
from monitor.market.holdings import Holding
from monitor.service.portfolios.position_messages import Row
from monitor.service.portfolios.service import PortfolioService
from monitor.service.portfolios.settings import PortfolioSettings

MAX_BYTES = 64 * 1024
MAX_TRADES = 50
# Answers are worked out on the thread that makes the live figures, and get this share of it.
_SHARE_OF_TIME, _BURST_SECONDS, _LEAST_COST_SECONDS = 0.5, 2.0, 0.1
_TIMEOUT_SECONDS = 60
_EXAMPLE = '{"portfolio": "growth", "trades": [{"symbol": "AAPL", "quantity": -500}]}'


class _Request(msgspec.Struct, forbid_unknown_fields=True):
    portfolio: str
    trades: list[Row] | dict[str, float]


class TimeBudget:
    """A token bucket that holds seconds of work, as requests differ a hundredfold in cost."""

    def __init__(self) -> None:
        self._paid_until = -math.inf

    def wait(self, now: float) -> float:
        """The seconds until the next request may start; 0 if it may now."""
        return max(self._paid_until - _BURST_SECONDS / _SHARE_OF_TIME - now, 0)

    @contextmanager
    def charged(self) -> Iterator[None]:
        started = time.monotonic()
        try:
            yield
        finally:
            cost = max(time.monotonic() - started, _LEAST_COST_SECONDS)
            self._paid_until = max(self._paid_until, started) + cost / _SHARE_OF_TIME


class WhatIfHandler:
    """The route's handler. It answers one request at a time, within a `TimeBudget`."""

    def __init__(self, service: PortfolioService) -> None:
        self._service = service
        self._budget = TimeBudget()
        self._turn = asyncio.Lock()

    async def answer(self, request: web.Request) -> web.Response:
        # No other site's page can make a browser send this type without asking first.
        if request.content_type != "application/json":
            return _error(415, "send the request as application/json")
        try:
            body = await request.clone(client_max_size=MAX_BYTES).read()
        except web.HTTPRequestEntityTooLarge:
            return _error(413, f"the request is over {MAX_BYTES // 1024} kB; send fewer trades")
        try:
            async with asyncio.timeout(_TIMEOUT_SECONDS), self._turn:
                if wait := math.ceil(self._budget.wait(time.monotonic())):
                    return _error(429, f"too many requests; try again in {wait} s", wait)
                with self._budget.charged():
                    return await self._answer(body)
        except RiskmonError as error:
            return _error(400, " ".join(str(error).split()))
        except TimeoutError:
            return _error(503, "the service is busy, or waits for its store; see /readyz")

    async def _answer(self, body: bytes) -> web.Response:
        service, notes = self._service, list[Note]()
        name, trades = await asyncio.to_thread(_decode, body, notes.append)
        if len(trades) > MAX_TRADES:
            return _error(413, f"send at most {MAX_TRADES} trades; a file may hold more")
        if (processor := service.processor) is None:
            return _error(503, "this service is standing by, or is not ready; see /readyz")
        portfolio = next((each for each in service.snapshots.portfolios if each.name == name), None)
        if portfolio is None:
            return _error(404, f"there is no portfolio {name[:64]!r}")
        entries = service.snapshots.entries(time.time())
        current = any(entry.name == name and entry.current for entry in entries)
        found = await service.on_engine_thread(processor.what_if, Proposal.of(portfolio, trades))
        warnings = [note.text for note in notes if note.warning]
        reply = _reply(found, service.settings, current) | {"warnings": warnings}
        return web.Response(body=encode(reply), content_type="application/json")


def _decode(body: bytes, report: Report) -> tuple[str, list[Holding]]:
    try:
        request = msgspec.json.decode(body, type=_Request)
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise RiskmonError(f"send JSON such as {_EXAMPLE}: {str(error)[:200]}") from None
    if not request.trades:
        raise RiskmonError(f"send at least one trade, as in {_EXAMPLE}")
    trades = read_trades(request.trades, ReadOptions(), report)
    return request.portfolio, [trade for _, trade in trades]


def _reply(found: WhatIf, settings: PortfolioSettings, current: bool) -> dict[str, Any]:
    levels, (before, *_, after) = settings.method.levels, found.valuations
    name, figures = before.portfolio.name, []
    changes: list[list[dict[str, object]]] = [[] for _ in found.trades]
    for horizon in found.horizons():
        risks, qualities = found.risks(horizon), found.qualities(horizon)
        for column, level in enumerate(levels):
            own, key = risks[:, :, column], {"horizon": horizon, "level": level}
            ends = {
                end: _pair(own[step].tolist()) | {"quality": qualities[step]}
                for end, step in (("before", 0), ("after", -1))
            }
            figures.append(key | ends)
            for step, listed in enumerate(changes):
                listed.append(key | _pair((own[step + 1] - own[step]).tolist()))
    usages = (settings.limits.usage(name, v, levels, current=current) for v in (before, after))
    limits = [
        {key: getattr(new, key) for key in ("measure", "horizon", "level", "limit")}
        | {
            end: {"utilisation": usage.utilisation, "state": usage.state}
            for end, usage in (("before", old), ("after", new))
        }
        for old, new in zip(*usages, strict=True)
    ]
    return {
        "schema": SCHEMA_VERSION,
        "portfolio": name,
        "session": after.day,
        "ts": format_minute(after.minute) if after.minute else None,
        "current": current,
        "figures": figures,
        "limits": limits,
        "trades": [
            {"symbol": t.symbol, "quantity": t.quantity, "status": status.label, "changes": own}
            for t, status, own in zip(found.trades, found.statuses(), changes, strict=True)
        ],
    }


def _pair(risk: Sequence[float]) -> dict[str, object]:
    return {"var": risk[0], "es": risk[1]}


def _error(status: int, text: str, retry_after: int = 0) -> web.Response:
    headers = {"Retry-After": str(retry_after)} if retry_after else None
    return web.json_response({"error": text}, status=status, headers=headers)
