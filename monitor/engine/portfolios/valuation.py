"""A portfolio at one minute: what the live figures, the closes and the batch are made of."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from operator import itemgetter
from typing import Any, Literal, NamedTuple

import numpy as np

from monitor.engine.portfolios.grid import Grid
from monitor.engine.portfolios.lines import Lines, total
from monitor.engine.portfolios.measure import IMMATERIAL, Measure
from monitor.engine.portfolios.window import Status
from monitor.market.calendars import Session
from monitor.market.portfolios import Portfolio
from monitor.risk.ahead.state import Horizon
from monitor.risk.arrays import Floats
from monitor.risk.method import Quality

AnyHorizon = Literal["realized", "30m", "close", "1d"]
COLUMNS = ("portfolio", "session", "level", "symbol", "exposure", "var", "es", "quality")
HORIZON_COLUMNS = (*COLUMNS, "horizon", "elapsed", "pnl", "pnl_since_close")


class Ahead(NamedTuple):
    """The risk from now until `end`, in minutes since the epoch."""

    end: int
    measure: Measure


@dataclass(frozen=True, slots=True)
class Valuation:
    """A portfolio once `elapsed` minutes of `session` have passed; None and 0 before any bar.

    `measure` is the realized figure, and `ahead` has the horizons that exist now, if they were
    asked for. The gains are in money by line, NaN for one with no price or, since the open, no bar.
    """

    portfolio: Portfolio
    grid: Grid
    session: Session | None
    elapsed: int
    lines: Lines
    pnls: Floats
    pnls_since_close: Floats
    measure: Measure
    ahead: dict[Horizon, Ahead]

    @property
    def day(self) -> date | None:
        return self.session.day if self.session else None

    @property
    def minute(self) -> int | None:
        """The start of the minute valued, in minutes since the epoch."""
        return self.session.minute_of(self.elapsed - 1) if self.session else None

    @property
    def gross(self) -> float:
        return self.lines.gross

    @property
    def net(self) -> float:
        return self.lines.net

    @property
    def pnl(self) -> float:
        """The gain since the open, had today's quantities been held all day."""
        return self.pnl_since_close if self.grid.spans_markets else self._total(self.pnls)

    @property
    def pnl_since_close(self) -> float:
        """The gain since the previous close, after actions; NaN if a material part is unknown."""
        unknown = np.isnan(self.pnls_since_close) & ~np.isnan(self.lines.exposures)
        is_known = self.lines.sizes[unknown].sum() <= IMMATERIAL
        return self._total(self.pnls_since_close) if is_known else math.nan

    def figures(self, horizon: AnyHorizon) -> Measure | None:
        """The figures over a horizon; None if it does not exist now."""
        if horizon == "realized":
            return self.measure
        return self.ahead[horizon].measure if horizon in self.ahead else None

    @property
    def leading(self) -> Measure:
        """The figures that rank its lines: the realized ones, or `1d` where there can be none."""
        return (self.grid.spans_markets and self.figures("1d")) or self.measure

    def flagged(self) -> list[int]:
        """The lines whose data is in doubt: the worst status first, then the largest."""
        status, sizes = self.measure.status, self.measure.sizes
        order: list[int] = np.lexsort((-sizes, -status))[: np.count_nonzero(status)].tolist()
        return order

    def rows(
        self,
        levels: tuple[float, ...],
        horizon: AnyHorizon = "realized",
        columns: Sequence[str] = COLUMNS,
    ) -> Iterator[tuple[Any, ...]]:
        """These columns for each level: the total, with the gross exposure, then each line."""
        if (found := self.figures(horizon)) is None:
            return
        quality, pick = found.quality.label, itemgetter(*columns)
        by_line: dict[str, list[Any]] = {
            "symbol": ["", *self.lines.names],
            "exposure": [self.gross, *self.lines.exposures.tolist()],
            "pnl": [self.pnl, *self.pnls.tolist()],
            "pnl_since_close": [self.pnl_since_close, *self.pnls_since_close.tolist()],
            # A line's figure is a part of the portfolio's, and can be no better than that.
            "quality": [quality, *(Status(s).label if s else quality for s in found.status)],
        }
        row: dict[str, object] = {
            "portfolio": self.portfolio.name,
            "session": self.day,
            "elapsed": self.elapsed,
            "horizon": horizon,
        }
        risk = np.concatenate([found.risk[None], found.contributions])
        for column, level in enumerate(levels):
            row["level"] = level
            by_line["var"], by_line["es"] = risk[:, :, column].T.tolist()
            for cells in zip(*by_line.values(), strict=True):
                row.update(zip(by_line, cells, strict=True))
                yield pick(row)

    def _total(self, gains: Floats) -> float:
        return math.nan if self.measure.quality == Quality.INSUFFICIENT else total(gains)
