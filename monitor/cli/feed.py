"""`riskmon feed`: a vendor's live bars to Kafka."""

import re
import signal
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Literal
from urllib.parse import urlsplit

import typer

from monitor.cli.options import (
    CalendarOptions,
    HttpAddress,
    HttpToken,
    KafkaOptions,
    listener,
    option,
)
from monitor.cli.settings import configurable, split_list
from monitor.cli.signals import run_until_signalled
from monitor.errors import RiskmonError, settings_as_flags

if TYPE_CHECKING:
    from producers.feeds.feed import FeedSettings
    from producers.feeds.vendor import Vendor

Symbols = Annotated[list[str], typer.Argument(metavar="SYMBOL", help="In the vendor's spelling.")]
StreamUrl = Annotated[str, option("Vendor", "The websocket server.", metavar="URL")]
RestUrl = Annotated[str, option("Vendor", "The server of history.", metavar="URL")]


@dataclass(frozen=True)
class FeedOptions:
    """The options that all feeds share."""

    history: Annotated[
        int,
        option("Feed", "Sessions to send before the latest one.", metavar="DAYS", min=0, max=5000),
    ] = 1
    feed_silence: Annotated[
        int,
        option(
            "Feed", "Reconnect after this much trading without a bar.", metavar="SECONDS", min=90
        ),
    ] = 150
    feed_buffer: Annotated[
        int, option("Feed", "The most bars kept for Kafka.", metavar="BARS", min=1000)
    ] = 200_000
    # One above the monitor's port, so that the two run side by side.
    http: HttpAddress = "127.0.0.1:9465"
    http_token: HttpToken = None


@dataclass(frozen=True)
class AllHoursOptions(CalendarOptions):
    """The calendar options of a market that never closes."""

    calendar: Annotated[str, option("Calendars", "An exchange's MIC, or 24/7.")] = "24/7"


@dataclass(frozen=True)
class FeedRequest:
    """A vendor's command line, parsed. `riskmon feed` runs it, and so does `demo --feed`."""

    vendor: "Vendor"
    symbols: list[str]
    options: FeedOptions
    calendars: CalendarOptions
    kafka: KafkaOptions

    def settings(self, topic: str) -> "FeedSettings":
        from producers.feeds.feed import FeedSettings

        return FeedSettings(
            symbols=self.symbols,
            topic=topic,
            history_days=self.options.history,
            silence_seconds=self.options.feed_silence,
            buffer_bars=self.options.feed_buffer,
        )


def _run(request: FeedRequest | None) -> None:
    """There is no request after `feed simulated`, which has no vendor and runs by itself."""
    import asyncio

    from monitor.serving import Listener, serving
    from producers.feeds.feed import Feed
    from producers.feeds.metrics import feed_application

    async def until_signalled(live: Feed, address: Listener) -> None:
        stop = asyncio.Event()
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
        async with serving(feed_application(live), address):
            await live.run(stop)

    if request:
        with settings_as_flags():
            address = listener(request.options.http, request.options.http_token)
            kafka, settings = request.kafka, request.settings(request.kafka.bars_topic)
            live = Feed(request.vendor, kafka.build(), request.calendars.build(), settings)
            asyncio.run(until_signalled(live, address))


feed = typer.Typer(help="Send a live feed's bars to Kafka.", result_callback=_run)


@feed.command()
@configurable
def alpaca(
    symbols: Symbols,
    options: FeedOptions,
    calendars: CalendarOptions,
    kafka: KafkaOptions,
    alpaca_feed: Annotated[
        Literal["iex", "sip", "delayed_sip"], option("Vendor", "iex is one venue; sip is all.")
    ] = "iex",
    alpaca_stream_url: StreamUrl = "wss://stream.data.alpaca.markets",
    alpaca_rest_url: RestUrl = "https://data.alpaca.markets",
) -> FeedRequest:
    """US stocks from Alpaca. Needs APCA_API_KEY_ID and APCA_API_SECRET_KEY."""
    from producers.feeds.alpaca import Alpaca

    vendor = Alpaca(*_check_urls("alpaca", alpaca_stream_url, alpaca_rest_url), alpaca_feed)
    return FeedRequest(vendor, _check_symbols(map(str.upper, symbols)), options, calendars, kafka)


