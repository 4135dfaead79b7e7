from dataclasses import dataclass

from monitor.engine.symbols.engine import NO_LIMITS, Limits
from monitor.service.settings import ServiceSettings, refuse_feedback


@dataclass(frozen=True)
class Topics:
    """The output topics are named as the kinds of `monitor.kafka.messages`."""

    bars: str = "market.bars"
    live: str = "risk.live"
    daily: str = "risk.daily"
    forecasts: str = "risk.forecasts"
    rejected: str = "risk.rejected"
    ahead: str = "risk.ahead"

    def __post_init__(self) -> None:
        refuse_feedback(*vars(self).values())


@dataclass(frozen=True, kw_only=True)
class SymbolSettings(ServiceSettings):
    """All that a monitor needs. Durations are in seconds; docs/settings.md explains each."""

    topics: Topics = Topics()
    group: str = "riskmon"
    limits: Limits = NO_LIMITS
    max_series_symbols: int = 10_000
    close_grace: float = 1200
    forget_after: float = 7 * 86_400
