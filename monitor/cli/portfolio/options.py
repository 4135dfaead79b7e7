from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from monitor.cli.options import option
from monitor.cli.run import WorkerOptions
from monitor.cli.settings import split_pairs
from monitor.errors import RiskmonError

if TYPE_CHECKING:
    from monitor.engine.portfolios.limits import RiskLimits
    from monitor.market.portfolios import Portfolio
    from monitor.risk.method import Method

_EXAMPLE = "growth=250000"


@dataclass(frozen=True)
class LimitOptions:
    var_limits: Annotated[str, option("Risk limits", f"VaR in money, such as '{_EXAMPLE}'.")] = ""
    es_limits: Annotated[str, option("Risk limits", "Expected Shortfall, likewise.")] = ""
    limit_level: Annotated[
        float | None,
        option("Risk limits", "The level that they apply at.", show_default="the smallest"),
    ] = None
    limit_warning: Annotated[
        float, option("Risk limits", "The utilisation that warns.", min=0.01, max=1)
    ] = 0.8

    def keywords(self) -> dict[str, Any]:
        """The options as the API takes them."""
        return vars(self) | {
            "var_limits": _amounts(self.var_limits, "--var-limits"),
            "es_limits": _amounts(self.es_limits, "--es-limits"),
        }

    def build(self, portfolios: Sequence["Portfolio"], method: "Method") -> "RiskLimits":
        from monitor.engine.portfolios.limits import RiskLimits

        return RiskLimits.of(portfolios, method, **self.keywords())


@dataclass(frozen=True)
class ServiceOptions:
    portfolio_topic: Annotated[str, option("Kafka", "The topic of portfolio figures.")] = (
        "risk.portfolios"
    )
    portfolio_group: Annotated[
        str, option("Kafka", "The consumer group; one for each positions file.")
    ] = "riskmon-portfolio"
    session_timeout: Annotated[
        float,
        option("Kafka", "The silence after which a standby takes over.", metavar="SECONDS", min=1),
    ] = WorkerOptions.session_timeout
    minute_wait: Annotated[
        float,
        option("Waits", "How long to wait for the rest of a minute.", metavar="SECONDS", min=0),
    ] = 5
    close_grace: Annotated[
        float,
        option("Waits", "How long to wait for a session's last bar.", metavar="SECONDS", min=0),
    ] = WorkerOptions.close_grace


def _amounts(pairs: str, flag: str) -> dict[str, float]:
    try:
        return {name: float(text) for name, text in split_pairs(pairs, flag, _EXAMPLE).items()}
    except ValueError:
        raise RiskmonError(f"{flag} takes money, as in {_EXAMPLE}, not {pairs!r}") from None
