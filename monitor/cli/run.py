"""`riskmon run`: the monitor, and with positions the portfolio service too."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.files import TableOptions, read_actions
from monitor.cli.options import (
    DEFAULT_HTTP,
    DEFAULT_STORE,
    ActionsFile,
    CalendarOptions,
    FreshnessOptions,
    HttpAddress,
    HttpToken,
    KafkaOptions,
    MethodOptions,
    StoreUrl,
    check_topic,
    listener,
    option,
)
from monitor.cli.portfolio.options import LimitOptions, ServiceOptions, position_source
from monitor.cli.portfolio.stress import StressOptions
from monitor.cli.service import MONITOR_GROUP, WaitOptions, service_settings
from monitor.cli.signals import run_until_signalled
from monitor.errors import setting

if TYPE_CHECKING:
    from monitor.service.symbols.settings import Topics

# RISKMON_POSITIONS, in settings shared with `riskmon portfolio`, must not start a second service.
OwnPositions = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE", help="Portfolios to follow as well.", envvar="RISKMON_RUN_POSITIONS"
    ),
]
OwnPositionsTopic = Annotated[
    str | None,
    typer.Option(
        metavar="TOPIC",
        help="Or the topic that they come on.",
        envvar="RISKMON_RUN_POSITIONS_TOPIC",
    ),
]


@dataclass(frozen=True)
class OutputOptions:
    """The options that name the monitor's output topics."""

    live_topic: Annotated[str, option("Kafka", "The topic of live estimates.")] = "risk.live"
    daily_topic: Annotated[str, option("Kafka", "The topic of closes.")] = "risk.daily"
    forecasts_topic: Annotated[str, option("Kafka", "The topic of forecasts.")] = "risk.forecasts"
    rejected_topic: Annotated[str, option("Kafka", "The topic of unusable messages.")] = (
        "risk.rejected"
    )
    ahead_topic: Annotated[str, option("Kafka", "The topic of 1d risk at closes.")] = "risk.ahead"

    def build(self, bars_topic: str) -> "Topics":
        from monitor.service.symbols.settings import Topics

        names = {
            key.removesuffix("_topic"): check_topic(name, setting(key))
            for key, name in vars(self).items()
        }
        return Topics(bars=bars_topic, **names)


@dataclass(frozen=True)
class WorkerOptions:
    """The options of one worker's group and limits."""

    group: Annotated[str, option("Kafka", "The consumer group; one for each store.")] = (
        MONITOR_GROUP
    )
    forget_after: Annotated[
        float, option("Limits", "When a quiet symbol leaves memory.", metavar="SECONDS", min=1)
    ] = 604_800
    max_symbols: Annotated[int, option("Limits", "The most symbols in a worker.", min=1)] = 100_000
    max_series_symbols: Annotated[
        int, option("Limits", "The most symbols with series on /metrics.", min=0)
    ] = 10_000
    keep_sessions: Annotated[
        int | None,
        option("Limits", "Sessions whose bars are kept.", min=6, show_default="all"),
    ] = None


def run(
    kafka: KafkaOptions,
    outputs: OutputOptions,
    worker: WorkerOptions,
    waits: WaitOptions,
    method: MethodOptions,
    exchanges: CalendarOptions,
    freshness: FreshnessOptions,
    portfolio_service: ServiceOptions,
    limits: LimitOptions,
    tests: StressOptions,
    reading: TableOptions,
    positions: OwnPositions = None,
    positions_topic: OwnPositionsTopic = None,
    actions: ActionsFile = None,
    store: StoreUrl = DEFAULT_STORE,
    http: HttpAddress = DEFAULT_HTTP,
    http_token: HttpToken = None,
) -> None:
    """Follow the bars on Kafka: estimate live, store each close, and forecast the next day."""
    from monitor.engine.symbols.engine import Limits
    from monitor.service.host import open_services
    from monitor.service.symbols.settings import SymbolSettings

    shared = service_settings(kafka, method, exchanges, freshness, waits)
    symbols = SymbolSettings(
        **vars(shared),
        topics=outputs.build(kafka.bars_topic),
        group=worker.group,
        limits=Limits(worker.max_symbols, worker.keep_sessions),
        max_series_symbols=worker.max_series_symbols,
        close_grace=waits.close_grace,
        forget_after=worker.forget_after,
    )
    portfolios = None
    if source := position_source(positions, positions_topic):
        portfolios = portfolio_service.build(
            source, reading, limits, tests, shared, kafka.bars_topic, waits, worker.group
        )
    address = listener(http, http_token)
    listed = read_actions(actions, shared.calendars, reading.build())
    with open_services(store, symbols, portfolios, listed) as services:
        run_until_signalled(services.serve(address))
