"""Limits on a portfolio's VaR and ES, and how much of each is used."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple, Self, get_args

from monitor.engine.portfolios.valuation import Valuation
from monitor.errors import RiskmonError, setting
from monitor.market.portfolios import Portfolio
from monitor.risk.method import Method, Quality

Kind = Literal["var", "es"]
State = Literal["ok", "unknown", "warning", "breach"]


class Usage(NamedTuple):
    """`utilisation` is the figure's loss over `limit`, and NaN where there is no figure."""

    measure: Kind
    level: float
    limit: float
    utilisation: float
    state: State


@dataclass(frozen=True)
class RiskLimits:
    """`amounts` are the largest losses allowed at `level`, as positive money, by portfolio."""

    amounts: Mapping[str, Mapping[Kind, float]]
    level: float
    warning: float = 0.8

    @classmethod
    def of(
        cls,
        portfolios: Iterable[Portfolio],
        method: Method,
        var_limits: Mapping[str, float] | None,
        es_limits: Mapping[str, float] | None,
        limit_level: float | None,
        limit_warning: float,
    ) -> Self:
        """The limits that these settings give, or a refusal. The default level is the smallest."""
        level = method.levels[-1] if limit_level is None else limit_level
        if level not in method.levels:
            raise RiskmonError(
                f"{setting('limit_level', level)} is not estimated; add it to {setting('levels')}"
            )
        names = {portfolio.name for portfolio in portfolios}
        amounts: dict[str, dict[Kind, float]] = {}
        for kind, given in zip(get_args(Kind), (var_limits, es_limits), strict=True):
            option = setting(f"{kind}_limits")
            for name, amount in (given or {}).items():
                if name not in names:
                    raise RiskmonError(
                        f"{option} names {name!r}, which the positions do not; check its spelling"
                    )
                if not 0 < amount < math.inf:
                    raise RiskmonError(f"{option} takes positive money, not {amount:g}")
                amounts.setdefault(name, {})[kind] = amount
        return cls(amounts, level, limit_warning)

    def usage(
        self, name: str, valuation: Valuation | None, levels: tuple[float, ...], *, current: bool
    ) -> list[Usage]:
        """A limit is `ok` only on a `current` figure of quality ok. Any figure can breach it."""
        usages = []
        for kind, limit in self.amounts.get(name, {}).items():
            used, is_sound = math.nan, False
            if valuation:
                figure = valuation.measure.risk[int(kind == "es"), levels.index(self.level)]
                used = 0.0 - float(figure) / limit
                is_sound = current and valuation.measure.quality == Quality.OK
            state: State = "ok" if is_sound else "unknown"
            if used >= self.warning:
                state = "breach" if used >= 1 else "warning"
            usages.append(Usage(kind, self.level, limit, used, state))
        return usages
