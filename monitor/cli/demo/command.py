from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

from monitor.cli.demo.feed import parse_feed
from monitor.cli.demo.portfolios import DemoPortfolios
from monitor.cli.files import FileOptions, read_actions
from monitor.cli.options import (
    DEFAULT_HTTP,
    ActionsFile,
    CalendarOptions,
    HttpAddress,
    HttpToken,
    MethodOptions,
    listener,
)
from monitor.cli.output import note
from monitor.cli.portfolio.options import LimitOptions
from monitor.cli.portfolio.stress import StressOptions
from monitor.cli.replay import parse_speed
from monitor.cli.signals import run_until_signalled
from monitor.errors import RiskmonError

if TYPE_CHECKING:
    from monitor.market.calendars import Calendars
    from monitor.store import Store
    from producers.replay import Source

_TOPIC = "demo.bars"
_SIMULATED_TITLE = "SIMULATED market, not real prices"
_HISTORY_SESSIONS = 120
_PLAYED_SESSIONS = 3
_INTERRUPTED = 130


def demo(
    reading: FileOptions,
    settings: MethodOptions,
    exchanges: CalendarOptions,
    limits: LimitOptions,
    stress: StressOptions,
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="FILE...", help="Minute bars; without any, a simulated market."),
    ] = None,
    feed: Annotated[
        str | None,
        typer.Option(metavar="TEXT", help="Live bars, such as 'binance BTCUSDT ETHUSDT'."),
    ] = None,
    positions: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Portfolios to follow.", show_default="a simulated one"),
    ] = None,
    actions: ActionsFile = None,
    speed: Annotated[str, typer.Option(metavar="N|max", help="Times real time.")] = "600",
    once: Annotated[bool, typer.Option("--once", help="Exit when all is processed.")] = False,
    store: Annotated[
        str | None, typer.Option(metavar="URL", help="The store.", show_default="temporary")
    ] = None,
    http: HttpAddress = DEFAULT_HTTP,
    http_token: HttpToken = None,
) -> None:
    """Try it: an embedded broker, the monitor and a replay or a live feed, with a live table."""
    if feed and files:
        raise RiskmonError("the demo plays either files or a --feed; leave one out")
    pace, method, address = parse_speed(speed), settings.build(), listener(http, http_token)
    request = parse_feed(feed, exchanges) if feed else None
    note("starting; the first run compiles the estimator, which takes a few seconds more")

    from monitor.cli.demo.broker import embedded_broker
    from monitor.cli.demo.show import Show
    from monitor.cli.demo.sources import BarSource, LiveFeed, Replay
    from monitor.kafka.config import KafkaConfig
    from monitor.market.freshness import Freshness
    from monitor.service.settings import ServiceSettings
    from monitor.service.symbols.service import SymbolService
    from monitor.service.symbols.settings import SymbolSettings, Topics
    from monitor.store import Database, Store, leases

    calendars = (request.calendars if request else exchanges).build()
    source: BarSource | None = LiveFeed(request, calendars, once) if request else None
    held = DemoPortfolios(positions, reading, limits, stress, actions) if positions else None

    async def play(show: Show, results: Store) -> None:
        with embedded_broker() as servers:
            leases.reset_for_demo(results.database, _TOPIC)
            shared = ServiceSettings(
                broker=KafkaConfig(servers, idempotence=False, partitions=2),
                method=method,
                calendars=calendars,
                freshness=Freshness(replay=not feed),
            )
            own = SymbolSettings(**vars(shared), topics=Topics(bars=_TOPIC))
            monitor = SymbolService(own, results)
            portfolios = held.build(shared, _TOPIC)(results.database) if held else None
            await show.play(monitor, portfolios, linger=not (once or feed))

    async def play_on(show: Show, results: Store) -> NoReturn:
        while True:
            await play(show, results)

    with ExitStack() as stack:
        if files:
            recorded = stack.enter_context(reading.open(files, calendars))
            source = Replay(recorded, pace, "replay of recorded bars")
        folder = Path(stack.enter_context(TemporaryDirectory()))
        database = stack.enter_context(Database(store or f"sqlite:///{folder}/demo.db"))
        leases.reset_for_demo(database, _TOPIC)  # refuses a real store before anything is written
        listed = read_actions(actions, calendars, reading.build())
        results = Store(database, method, calendars, listed)
        if source is None:
            source = Replay(_simulated(results, calendars), pace, _SIMULATED_TITLE)
            held = held or DemoPortfolios.sample(folder, limits, stress)
        # Something else on the usual port is no reason to refuse a first try.
        show = Show(source, address, any_port=http == DEFAULT_HTTP)
        finished = run_until_signalled((play if once else play_on)(show, results))
    if once and not finished:
        raise typer.Exit(_INTERRUPTED)


def _simulated(store: "Store", calendars: "Calendars") -> "Source":
    """Backfill the market's history, and give the sessions to play."""
    from monitor.service.symbols.backfill import backfill
    from producers.simulator import SHOCK_DAY, SimulatedMarket

    calendar = calendars.default
    sessions, first = calendar.sessions, calendar.index_of(SHOCK_DAY)
    history = SimulatedMarket(sessions[first - _HISTORY_SESSIONS : first], calendar=calendar)
    backfill(store, history.chunks(), history.last_minute, calendars)
    played = sessions[first : first + _PLAYED_SESSIONS]
    return SimulatedMarket(played, shock=played[0].day, calendar=calendar)
