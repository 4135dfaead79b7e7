"""Limits on a portfolio's VaR and ES, and how much of each is used."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple, Self, get_args

from monitor.engine.portfolios.valuation import AnyHorizon, Valuation
from monitor.errors import RiskmonError, check_choice, setting
from monitor.market.portfolios import Portfolio
from monitor.risk.method import Method, Quality

Kind = Literal["var", "es"]
State = Literal["ok", "unknown", "warning", "breach"]


class Usage(NamedTuple):
    """One limit's use: `utilisation` is the figure's loss over it, NaN without a figure."""

    measure: Kind
    level: float
    limit: float
    utilisation: float
    state: State
    horizon: AnyHorizon


@dataclass(frozen=True)
class RiskLimits:
    """The largest losses allowed, as positive `amounts` by portfolio, at one level and horizon."""

    amounts: Mapping[str, Mapping[Kind, float]]
    level: float
    warning: float = 0.8
    horizon: AnyHorizon | None = None

    @classmethod
    def of(
        cls,
        portfolios: Iterable[Portfolio] | None,
        method: Method,
        var_limits: Mapping[str, float] | None,
        es_limits: Mapping[str, float] | None,
        limit_level: float | None,
        limit_warning: float,
        limit_horizon: AnyHorizon | None = None,
    ) -> Self:
        """The limits that these settings give, or a refusal. The default level is the smallest.

        `portfolios` is None where they are not known yet.
        """
        level = method.levels[-1] if limit_level is None else limit_level
        if level not in method.levels:
            raise RiskmonError(
                f"{setting('limit_level', level)} is not estimated; add it to {setting('levels')}"
            )
        if limit_horizon is not None:
            check_choice(setting("limit_horizon"), limit_horizon, get_args(AnyHorizon))
        names = {portfolio.name for portfolio in portfolios or ()}
        amounts: dict[str, dict[Kind, float]] = {}
        for kind, given in zip(get_args(Kind), (var_limits, es_limits), strict=True):
            option = setting(f"{kind}_limits")
            for name, amount in (given or {}).items():
                if portfolios is not None and name not in names:
                    raise RiskmonError(
                        f"{option} names {name!r}, which the positions do not; name one of their "
                        f"portfolios, such as {min(names, default='')!r}"
                    )
                if not 0 < amount < math.inf:
                    raise RiskmonError(f"{option} takes positive money, not {amount:g}")
                amounts.setdefault(name, {})[kind] = amount
        return cls(amounts, level, limit_warning, limit_horizon)

    @property
    def notice(self) -> str | None:
        """What to tell a user who has set limits, but not their horizon."""
        if self.horizon or not self.amounts:
            return None
        return (
            "limits apply to the realized figure, which leaves out the night; to put them on the "
            f"day ahead, give {setting('limit_horizon', '1d')}"
        )

    def horizon_of(self, valuation: Valuation | None) -> AnyHorizon:
        """A portfolio on several markets has no realized figure and no close of its own."""
        is_absent = valuation and valuation.grid.spans_markets and self.horizon != "30m"
        return "1d" if is_absent else self.horizon or "realized"

    def usage(
        self, name: str, valuation: Valuation | None, levels: tuple[float, ...], *, current: bool
    ) -> list[Usage]:
        """A limit is `ok` only on a `current` figure of quality ok. Any figure can breach it."""
        usages, horizon = [], self.horizon_of(valuation)
        found = valuation.figures(horizon) if valuation else None
        if valuation and not found and (found := valuation.figures("1d")):
            found = found._replace(risk=0 * found.risk)  # the market is shut for all of the horizon
        for kind, limit in self.amounts.get(name, {}).items():
            used, is_sound = math.nan, False
            if found:
                used = 0.0 - float(found.risk[int(kind == "es"), levels.index(self.level)]) / limit
                is_sound = current and found.quality == Quality.OK
            state: State = "ok" if is_sound else "unknown"
            if used >= self.warning:
                state = "breach" if used >= 1 else "warning"
            usages.append(Usage(kind, self.level, limit, used, state, horizon))
        return usages
