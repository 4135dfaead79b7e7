import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from monitor.cli.options import option
from monitor.cli.run import WorkerOptions
from monitor.cli.settings import split_pairs
from monitor.errors import RiskmonError

if TYPE_CHECKING:
    from monitor.engine.portfolios.limits import Kind, RiskLimits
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

    def build(self, portfolios: Sequence["Portfolio"], method: "Method") -> "RiskLimits":
        from monitor.engine.portfolios.limits import RiskLimits

        level = method.levels[-1] if self.limit_level is None else self.limit_level
        if level not in method.levels:
            raise RiskmonError(f"--limit-level {level} is not estimated; add it to --levels")
        amounts: dict[str, dict[Kind, float]] = {}
        given: dict[Kind, str] = {"var": self.var_limits, "es": self.es_limits}
        for kind, pairs in given.items():
            flag = f"--{kind}-limits"
            for name, text in split_pairs(pairs, flag, _EXAMPLE).items():
                if all(portfolio.name != name for portfolio in portfolios):
                    raise RiskmonError(
                        f"{flag} names {name!r}, which the positions do not; check its spelling"
                    )
                amounts.setdefault(name, {})[kind] = _amount(text, flag)
        return RiskLimits(amounts, level, self.limit_warning)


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


def _amount(text: str, flag: str) -> float:
    try:
        amount = float(text)
    except ValueError:
        amount = math.nan
    if not 0 < amount < math.inf:
        raise RiskmonError(f"{flag} takes positive money, as in {_EXAMPLE}, not {text!r}")
    return amount
