"""Local stand-ins for the vendors: each speaks its documented websocket and REST protocol."""

import asyncio
import time
from collections import deque
from datetime import UTC, datetime

from aiohttp import WSMsgType, web

from producers.feeds.alpaca import Alpaca
from producers.feeds.binance import Binance
from producers.feeds.massive import Massive

KEY, SECRET = "PKTESTKEY7Q4", "s3cr3t-Zx81-never-logged"
KEYS = {"APCA_API_KEY_ID": KEY, "APCA_API_SECRET_KEY": SECRET, "MASSIVE_API_KEY": SECRET}
PAGE_BARS = 250
MAX_FRAME_BYTES = 32 * 1024  # the size at which Alpaca's own client splits a message


def minute_at(text):
    return int(datetime.fromisoformat(text).timestamp() // 60)


def stamp(minute):
    return datetime.fromtimestamp(minute * 60, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def flat(price, volume=10):
    """Open, high, low, close and volume around one closing price."""
    return (price - 0.25, price + 0.5, price - 0.5, price, volume)


class Server:
    """What the stand-ins share: a book of bars, a clock, and faults to inject."""

    def __init__(self):
        self.book = {}  # (symbol, minute) -> (open, high, low, close, volume)
        self.now = 0.0
        self.delayed = False
        self.socket = None
        self.symbols = []
        self.subscriptions = 0
        self.attempts = []  # the monotonic time of each websocket handshake
        self.requests = []  # the monotonic time and the URL of each REST request
        self.pongs = []
        self.handshake_faults = deque()  # responses in place of a websocket
        self.login_faults = deque()  # frames in place of a successful login
        self.rest_faults = deque()  # responses in place of a page
        self.rest_gate = asyncio.Event()  # while clear, pages are made but not sent
        self.rest_gate.set()
        self.stream_gate = asyncio.Event()  # while clear, handshakes wait
        self.stream_gate.set()

    async def __aenter__(self):
        application = web.Application()
        application.router.add_get(self.stream_route, self._serve_stream)
        application.router.add_get(self.rest_route, self._serve_rest)
        self._runner = web.AppRunner(application, access_log=None, shutdown_timeout=0.05)
        await self._runner.setup()
        await web.TCPSite(self._runner, "127.0.0.1", 0).start()
        address = "{}:{}".format(*self._runner.addresses[0])
        self.urls = f"ws://{address}", f"http://{address}"
        return self

    async def __aexit__(self, *_):
        await self._runner.cleanup()

    def clock(self):
        return self.now

    def set_minute(self, minute):
        """Move the clock to just after the start of `minute`."""
        self.now = minute * 60 + 1.0

    async def publish(self, symbol, minute, values, revised=False):
        """Put a finished bar in the book, and on the stream if anyone listens."""
        self.book[symbol, minute] = values
        if self.socket is not None and symbol in self.symbols:
            for frame in self.frames(symbol, minute, values, revised):
                await self.socket.send_json(frame)

    def cut(self):
        """Break the connection without a goodbye."""
        self.socket = None
        self._transport.abort()

    def between(self, symbol, first, last):
        return sorted(
            (minute, values)
            for (name, minute), values in self.book.items()
            if name == symbol and first <= minute <= last
        )

    async def _serve_stream(self, request):
        self.attempts.append(time.monotonic())
        await self.stream_gate.wait()
        if self.handshake_faults:
            return self.handshake_faults.popleft()
        socket = web.WebSocketResponse(autoping=False, max_msg_size=MAX_FRAME_BYTES)
        await socket.prepare(request)
        if symbols := await self.admit(socket, request):
            self.socket, self.symbols, self._transport = socket, symbols, request.transport
            self.subscriptions += 1
            async for frame in socket:
                if frame.type is WSMsgType.PING:
                    await socket.pong(frame.data)
                elif frame.type is WSMsgType.PONG:
                    self.pongs.append(bytes(frame.data))
                else:
                    self.symbols += await self.subscribe(socket, frame.json())
            if self.socket is socket:
                self.socket = None
        return socket

    async def _serve_rest(self, request):
        self.requests.append((time.monotonic(), request.url))
        response = self.rest_faults.popleft() if self.rest_faults else self.page(request)
        await self.rest_gate.wait()
        return response


class AlpacaServer(Server):
    name = "alpaca"
    stream_route = "/v2/{feed:iex|sip|delayed_sip}"
    rest_route = "/v2/stocks/bars"
    _revised_symbols = frozenset()

    def vendor(self):
        return Alpaca(*self.urls, "delayed_sip" if self.delayed else "iex")

    async def admit(self, socket, request):
        assert (request.match_info["feed"] == "delayed_sip") == self.delayed
        await socket.send_json([{"T": "success", "msg": "connected"}])
        login = await socket.receive_json()
        if login != {"action": "auth", "key": KEY, "secret": SECRET}:
            return await socket.send_json([{"T": "error", "code": 402, "msg": "auth failed"}])
        if self.login_faults:
            return await socket.send_json(self.login_faults.popleft())
        await socket.send_json([{"T": "success", "msg": "authenticated"}])
        return await self.subscribe(socket, await socket.receive_json())

    async def subscribe(self, socket, message):
        assert message.pop("action") == "subscribe"
        self._revised_symbols = {*self._revised_symbols, *message.get("updatedBars", [])}
        await socket.send_json([{"T": "subscription", "trades": [], "quotes": [], **message}])
        return message["bars"]

    def frames(self, symbol, minute, values, revised):
        bar = {"S": symbol, "t": stamp(minute), **dict(zip("ohlcv", values, strict=True)), "n": 3}
        if not revised:
            yield [bar | {"T": "b"}, bar | {"T": "d", "c": 1.0}]  # `d` is the running daily bar
        elif symbol in self._revised_symbols:
            yield [bar | {"T": "u"}]

    def page(self, request):
        query, headers = request.query, request.headers
        if (headers.get("APCA-API-KEY-ID"), headers.get("APCA-API-SECRET-KEY")) != (KEY, SECRET):
            return web.json_response({"message": "forbidden."}, status=403)
        feed = query.get("feed", "sip")
        if feed not in ("iex", "sip") or query["timeframe"] != "1Min":
            return web.json_response({"message": f"invalid feed: {feed}"}, status=400)
        first, last = minute_at(query["start"]), minute_at(query["end"])
        if feed == "sip" and last * 60 > self.now - 15 * 60:
            message = "subscription does not permit querying recent SIP data"
            return web.json_response({"message": message}, status=403)
        assert (feed == "sip") == self.delayed, "history and stream must cover the same venues"
        assert query.get("adjustment", "raw") == "raw"
        rows = [
            (symbol, {"t": stamp(minute), **dict(zip("ohlcv", values, strict=True))})
            for symbol in sorted(query["symbols"].split(","))
            for minute, values in self.between(symbol, first, last)
        ]
        start = int(query.get("page_token", 0))
        bars = {}
        for symbol, bar in rows[start : start + PAGE_BARS]:
            bars.setdefault(symbol, []).append(bar)
        token = str(start + PAGE_BARS) if start + PAGE_BARS < len(rows) else None
        return web.json_response({"bars": bars, "next_page_token": token})


class MassiveServer(Server):
    name = "massive"
    stream_route = "/stocks"
    rest_route = "/v2/aggs/ticker/{symbol}/range/1/minute/{first}/{last}"

    def vendor(self):
        return Massive(*self.urls, self.delayed)

    @staticmethod
    def status(status, message):
        return {"ev": "status", "status": status, "message": message}

    async def admit(self, socket, request):
        await socket.send_json([self.status("connected", "Connected Successfully")])
        if await socket.receive_json() != {"action": "auth", "params": SECRET}:
            return await socket.send_json([self.status("auth_failed", "authentication failed")])
        if self.login_faults:
            return await socket.send_json(self.login_faults.popleft())
        await socket.send_json([self.status("auth_success", "authenticated")])
        return await self.subscribe(socket, await socket.receive_json())

    async def subscribe(self, socket, message):
        assert message["action"] == "subscribe"
        channels = message["params"].split(",")
        await socket.send_json([self.status("success", f"subscribed to: {c}") for c in channels])
        return [channel[3:] for channel in channels if channel.startswith("AM.")]

    def frames(self, symbol, minute, values, revised):
        times = {"s": minute * 60_000, "e": (minute + 1) * 60_000}
        day = {"av": 1_000_000, "op": 1.0, "a": 1.0}
        yield [{"ev": "AM", "sym": symbol, **dict(zip("ohlcv", values, strict=True))} | times | day]

    def page(self, request):
        if request.headers.get("Authorization") != f"Bearer {SECRET}":
            return web.json_response({"status": "ERROR", "error": "Unknown API Key"}, status=401)
        symbol, first, last = (request.match_info[part] for part in ("symbol", "first", "last"))
        rows = self.between(symbol, int(first) // 60_000, int(last) // 60_000)
        # Unless told otherwise, prices are adjusted: here, for a later split of four for one.
        scale = 1 if request.query.get("adjusted") == "false" else 0.25
        page = {"ticker": symbol, "status": "DELAYED" if self.delayed else "OK"}
        if rows:
            page["results"] = [
                {"t": minute * 60_000, "v": values[4]}
                | {name: price * scale for name, price in zip("ohlc", values, strict=False)}
                for minute, values in rows[:PAGE_BARS]
            ]
        if len(rows) > PAGE_BARS:
            path = f"/v2/aggs/ticker/{symbol}/range/1/minute/{rows[PAGE_BARS][0] * 60_000}/{last}"
            page["next_url"] = f"{self.urls[1]}{path}?cursor=bGltaXQ9Mg"
        return web.json_response(page)


class BinanceServer(Server):
    name = "binance"
    stream_route = "/stream"
    rest_route = "/api/v3/klines"

    def vendor(self):
        return Binance(*self.urls)

    async def admit(self, socket, request):
        message = await socket.receive_json()
        if self.login_faults:
            return await socket.send_json(self.login_faults.popleft())
        return await self.subscribe(socket, message)

    async def subscribe(self, socket, message):
        assert message["method"] == "SUBSCRIBE"
        await socket.send_json({"result": None, "id": message["id"]})
        streams = [name for name in message["params"] if name == name.lower()]
        return [name.removesuffix("@kline_1m").upper() for name in streams]

    def frames(self, symbol, minute, values, revised):
        # The next minute's bar starts to be pushed at once, unfinished.
        for start, numbers, finished in ((minute, values, True), (minute + 1, flat(1), False)):
            kline = {"t": start * 60_000, "T": start * 60_000 + 59_999, "s": symbol, "i": "1m"}
            kline |= dict(zip("ohlcv", map(str, numbers), strict=True)) | {"x": finished}
            event = {"e": "kline", "E": (minute + 1) * 60_000, "s": symbol, "k": kline}
            yield {"stream": f"{symbol.lower()}@kline_1m", "data": event}

    def page(self, request):
        query = request.query
        if query["symbol"] == "NOSUCH":
            return web.json_response({"code": -1121, "msg": "Invalid symbol."}, status=400)
        assert query["interval"] == "1m"
        first, last = int(query["startTime"]) // 60_000, int(query["endTime"]) // 60_000
        rows = self.between(query["symbol"], first, last)[: min(int(query.get("limit", 500)), 1000)]
        return web.json_response(
            [
                [
                    minute * 60_000,
                    *map(str, values),
                    minute * 60_000 + 59_999,
                    "0",
                    3,
                    "0",
                    "0",
                    "0",
                ]
                for minute, values in rows
            ]
        )


SERVERS = {server.name: server for server in (AlpacaServer, MassiveServer, BinanceServer)}
