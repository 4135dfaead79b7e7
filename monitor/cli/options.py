"""The option groups that commands share, each with the object that it builds."""

import re
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from monitor.cli.settings import split_list, split_pairs
from monitor.errors import RiskmonError
from monitor.market.periods import Period, period_of
from monitor.risk.method import (
    Aggregation,
    EstimatorName,
    Filter,
    Method,
    Subordinator,
)

if TYPE_CHECKING:
    from monitor.kafka.config import KafkaConfig
    from monitor.market.calendars import Calendars
    from monitor.market.freshness import Freshness
    from monitor.serving import Listener

DEFAULT_STORE = "sqlite:///riskmon.db"
DEFAULT_HTTP = "127.0.0.1:9464"

StoreUrl = Annotated[str, typer.Option(metavar="URL", help="The store, as an SQLAlchemy URL.")]
HttpAddress = Annotated[str, typer.Option(metavar="HOST:PORT", help="Where to serve HTTP.")]
HttpToken = Annotated[
    str | None,
    typer.Option(metavar="TOKEN", help="What requests must show. Prefer RISKMON_HTTP_TOKEN."),
]
ActionsFile = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Rows of symbol,date,split,dividend.")
]


def option(panel: str, text: str, *flags: str, **details: Any) -> Any:
    """A Typer option listed under `panel` in the help."""
    return typer.Option(*flags, help=text, rich_help_panel=panel, **details)


def parse_address(address: str, flag: str) -> tuple[str, int]:
    host, _, port = address.rpartition(":")
    if not host or "/" in host or not port.isdecimal() or int(port) > 65_535:
        raise RiskmonError(f"{flag} takes HOST:PORT, such as 127.0.0.1:9092")
    return host.strip("[]"), int(port)


def listener(http: str, token: str | None) -> "Listener":
    from monitor.serving import Listener

    return Listener(*parse_address(http, "--http"), (token or "").strip() or None)


def check_topic(name: str, flag: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9._-]{1,249}", name):
        raise RiskmonError(f"{flag} {name!r} is no topic name; use letters, digits and . _ -")
    return name


@dataclass(frozen=True)
class MethodOptions:
    """The options that make a `Method`."""

    subordinator: Annotated[Subordinator, option("Method", "The business clock.")] = (
        Method.subordinator
    )
    steps: Annotated[int, option("Method", "Subordinated returns per session (c).")] = Method.steps
    phases: Annotated[int, option("Method", "Shifted grids pooled in the fit (K).")] = Method.phases
    filter: Annotated[Filter, option("Method", "The model of the returns.")] = Method.filter
    max_phi: Annotated[float, option("Method", "The bound on |φ| for ma.")] = Method.max_phi
    drift_span: Annotated[int, option("Method", "The drift's EMA span; 0 for none.")] = (
        Method.drift_span
    )
    aggregation: Annotated[Aggregation, option("Method", "From steps to the day.")] = (
        Method.aggregation
    )
    estimator: Annotated[EstimatorName, option("Method", "rq is the Realized Quantile.")] = (
        Method.estimator
    )
    levels: Annotated[str, option("Method", "Tail probabilities.")] = ",".join(
        map(str, Method.levels)
    )
    forecasters: Annotated[
        str, option("Method", "Of ar1, calibrated, ema, random_walk, historical, riskmetrics.")
    ] = ",".join(Method.forecasters)

    def build(self) -> Method:
        try:
            levels = tuple(float(level) for level in split_list(self.levels))
        except ValueError:
            raise RiskmonError(
                f"--levels takes numbers such as 0.05,0.01, not {self.levels!r}"
            ) from None
        lists: dict[str, Any] = {
            "levels": levels,
            "forecasters": tuple(split_list(self.forecasters)),
        }
        return Method(**vars(self) | lists)