@feed.command()
@configurable
def massive(
    symbols: Symbols,
    options: FeedOptions,
    calendars: CalendarOptions,
    kafka: KafkaOptions,
    massive_delayed: Annotated[bool, option("Vendor", "Take the feed 15 minutes late.")] = False,
    massive_stream_url: Annotated[
        str | None, option("Vendor", "The websocket server, if not Massive's.", metavar="URL")
    ] = None,
    massive_rest_url: RestUrl = "https://api.massive.com",
) -> FeedRequest:
    """US stocks from Massive (Polygon). Needs MASSIVE_API_KEY."""
    from producers.feeds.massive import Massive

    usual_url = "wss://delayed.massive.com" if massive_delayed else "wss://socket.massive.com"
    urls = _check_urls("massive", massive_stream_url or usual_url, massive_rest_url)
    vendor = Massive(*urls, massive_delayed)
    # Letter case is kept: Massive writes a preferred share as BACpB.
    return FeedRequest(vendor, _check_symbols(symbols), options, calendars, kafka)


@feed.command()
@configurable
def binance(
    symbols: Symbols,
    options: FeedOptions,
    calendars: AllHoursOptions,
    kafka: KafkaOptions,
    binance_stream_url: StreamUrl = "wss://data-stream.binance.vision",
    binance_rest_url: RestUrl = "https://data-api.binance.vision",
) -> FeedRequest:
    """Spot pairs from Binance, such as BTCUSDT. Needs no key."""
    from producers.feeds.binance import Binance

    vendor = Binance(*_check_urls("binance", binance_stream_url, binance_rest_url))
    return FeedRequest(vendor, _check_symbols(map(str.upper, symbols)), options, calendars, kafka)


@feed.command()
@configurable
def simulated(
    kafka: KafkaOptions,
    history: Annotated[
        int, option("Feed", "Sessions to send before today's.", metavar="DAYS", min=0, max=5000)
    ] = 45,
    http: HttpAddress = FeedOptions.http,
    http_token: HttpToken = None,
) -> None:
    """Six made-up symbols, SIM.*, in real time on the 24/7 calendar. Not real prices."""
    from producers.simulated_feed import SimulatedFeed

    address = listener(http, http_token)
    run_until_signalled(SimulatedFeed(kafka.build(), kafka.bars_topic, history).run(address))


def _check_symbols(arguments: Iterable[str]) -> list[str]:
    symbols = list(dict.fromkeys(split_list(",".join(arguments))))
    for symbol in symbols or [""]:
        if not re.fullmatch(r"\w[\w.-]{0,63}", symbol):
            raise RiskmonError(
                f"{symbol!r} is no vendor's symbol; name each in full, as in BRK.B or BTCUSDT"
            )
    return symbols


def _check_urls(vendor: str, stream_url: str, rest_url: str) -> tuple[str, str]:
    for kind, url, scheme in (("stream", stream_url, "ws"), ("rest", rest_url, "http")):
        if not _is_server(url, scheme):
            # The URL is not repeated, as a key may have been pasted into it.
            raise RiskmonError(
                f"--{vendor}-{kind}-url takes {scheme}s://HOST[:PORT] or {scheme}://HOST[:PORT], "
                "without a login or a query"
            )
    return stream_url, rest_url


def _is_server(url: str, scheme: str) -> bool:
    try:
        parts = urlsplit(url)
        has_address = bool(parts.hostname) and parts.port != 0
    except ValueError:
        return False
    return has_address and parts.scheme in (scheme, f"{scheme}s") and not set(url) & set("@?# ")
