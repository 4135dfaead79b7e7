from dataclasses import dataclass, field

from monitor.engine.symbols.engine import NO_LIMITS, Limits
from monitor.kafka.config import KafkaConfig
from monitor.market.calendars import Calendars
from monitor.market.freshness import Freshness
from monitor.risk.method import Method


@dataclass(frozen=True)
class Topics:
    """The output topics are named as the kinds of `monitor.kafka.messages`."""

    bars: str = "market.bars"
    live: str = "risk.live"
    daily: str = "risk.daily"
    forecasts: str = "risk.forecasts"
    rejected: str = "risk.rejected"


@dataclass(frozen=True, kw_only=True)
class SymbolSettings:
    """All that a monitor needs. Durations are in seconds; docs/settings.md explains each."""

    broker: KafkaConfig
    method: Method = field(default_factory=Method)
    calendars: Calendars = field(default_factory=Calendars)
    freshness: Freshness = field(default_factory=Freshness)
    topics: Topics = Topics()
    group: str = "riskmon"
    limits: Limits = NO_LIMITS
    max_series_symbols: int = 10_000
    close_grace: float = 1200
    forget_after: float = 7 * 86_400
    session_timeout: float = 10
