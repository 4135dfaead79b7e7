"""Alpaca's stock data, version 2."""

from collections.abc import AsyncIterator, Sequence

import msgspec

from monitor.kafka.codec import format_minute
from producers.feeds.vendor import (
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

_SYMBOLS_PER_REQUEST = 200
_CHECK_PLAN = "choose an --alpaca-feed that your plan includes"
# Any other code may pass. 406, too many connections, is often our own last one, not yet closed.
_CURES = {
    400: "check the symbols",
    402: "check APCA_API_KEY_ID and APCA_API_SECRET_KEY",
    405: "name fewer symbols",
    408: _CHECK_PLAN,
    409: _CHECK_PLAN,
    410: _CHECK_PLAN,
    411: "use a key that may read market data",
}


class _Page(msgspec.Struct):
    bars: dict[str, list[Event]] | None
    next_page_token: str | None = None


class Alpaca(Vendor):
    """Alpaca's stream and history of US stocks."""

    name = "alpaca"
    rate_limit = (180, 60)  # the free plan allows 200 a minute

    def __init__(self, stream_url: str, rest_url: str, feed: str) -> None:
        self._key, self._secret = read_key("APCA_API_KEY_ID"), read_key("APCA_API_SECRET_KEY")
        delayed = feed == "delayed_sip"
        # History knows no delayed feed: every plan may read `sip` once it is 15 minutes old.
        self._history_feed = "sip" if delayed else feed
        super().__init__(
            f"{stream_url.rstrip('/')}/v2/{feed}",
            rest_url,
            delay_minutes=15 if delayed else 0,
            rest_headers={"APCA-API-KEY-ID": self._key, "APCA-API-SECRET-KEY": self._secret},
            secrets=[self._key, self._secret],
        )

    async def subscribe(self, socket: Socket, symbols: Sequence[str]) -> None:
        await socket.expect("msg", "connected")
        await socket.send({"action": "auth", "key": self._key, "secret": self._secret})
        await socket.expect("msg", "authenticated")
        for batch in batches(symbols, SYMBOLS_PER_MESSAGE):
            await socket.send({"action": "subscribe", "bars": batch, "updatedBars": batch})
            await socket.expect("T", "subscription")

    def check(self, event: Event) -> None:
        if event.get("T") == "error":
            reason = f"{event.get('msg')} (code {event.get('code')})"
            if cure := _CURES.get(event.get("code", 0)):
                raise RefusedError(reason, cure)
            raise DisconnectedError(reason)

    def finished_bar(self, event: Event) -> Row | None:
        return _row(event.get("S"), event) if event.get("T") in ("b", "u") else None

    async def history(self, api: Api, symbols: Sequence[str], minutes: range) -> AsyncIterator[Row]:
        for batch in batches(symbols, _SYMBOLS_PER_REQUEST):
            query: dict[str, str | int] = {
                "symbols": ",".join(batch),
                "timeframe": "1Min",
                "start": format_minute(minutes[0]),
                "end": format_minute(minutes[-1]),
                "adjustment": "raw",
                "feed": self._history_feed,
                "sort": "asc",
                "limit": 10_000,
            }
            while True:
                page = await api.get("/v2/stocks/bars", query, _Page)
                for symbol, bars in (page.bars or {}).items():
                    for bar in bars:
                        yield _row(symbol, bar)
                if not page.next_page_token:
                    break
                query["page_token"] = page.next_page_token


def _row(symbol: object, bar: Event) -> Row:
    return Row(symbol, *map(bar.get, "tohlcv"))
