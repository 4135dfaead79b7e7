from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from monitor.cli.files import TableOptions, read_actions
from monitor.cli.options import check_topic, option
from monitor.cli.portfolio.stress import StressOptions
from monitor.cli.service import MONITOR_GROUP, WaitOptions
from monitor.cli.settings import split_pairs
from monitor.errors import RiskmonError
from monitor.market.currencies import currency_code

if TYPE_CHECKING:
    from monitor.engine.portfolios.limits import RiskLimits
    from monitor.market.portfolios import Portfolio
    from monitor.risk.method import Method
    from monitor.service.host import PortfolioFactory
    from monitor.service.settings import ServiceSettings

_EXAMPLE = "growth=250000"
BaseCurrency = Annotated[
    str, option("Risk limits", "The currency of portfolios' figures, such as USD.", metavar="CODE")
]


@dataclass(frozen=True)
class LimitOptions:
    """The options of portfolios' limits, and of the currency that they are in."""

    base_currency: BaseCurrency = ""
    var_limits: Annotated[str, option("Risk limits", f"VaR in money, such as '{_EXAMPLE}'.")] = ""
    es_limits: Annotated[str, option("Risk limits", "Expected Shortfall, likewise.")] = ""
    limit_level: Annotated[
        float | None,
        option("Risk limits", "The level that they apply at.", show_default="the smallest"),
    ] = None
    limit_warning: Annotated[
        float, option("Risk limits", "The utilisation that warns.", min=0.01, max=1)
    ] = 0.8
    limit_horizon: Annotated[
        Literal["realized", "30m", "close", "1d"] | None,
        option("Risk limits", "The figure that they apply to.", show_default="realized"),
    ] = None

    def keywords(self) -> dict[str, Any]:
        """The options as the API takes them."""
        return vars(self) | {
            "var_limits": _amounts(self.var_limits, "--var-limits"),
            "es_limits": _amounts(self.es_limits, "--es-limits"),
        }

    def build(self, portfolios: Sequence["Portfolio"] | None, method: "Method") -> "RiskLimits":
        from monitor.engine.portfolios.limits import RiskLimits

        keywords = self.keywords()
        del keywords["base_currency"]
        return RiskLimits.of(portfolios, method, **keywords)


@dataclass(frozen=True)
class ServiceOptions:
    """The portfolio service, as `riskmon portfolio` and `riskmon run --positions` start it."""

    portfolio_topic: Annotated[str, option("Kafka", "The topic of portfolio figures.")] = (
        "risk.portfolios"
    )
    portfolio_group: Annotated[
        str, option("Kafka", "The consumer group; one for each source of positions.")
    ] = "riskmon-portfolio"
    minute_wait: Annotated[
        float,
        option("Waits", "How long to wait for the rest of a minute.", metavar="SECONDS", min=0),
    ] = 5
    keep_position_rows: Annotated[
        int,
        option("Store", "Closes that keep a row for each position; 0 is all.", metavar="N", min=0),
    ] = 0

    def build(
        self,
        positions: Path | str,
        reading: TableOptions,
        limits: LimitOptions,
        tests: StressOptions,
        shared: "ServiceSettings",
        bars_topic: str,
        waits: WaitOptions,
        monitor_group: str = MONITOR_GROUP,
        actions: Path | None = None,
    ) -> "PortfolioFactory":
        """`positions` is a file, or the name of a topic."""
        from monitor.engine.portfolios.watermark import GracePeriods
        from monitor.service.portfolios.positions_file import PositionsFile
        from monitor.service.portfolios.service import PortfolioService
        from monitor.service.portfolios.settings import PortfolioSettings

        if self.portfolio_group == monitor_group:
            raise RiskmonError(f"{monitor_group} is the monitor's group; change --portfolio-group")
        file, topic = None, None
        if isinstance(positions, Path):
            file = PositionsFile(positions, reading.build(), limits.base_currency)
        else:
            topic = check_topic(positions, "--positions-topic")
        settings = PortfolioSettings(
            **vars(shared),
            limits=limits.build(file.portfolios if file else None, shared.method),
            positions_topic=topic,
            base_currency=currency_code(limits.base_currency),
            scenarios=tests.build(),
            bars_topic=bars_topic,
            topic=check_topic(self.portfolio_topic, "--portfolio-topic"),
            group=self.portfolio_group,
            keep_position_rows=self.keep_position_rows,
            waits=GracePeriods(self.minute_wait, waits.close_grace),
            actions=read_actions(actions, shared.calendars, reading.build()) or {},
        )
        held, reload = (file.portfolios, file.changed) if file else ([], None)
        return lambda database: PortfolioService(settings, database, held, reload)


def position_source(file: Path | None, topic: str | None) -> Path | str | None:
    if file and topic:
        raise RiskmonError("positions come from --positions or --positions-topic; give only one")
    return file or topic


def _amounts(pairs: str, flag: str) -> dict[str, float]:
    try:
        return {name: float(text) for name, text in split_pairs(pairs, flag, _EXAMPLE).items()}
    except ValueError:
        raise RiskmonError(f"{flag} takes money, as in {_EXAMPLE}, not {pairs!r}") from None
