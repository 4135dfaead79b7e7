"""Binance's spot market, whose data needs no key."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from typing import Any

from producers.feeds.vendor import (
    MINUTE_MS,
    Api,
    DisconnectedError,
    Event,
    RefusedError,
    Row,
    Socket,
    Vendor,
    batches,
)

_STREAMS_PER_MESSAGE = 100
_SECONDS_BETWEEN_MESSAGES = 0.35  # more than five a second, pongs included, ends the connection
_PAGE_MINUTES = 1000


class Binance(Vendor):
    """Binance's stream and history of spot pairs."""

    name = "binance"
    max_symbols = 1024
    rate_limit = (20, 1)  # 2,400 of the 6,000 units of weight that an address gets a minute
    # 403 is its firewall, which also enforces rate limits; 418 is a ban that runs out.
    passing_statuses = (*Vendor.passing_statuses, 403, 418)
    access_hint = "and that Binance serves your country"

    def __init__(self, stream_url: str, rest_url: str) -> None:
        super().__init__(f"{stream_url.rstrip('/')}/stream", rest_url)

    async def subscribe(self, socket: Socket, symbols: Sequence[str]) -> None:
        for number, batch in enumerate(batches(symbols, _STREAMS_PER_MESSAGE), start=1):
            if number > 1:
                await asyncio.sleep(_SECONDS_BETWEEN_MESSAGES)
            streams = [f"{symbol.lower()}@kline_1m" for symbol in batch]
            await socket.send({"method": "SUBSCRIBE", "params": streams, "id": number})
            await socket.expect("id", number)

    def check(self, event: Event) -> None:
        if "msg" in (error := _inner(event, "error")):
            raise RefusedError(str(error["msg"]), "check the symbols")
        if _inner(event, "data").get("e") == "serverShutdown":
            raise DisconnectedError("the server is about to restart")

    def finished_bar(self, event: Event) -> Row | None:
        kline = _inner(_inner(event, "data"), "k")
        return Row(*map(kline.get, "stohlcv")) if kline.get("x") is True else None

    async def history(self, api: Api, symbols: Sequence[str], minutes: range) -> AsyncIterator[Row]:
        for symbol in symbols:
            for offset in range(0, len(minutes), _PAGE_MINUTES):
                page = minutes[offset : offset + _PAGE_MINUTES]
                query: dict[str, str | int] = {
                    "symbol": symbol,
                    "interval": "1m",
                    "startTime": page[0] * MINUTE_MS,
                    "endTime": page[-1] * MINUTE_MS,
                    "limit": _PAGE_MINUTES,
                }
                for kline in await api.get("/api/v3/klines", query, list[list[Any]]):
                    yield Row(symbol, *kline[:6])


def _inner(event: Event, wrapper: str) -> Event:
    """What the event holds under `wrapper`, or the event itself where it came unwrapped."""
    inner = event.get(wrapper)
    return inner if isinstance(inner, dict) else event
