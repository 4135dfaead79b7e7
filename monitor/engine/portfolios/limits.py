"""Limits on a portfolio's VaR and ES, and how much of each is used."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

from monitor.engine.portfolios.valuation import Valuation
from monitor.risk.method import Quality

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
