"""`riskmon run`: the monitor."""

import gc
import logging
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from monitor.cli.options import (
    DEFAULT_HTTP,
    DEFAULT_STORE,
    CalendarOptions,
    FreshnessOptions,
    HttpAddress,
    KafkaOptions,
    MethodOptions,
    StoreUrl,
    check_topic,
    option,
    parse_address,
)
from monitor.cli.signals import run_until_signalled
from monitor.errors import RiskmonError

if TYPE_CHECKING:
    from monitor.service.symbols.settings import SymbolSettings, Topics


@dataclass(frozen=True)
class OutputOptions:
    live_topic: Annotated[str, option("Kafka", "The topic of live estimates.")] = "risk.live"
    daily_topic: Annotated[str, option("Kafka", "The topic of closes.")] = "risk.daily"
    forecasts_topic: Annotated[str, option("Kafka", "The topic of forecasts.")] = "risk.forecasts"
    rejected_topic: Annotated[str, option("Kafka", "The topic of unusable messages.")] = (
        "risk.rejected"
    )

    def build(self, bars_topic: str) -> "Topics":
        from monitor.service.symbols.settings import Topics

        names = [
            check_topic(name, f"--{key.replace('_', '-')}") for key, name in vars(self).items()
        ]
        if bars_topic in names:
            raise RiskmonError(f"results cannot go to the bars' own topic {bars_topic}; rename one")
        return Topics(bars_topic, *names)


@dataclass(frozen=True)
class WorkerOptions:
    group: Annotated[str, option("Kafka", "The consumer group; one for each store.")] = "riskmon"
    session_timeout: Annotated[
        float,
        option("Kafka", "The silence after which a worker is replaced.", metavar="SECONDS", min=1),
    ] = 10
    close_grace: Annotated[
        float,
        option("Limits", "How long to wait for a session's last bar.", metavar="SECONDS", min=0),
    ] = 1200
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
    method: MethodOptions,
    exchanges: CalendarOptions,
    freshness: FreshnessOptions,
    store: StoreUrl = DEFAULT_STORE,
    http: HttpAddress = DEFAULT_HTTP,
) -> None:
    """Follow the bars on Kafka: estimate live, store each close, and forecast the next day."""
    from monitor.engine.symbols.engine import Limits
    from monitor.service.symbols.settings import SymbolSettings

    settings = SymbolSettings(
        broker=kafka.build(),
        method=method.build(),
        calendars=exchanges.build(),
        freshness=freshness.build(),
        topics=outputs.build(kafka.bars_topic),
        group=worker.group,
        limits=Limits(worker.max_symbols, worker.keep_sessions),
        max_series_symbols=worker.max_series_symbols,
        close_grace=worker.close_grace,
        forget_after=worker.forget_after,
        session_timeout=worker.session_timeout,
    )
    run_until_signalled(_serve(settings, store, *parse_address(http, "--http")))


async def _serve(settings: "SymbolSettings", store: str, host: str, port: int) -> None:
    from monitor.service.http import application
    from monitor.service.symbols.service import SymbolService
    from monitor.serving import serving
    from monitor.store import Database, Store

    gc.freeze()  # the modules are here to stay, so no collection need walk them again
    with Database(store) as database:
        monitor = SymbolService(settings, Store(database, settings.method, settings.calendars))
        async with serving(application(monitor), host, port) as url:
            logging.getLogger(__name__).info("serving %s/ with the store %s", url, database.name)
            await monitor.run()
