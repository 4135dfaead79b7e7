from dataclasses import dataclass, field

from monitor.errors import RiskmonError
from monitor.kafka.config import KafkaConfig
from monitor.market.calendars import Calendars
from monitor.market.freshness import Freshness
from monitor.risk.method import Method


@dataclass(frozen=True, kw_only=True)
class ServiceSettings:
    """The settings that both services take. Durations are in seconds."""

    broker: KafkaConfig
    method: Method = field(default_factory=Method)
    calendars: Calendars = field(default_factory=Calendars)
    freshness: Freshness = field(default_factory=Freshness)
    session_timeout: float = 10


def refuse_feedback(bars_topic: str, *result_topics: str) -> None:
    if bars_topic in result_topics:
        raise RiskmonError(f"results cannot go to the bars' own topic {bars_topic}; rename one")
