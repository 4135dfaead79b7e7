from dataclasses import dataclass, field

from monitor.engine.portfolios.limits import RiskLimits
from monitor.engine.portfolios.scenarios import Scenarios
from monitor.engine.portfolios.watermark import GracePeriods
from monitor.errors import RiskmonError
from monitor.market.actions import Actions
from monitor.service.settings import ServiceSettings, refuse_feedback


@dataclass(frozen=True, kw_only=True)
class PortfolioSettings(ServiceSettings):
    """All that the portfolio service needs. Durations are in seconds."""

    limits: RiskLimits
    bars_topic: str = "market.bars"
    topic: str = "risk.portfolios"
    positions_topic: str | None = None
    base_currency: str = ""
    scenarios: Scenarios = field(default_factory=Scenarios)
    group: str = "riskmon-portfolio"
    waits: GracePeriods = field(default_factory=GracePeriods)
    actions: Actions = field(default_factory=dict)
    keep_position_rows: int = 0

    def __post_init__(self) -> None:
        refuse_feedback(self.bars_topic, self.topic)
        if self.positions_topic in (self.bars_topic, self.topic):
            raise RiskmonError(f"positions need a topic of their own, not {self.positions_topic}")
