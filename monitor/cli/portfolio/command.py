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
from monitor.cli.portfolio.options import LimitOptions, ServiceOptions
from monitor.cli.progress import on_terminal
from monitor.cli.service import WaitOptions, service_settings
from monitor.cli.signals import run_until_signalled


def portfolio(
    positions: Annotated[
        Path, typer.Option(metavar="FILE", help="Rows of portfolio,symbol,quantity.")
    ],
    reading: FileOptions,
    limits: LimitOptions,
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
    actions: ActionsFile = None,
    style: FormatOption = "table",
    store: StoreUrl = DEFAULT_STORE,
    http: HttpAddress = "127.0.0.1:9466",
    http_token: HttpToken = None,
) -> None:
    """VaR and ES of portfolios in money, with each position's contribution, and limits."""
    from monitor import api

    if files:
        method, calendars = settings.build(), exchanges.build()
        with on_terminal():
            bars = reading.bars(files, calendars)
            rows = api.portfolio_risk(
                positions,
                bars,
                method,
                horizons=horizons,
                every=every,
                forecasts=forecasts,
                actions=actions,
                **limits.keywords(),
            )
        print_frame(rows, style)
        return

    from monitor.service.host import open_services

    shared = service_settings(kafka, settings, exchanges, freshness, waits)
    portfolios = service.build(
        positions, reading, limits, shared, kafka.bars_topic, waits, actions=actions
    )
    address = listener(http, http_token)
    with open_services(store, None, portfolios) as services:
        run_until_signalled(services.serve(address))