@dataclass(frozen=True)
class CalendarOptions:
    """The options that give each symbol its trading hours."""

    calendar: Annotated[str, option("Calendars", "An exchange's MIC, FX, GLOBEX or 24/7.")] = "XNYS"
    symbol_calendars: Annotated[
        str, option("Calendars", "Exceptions, such as '7203.T=XTKS,*USDT=24/7'.")
    ] = ""
    closures: Annotated[str, option("Calendars", "Extra closed days: DATE or MIC:DATE.")] = ""
    hours: Annotated[
        str, option("Calendars", "Calendars of your own, such as 'OWN=09:00-22:00 Europe/Berlin'.")
    ] = ""
    day_end: Annotated[
        str, option("Calendars", "When the day ends for a portfolio on several markets.")
    ] = "17:00 America/New_York"

    def build(self) -> "Calendars":
        from monitor.market.calendars import Calendars

        by_symbol = split_pairs(self.symbol_calendars, "--symbol-calendars", "7203.T=XTKS")
        hours = split_pairs(self.hours, "--hours", "'OWN=09:00-22:00 Europe/Berlin'")
        return Calendars(self.calendar, by_symbol, split_list(self.closures), hours, self.day_end)


@dataclass(frozen=True)
class FreshnessOptions:
    """The options that say when a figure is current."""

    feed_delay: Annotated[
        float, option("Feed", "How late the feed may be.", metavar="SECONDS", min=0, max=604_800)
    ] = 900
    replay: Annotated[
        bool, option("Feed", "The bars are a replay: current while they keep coming.", "--replay")
    ] = False

    def build(self) -> "Freshness":
        from monitor.market.freshness import Freshness

        return Freshness(**vars(self))


@dataclass(frozen=True)
class PeriodOptions:
    """The options that choose the first and the last session."""

    from_: Annotated[
        datetime | None, option("Period", "The first session.", "--from", formats=["%Y-%m-%d"])
    ] = None
    to: Annotated[datetime | None, option("Period", "The last session.", formats=["%Y-%m-%d"])] = (
        None
    )

    def build(self) -> Period:
        return period_of(self.from_, self.to)


@dataclass(frozen=True)
class KafkaOptions:
    """The options that reach a cluster, and shape its new topics."""

    kafka: Annotated[
        str, option("Kafka", "Bootstrap servers, comma-separated.", metavar="HOST:PORT")
    ] = "127.0.0.1:9092"
    bars_topic: Annotated[str, option("Kafka", "The topic of bars.")] = "market.bars"
    partitions: Annotated[int, option("Kafka", "Partitions of a new topic.", min=1)] = 6
    replication: Annotated[
        int | None,
        option("Kafka", "Replicas of a new topic.", min=1, show_default="3, or every broker"),
    ] = None
    read_committed: Annotated[bool, option("Kafka", "Skip aborted transactions.")] = True
    idempotence: Annotated[bool, option("Kafka", "Use the idempotent producer.")] = True
    kafka_tls: Annotated[bool, option("Kafka", "Connect over TLS.")] = False
    kafka_ca: Annotated[Path | None, option("Kafka", "CA certificates (PEM); implies TLS.")] = None
    kafka_cert: Annotated[Path | None, option("Kafka", "A client certificate (PEM).")] = None
    kafka_key: Annotated[Path | None, option("Kafka", "The client's key (PEM).")] = None
    kafka_sasl: Annotated[
        Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] | None,
        option("Kafka", "The SASL mechanism."),
    ] = None
    kafka_username: Annotated[str | None, option("Kafka", "The SASL user.")] = None
    kafka_password: Annotated[
        str | None,
        option("Kafka", "The SASL password. Prefer RISKMON_KAFKA_PASSWORD.", show_default=False),
    ] = None

    def build(self) -> "KafkaConfig":
        from monitor.kafka.config import KafkaConfig

        servers = split_list(self.kafka) or [""]
        for server in servers:
            parse_address(server, "--kafka")
        check_topic(self.bars_topic, "--bars-topic")
        login = (self.kafka_sasl, self.kafka_username, self.kafka_password)
        if any(login) and not all(login):
            raise RiskmonError(
                "a Kafka login needs all of --kafka-sasl, --kafka-username and "
                "RISKMON_KAFKA_PASSWORD"
            )
        return KafkaConfig(
            servers=",".join(servers),
            tls=self.kafka_tls or bool(self.kafka_ca or self.kafka_cert),
            ca_file=self.kafka_ca,
            cert_file=self.kafka_cert,
            key_file=self.kafka_key,
            sasl_mechanism=self.kafka_sasl,
            username=self.kafka_username,
            password=self.kafka_password,
            idempotence=self.idempotence,
            read_committed=self.read_committed,
            partitions=self.partitions,
            replication=self.replication,
        )
