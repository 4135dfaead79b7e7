"""A vendor's websocket, as a sequence of events. Whatever breaks it is one of two errors."""

import asyncio
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any, Self

import aiohttp
import msgspec

from producers.feeds.retry import retry_after
from producers.feeds.vendor import DisconnectedError, Event, RefusedError, Row, Vendor

_SUBSCRIBE_TIMEOUT_SECONDS = 30
_CLOSE_TIMEOUT_SECONDS = 1
_PING_SECONDS = 30

_decode_frame = msgspec.json.Decoder(list[Event] | Event).decode


class Stream:
    """One websocket connection to a vendor."""

    def __init__(self, socket: aiohttp.ClientWebSocketResponse, vendor: Vendor) -> None:
        self._socket = socket
        self._vendor = vendor
        self._events: deque[Event] = deque()

    @classmethod
    async def open(
        cls, http: aiohttp.ClientSession, vendor: Vendor, symbols: Sequence[str]
    ) -> Self:
        """Connect, log in and subscribe."""
        with _network_faults(vendor):
            async with asyncio.timeout(_SUBSCRIBE_TIMEOUT_SECONDS):
                socket = await http.ws_connect(vendor.stream_url, heartbeat=_PING_SECONDS)
                stream = cls(socket, vendor)
                try:
                    await vendor.subscribe(stream, symbols)
                except BaseException:
                    await stream.close()
                    raise
        return stream

    async def close(self) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(_CLOSE_TIMEOUT_SECONDS):
                await self._socket.close()

    async def send(self, message: Mapping[str, Any]) -> None:
        await self._socket.send_json(message)

    async def expect(self, field: str, value: object) -> None:
        while (await self._next_event()).get(field) != value:
            pass

    async def next_row(self) -> Row:
        """The next finished or revised bar."""
        while (row := self._vendor.finished_bar(await self._next_event())) is None:
            pass
        return row

    async def _next_event(self) -> Event:
        while not self._events:
            self._events.extend(await self._next_frame())
        event = self._events.popleft()
        self._vendor.check(event)
        return event

    async def _next_frame(self) -> list[Event]:
        with _network_faults(self._vendor):
            frame = await self._socket.receive()
        if frame.type not in (aiohttp.WSMsgType.TEXT, aiohttp.WSMsgType.BINARY):
            detail = frame.extra or self._socket.exception() or ""
            raise DisconnectedError(f"closed with code {self._socket.close_code} {detail}")
        try:
            events: list[Event] | Event = _decode_frame(frame.data)
        except (msgspec.DecodeError, UnicodeError) as error:
            # It may have held bars, which the backfill of a new connection brings back.
            raise DisconnectedError(f"unreadable frame: {error}") from None
        return events if isinstance(events, list) else [events]


@contextmanager
def _network_faults(vendor: Vendor) -> Iterator[None]:
    try:
        yield
    except aiohttp.WSServerHandshakeError as error:
        reason = f"HTTP {error.status} in place of a websocket"
        if vendor.is_refusal(error.status):
            cure = f"check --{vendor.name}-stream-url, {vendor.access_hint}"
            raise RefusedError(reason, cure) from None
        raise DisconnectedError(reason, retry_after=retry_after(error.headers)) from None
    except (aiohttp.ClientError, OSError) as error:
        raise DisconnectedError(f"{type(error).__name__} {error}") from None
