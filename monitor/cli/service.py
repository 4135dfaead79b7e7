"""The options that the monitor and the portfolio service share."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from monitor.cli.options import (
    CalendarOptions,
    FreshnessOptions,
    KafkaOptions,
    MethodOptions,
    option,
)

if TYPE_CHECKING:
    from monitor.service.settings import ServiceSettings

MONITOR_GROUP = "riskmon"


@dataclass(frozen=True)
class WaitOptions:
    """The options of how long a service waits for a worker, or for a last bar."""

    session_timeout: Annotated[
        float,
        option("Waits", "The silence after which a worker is replaced.", metavar="SECONDS", min=1),
    ] = 10
    close_grace: Annotated[
        float,
        option("Waits", "How long to wait for a session's last bar.", metavar="SECONDS", min=0),
    ] = 1200


def service_settings(
    kafka: KafkaOptions,
    method: MethodOptions,
    exchanges: CalendarOptions,
    freshness: FreshnessOptions,
    waits: WaitOptions,
) -> "ServiceSettings":
    from monitor.service.settings import ServiceSettings

    return ServiceSettings(
        broker=kafka.build(),
        method=method.build(),
        calendars=exchanges.build(),
        freshness=freshness.build(),
        session_timeout=waits.session_timeout,
    )
