import logging
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

from monitor.cli.demo.feed import parse_feed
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
from monitor.cli.portfolio.options import LimitOptions, ServiceOptions
from monitor.cli.portfolio.stress import StressOptions
from monitor.cli.replay import parse_speed
from monitor.cli.service import WaitOptions
from monitor.cli.signals import run_until_signalled
from monitor.demo.broker import broker_program
from monitor.errors import RiskmonError

_REPLAY_MINUTE_WAIT = 0.5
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
    broker_program()  # its absence should not wait for the compiler
    note("starting; the first run compiles the estimator, which can take a minute")

    from monitor.cli.demo.table import Screen
    from monitor.demo import simulation
    from monitor.demo.running import TOPIC, Demo
    from monitor.demo.sources import BarSource, LiveFeed, Replay
    from monitor.store import Database, Store, leases

    calendars = (request.calendars if request else exchanges).build()
    source: BarSource | None = None
    if request:
        source = LiveFeed(request.vendor, request.settings(TOPIC), calendars, once)
    for package in ("monitor", "producers"):
        logging.getLogger(package).setLevel(logging.WARNING)
    with ExitStack() as stack:
        if files:
            recorded = stack.enter_context(reading.open(files, calendars))
            source = Replay(recorded, pace, "replay of recorded bars")
        folder = Path(stack.enter_context(TemporaryDirectory()))
        database = stack.enter_context(Database(store or f"sqlite:///{folder}/demo.db"))
        leases.reset_for_demo(database, TOPIC)  # refuses a real store before anything is written
        listed = read_actions(actions, calendars, reading.build())
        results = Store(database, method, calendars, listed)
        if not (source or positions):
            (positions := folder / "sample.csv").write_text(simulation.POSITIONS)
            limits = replace(limits, var_limits=simulation.VAR_LIMIT, es_limits="")
            stress, reading = replace(stress, scenarios=simulation.SCENARIO), FileOptions()
        source = source or Replay(simulation.market(results, calendars), pace, simulation.TITLE)
        limits = replace(limits, limit_horizon=limits.limit_horizon or "1d")
        service = ServiceOptions() if feed else ServiceOptions(minute_wait=_REPLAY_MINUTE_WAIT)
        build = partial(service.build, waits=WaitOptions())
        held = partial(build, positions, reading, limits, stress) if positions else None
        # Something else on the usual port is no reason to refuse a first try.
        running = Demo(source, results, calendars, held, address, any_port=http == DEFAULT_HTTP)
        finished = run_until_signalled(running.play(once, Screen(source).show))
    if once and not finished:
        raise typer.Exit(_INTERRUPTED)
