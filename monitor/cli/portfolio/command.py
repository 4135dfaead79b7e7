from pathlib import Path
from typing import Annotated

import typer

from monitor.cli.files import FileOptions
from monitor.cli.options import (
    DEFAULT_STORE,
    ActionsFile,
    CalendarOptions,
    FreshnessOptions,
    HttpAddress,
    HttpToken,
    KafkaOptions,
    MethodOptions,
    StoreUrl,
    listener,
)
from monitor.cli.output import FormatOption, print_frame
from monitor.cli.portfolio.options import LimitOptions, ServiceOptions, position_source
from monitor.cli.portfolio.stress import StressOptions
from monitor.cli.progress import on_terminal
from monitor.cli.service import WaitOptions, service_settings
from monitor.cli.signals import run_until_signalled
from monitor.errors import RiskmonError

_TOPIC = "risk.positions"


def portfolio(
    reading: FileOptions,
    limits: LimitOptions,
    tests: StressOptions,
    kafka: KafkaOptions,
    service: ServiceOptions,
    waits: WaitOptions,
    settings: MethodOptions,
    exchanges: CalendarOptions,
    freshness: FreshnessOptions,
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[BARS...]", help="Minute bars; without any, it follows Kafka."),
    ] = None,
    positions: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Rows of portfolio,symbol,quantity.")
    ] = None,
    positions_topic: Annotated[
        str | None,
        typer.Option(
            metavar="TOPIC", help="Without a file: the topic of positions.", show_default=_TOPIC
        ),
    ] = None,
    horizons: Annotated[
        str | None,
        typer.Option(metavar="LIST", help="With files: any of realized, 30m, close and 1d."),
    ] = None,
    every: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, help="With files: also every N minutes of each session."),
    ] = None,
    forecasts: Annotated[
        bool, typer.Option("--forecasts", help="With files: print the next session's forecasts.")
    ] = False,
    what_if: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="With files: the figures before and after these trades."),
    ] = None,
    stress: Annotated[
        bool, typer.Option("--stress", help="With files: print the stress tests.")
    ] = False,
    actions: ActionsFile = None,
    style: FormatOption = "table",
    store: StoreUrl = DEFAULT_STORE,
    http: HttpAddress = "127.0.0.1:9466",
    http_token: HttpToken = None,
) -> None:
    """VaR and ES of portfolios in money, with each position's contribution, limits and stress."""
    from monitor import api

    reports = {"--what-if": what_if, "--stress": stress, "--forecasts": forecasts, "--every": every}
    asked = [flag for flag, value in reports.items() if value]
    if len(asked) > 1:
        raise RiskmonError(f"{asked[0]} and {asked[1]} print different tables; choose one")
    if files:
        if positions is None:
            raise RiskmonError("with files of bars, give the positions too, as --positions FILE")
        method, calendars = settings.build(), exchanges.build()
        with on_terminal():
            bars = reading.bars(files, calendars)
            keywords = {"actions": actions, **limits.keywords()}
            if stress:
                keywords = {"actions": actions, "base_currency": limits.base_currency}
                rows = api.stress(positions, bars, **keywords, **tests.keywords())
            elif what_if:
                rows = api.what_if(positions, what_if, bars, method, horizons=horizons, **keywords)
            else:
                keywords |= {"horizons": horizons, "every": every, "forecasts": forecasts}
                rows = api.portfolio_risk(positions, bars, method, **keywords)
        print_frame(rows, style)
        return
    if what_if or stress:
        live = "POST /api/what-if" if what_if else "its messages and metrics"
        raise RiskmonError(f"{asked[0]} needs files of bars; the live service has {live}")

    from monitor.service.host import open_services

    shared = service_settings(kafka, settings, exchanges, freshness, waits)
    source = position_source(positions, positions_topic) or _TOPIC
    portfolios = service.build(
        source, reading, limits, tests, shared, kafka.bars_topic, waits, actions=actions
    )
    address = listener(http, http_token)
    with open_services(store, None, portfolios) as services:
        run_until_signalled(services.serve(address))
