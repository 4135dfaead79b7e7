from contextlib import ExitStack
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.files import FileOptions
from monitor.cli.options import (
    DEFAULT_HTTP,
    CalendarOptions,
    HttpAddress,
    MethodOptions,
    parse_address,
)
from monitor.cli.output import note
from monitor.cli.portfolio.options import LimitOptions
from monitor.cli.replay import parse_speed
from monitor.cli.signals import run_until_signalled

if TYPE_CHECKING:
    from monitor.market.calendars import Calendars
    from monitor.store import Store
    from producers.replay import Source

_SIMULATED_DAY = date(2025, 6, 2)
_HISTORY_SESSIONS = 120
_PLAYED_SESSIONS = 3
_INTERRUPTED = 130


def demo(
    reading: FileOptions,
    settings: MethodOptions,
    exchanges: CalendarOptions,
    limits: LimitOptions,
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="FILE...", help="Minute bars; without any, a simulated market."),
    ] = None,
    positions: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Portfolios to follow.", show_default="a simulated one"),
    ] = None,
    speed: Annotated[str, typer.Option(metavar="N|max", help="Times real time.")] = "600",
    once: Annotated[bool, typer.Option("--once", help="Exit when all is processed.")] = False,
    store: Annotated[
        str | None, typer.Option(metavar="URL", help="The store.", show_default="temporary")
    ] = None,
    http: HttpAddress = DEFAULT_HTTP,
) -> None:
    """Try it: an embedded broker, the monitor and a replay, with a live table."""
    pace, method, address = parse_speed(speed), settings.build(), parse_address(http, "--http")
    note("starting; the first run compiles the estimator, which takes a few seconds more")

    from monitor.cli.demo.broker import embedded_broker
    from monitor.cli.demo.portfolios import portfolio_service
    from monitor.cli.demo.show import Show
    from monitor.kafka.config import KafkaConfig
    from monitor.market.freshness import Freshness
    from monitor.service.symbols.service import SymbolService
    from monitor.service.symbols.settings import SymbolSettings, Topics
    from monitor.store import Database, Store, leases

    calendars = exchanges.build()
    with ExitStack() as stack:
        recorded = stack.enter_context(reading.open(files, calendars)) if files else None
        broker = KafkaConfig(
            stack.enter_context(embedded_broker()), idempotence=False, partitions=2
        )
        url = store or f"sqlite:///{stack.enter_context(TemporaryDirectory())}/demo.db"
        database, topics = stack.enter_context(Database(url)), Topics(bars="demo.bars")
        leases.reset_for_demo(database, topics.bars)
        results = Store(database, method, calendars)
        monitor = SymbolService(
            SymbolSettings(
                broker=broker,
                method=method,
                calendars=calendars,
                freshness=Freshness(replay=True),
                topics=topics,
            ),
            results,
        )
        title = "replay of recorded bars" if files else "SIMULATED market, not real prices"
        portfolios = None
        if positions or not files:
            portfolios = portfolio_service(monitor, positions, reading, limits)
        show = Show(monitor, portfolios, recorded or _simulated(results, calendars), pace, title)
        # Something else on the usual port is no reason to refuse a first try.
        finished = run_until_signalled(show.play(address, once, any_port=http == DEFAULT_HTTP))
    if once and not finished:
        raise typer.Exit(_INTERRUPTED)


def _simulated(store: "Store", calendars: "Calendars") -> "Source":
    """Backfill the market's history, and give the sessions to play."""
    from monitor.service.symbols.backfill import backfill
    from producers.simulator import SimulatedMarket

    calendar = calendars.default
    sessions, first = calendar.sessions, calendar.index_of(_SIMULATED_DAY)
    history = SimulatedMarket(sessions[first - _HISTORY_SESSIONS : first], calendar=calendar)
    backfill(store, history.chunks(), history.last_minute, calendars)
    played = sessions[first : first + _PLAYED_SESSIONS]
    return SimulatedMarket(played, shock=played[0].day, calendar=calendar)
