from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.files import FileOptions
from monitor.cli.options import (
    DEFAULT_STORE,
    CalendarOptions,
    FreshnessOptions,
    HttpAddress,
    KafkaOptions,
    MethodOptions,
    StoreUrl,
    check_topic,
    parse_address,
)
from monitor.cli.output import FormatOption, print_frame
from monitor.cli.portfolio.options import LimitOptions, ServiceOptions
from monitor.cli.progress import on_terminal
from monitor.cli.run import WorkerOptions
from monitor.cli.signals import run_until_signalled
from monitor.errors import RiskmonError

if TYPE_CHECKING:
    from monitor.service.portfolios.positions_file import PositionsFile
    from monitor.service.portfolios.settings import PortfolioSettings


def portfolio(
    positions: Annotated[
        Path, typer.Option(metavar="FILE", help="Rows of portfolio,symbol,quantity.")
    ],
    reading: FileOptions,
    limits: LimitOptions,
    kafka: KafkaOptions,
    service: ServiceOptions,
    settings: MethodOptions,
    exchanges: CalendarOptions,
    freshness: FreshnessOptions,
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[BARS...]", help="Minute bars; without any, it follows Kafka."),
    ] = None,
    forecasts: Annotated[
        bool, typer.Option("--forecasts", help="With files: print the next session's forecasts.")
    ] = False,
    style: FormatOption = "table",
    store: StoreUrl = DEFAULT_STORE,
    http: HttpAddress = "127.0.0.1:9466",
) -> None:
    """VaR and ES of portfolios in money, with each position's contribution, and limits."""
    from monitor import api
    from monitor.engine.portfolios.engine import GracePeriods

    method, calendars = settings.build(), exchanges.build()
    if files:
        with on_terminal():
            bars = reading.bars(files, calendars)
            rows = api.portfolio_risk(
                positions, bars, method, forecasts=forecasts, **limits.keywords()
            )
        print_frame(rows, style)
        return

    from monitor.service.portfolios.positions_file import PositionsFile
    from monitor.service.portfolios.settings import PortfolioSettings

    if check_topic(service.portfolio_topic, "--portfolio-topic") == kafka.bars_topic:
        raise RiskmonError(
            f"results cannot go to the bars' own topic {kafka.bars_topic}; rename one"
        )
    if service.portfolio_group == WorkerOptions.group:
        raise RiskmonError(
            f"{WorkerOptions.group} is the monitor's group; change --portfolio-group"
        )
    file = PositionsFile(positions, reading.build())
    for portfolio in file.portfolios:
        portfolio.calendar(calendars)
    live = PortfolioSettings(
        broker=kafka.build(),
        limits=limits.build(file.portfolios, method),
        method=method,
        calendars=calendars,
        freshness=freshness.build(),
        bars_topic=kafka.bars_topic,
        topic=service.portfolio_topic,
        group=service.portfolio_group,
        waits=GracePeriods(service.minute_wait, service.close_grace),
        session_timeout=service.session_timeout,
    )
    run_until_signalled(_serve(live, file, store, *parse_address(http, "--http")))


async def _serve(
    settings: "PortfolioSettings", file: "PositionsFile", store: str, host: str, port: int
) -> None:
    import logging

    from monitor.service.portfolios.http import application
    from monitor.service.portfolios.service import PortfolioService
    from monitor.serving import serving
    from monitor.store import Database

    with Database(store) as database:
        service = PortfolioService(settings, database, file.portfolios, file.changed)
        async with serving(application(service), host, port) as url:
            logging.getLogger(__name__).info("serving %s from the store %s", url, database.name)
            await service.run()
