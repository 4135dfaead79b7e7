"""The stock data of Massive, which was called Polygon."""

from collections.abc import AsyncIterator, Sequence
from urllib.parse import parse_qsl, urlsplit

import msgspec

from producers.feeds.vendor import (
    MINUTE_MS,
    SYMBOLS_PER_MESSAGE,
    Api,
    DisconnectedError,
    Event,
    RefusedError,
    Row,
    Socket,
    Vendor,
    batches,
    read_key,
)

_CURES = {
    "auth_failed": "check MASSIVE_API_KEY, and that its plan includes the websocket",
    "error": "check the symbols; a plan without real-time data needs --massive-delayed",
}
_PASSING_FAILURES = ("auth_timeout", "max_connections")


class _Page(msgspec.Struct):
    status: str
    results: list[Event] | None = None
    next_url: str | None = None


class Massive(Vendor):
    """Massive's stream and history of US stocks."""

    name = "massive"
    rate_limit = (50, 1)  # the plans with a websocket are asked to stay under 100 a second

    def __init__(self, stream_url: str, rest_url: str, delayed: bool) -> None:
        self._key = read_key("MASSIVE_API_KEY", "POLYGON_API_KEY")
        super().__init__(
            f"{stream_url.rstrip('/')}/stocks",
            rest_url,
            delay_minutes=15 if delayed else 0,
            rest_headers={"Authorization": f"Bearer {self._key}"},
            secrets=[self._key],
        )

    async def subscribe(self, socket: Socket, symbols: Sequence[str]) -> None:
        await socket.expect("status", "connected")
        await socket.send({"action": "auth", "params": self._key})
        await socket.expect("status", "auth_success")
        for batch in batches(symbols, SYMBOLS_PER_MESSAGE):
            channels = ",".join(f"AM.{symbol}" for symbol in batch)
            await socket.send({"action": "subscribe", "params": channels})
            for _ in batch:
                await socket.expect("status", "success")

    def check(self, event: Event) -> None:
        status = str(event.get("status"))
        if status in _CURES:
            raise RefusedError(f"{event.get('message')} ({status})", _CURES[status])
        if status in _PASSING_FAILURES:
            raise DisconnectedError(f"{event.get('message')} ({status})")

    def finished_bar(self, event: Event) -> Row | None:
        # `s` is the start, as `t` is in the history; `e` is the end.
        return Row(event.get("sym"), *map(event.get, "sohlcv")) if event.get("ev") == "AM" else None

    async def history(self, api: Api, symbols: Sequence[str], minutes: range) -> AsyncIterator[Row]:
        period = f"{minutes[0] * MINUTE_MS}/{minutes[-1] * MINUTE_MS}"
        for symbol in symbols:
            path = f"/v2/aggs/ticker/{symbol}/range/1/minute/{period}"
            query: dict[str, str | int] = {"sort": "asc", "limit": 50_000}
            while True:
                page = await api.get(path, query | {"adjusted": "false"}, _Page)
                for bar in page.results or []:
                    yield Row(symbol, *map(bar.get, "tohlcv"))
                if not page.next_url:
                    break
                # The host is left out, so that the key goes only where the user has sent it.
                following = urlsplit(page.next_url)
                path, query = following.path, dict(parse_qsl(following.query))
