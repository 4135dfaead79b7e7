from dataclasses import dataclass, field

from monitor.engine.portfolios.engine import GracePeriods
from monitor.engine.portfolios.limits import RiskLimits
from monitor.kafka.config import KafkaConfig
from monitor.market.calendars import Calendars
from monitor.market.freshness import Freshness
from monitor.risk.method import Method


@dataclass(frozen=True, kw_only=True)
class PortfolioSettings:
    """Durations are in seconds; docs/portfolio.md explains each."""

    broker: KafkaConfig
    limits: RiskLimits
    method: Method = field(default_factory=Method)
    calendars: Calendars = field(default_factory=Calendars)
    freshness: Freshness = field(default_factory=Freshness)
    bars_topic: str = "market.bars"
    topic: str = "risk.portfolios"
    group: str = "riskmon-portfolio"
    waits: GracePeriods = field(default_factory=GracePeriods)
    session_timeout: float = 10
