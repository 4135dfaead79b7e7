"""What the engine gives out. VaR, ES, drift and returns are log returns, negative for a loss."""

import math
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from operator import itemgetter
from typing import Any, Self

import msgspec

from monitor.engine.ahead.results import Ahead
from monitor.risk.estimator import Estimate
from monitor.risk.method import Quality
from monitor.risk.path import SUSPECT_MOVE

DAILY_COLUMNS = (
    *("symbol", "session", "level", "var", "es", "nu", "sigma", "phi", "drift", "return"),
    *("coverage", "quality", "suspect_reversals"),
)
FORECAST_COLUMNS = ("symbol", "session", "level", "model", "var", "es", "forecaster")

Row = Mapping[str, Any]
"""One level of a result by column name. In the store, a missing figure is None."""


class LiveResult(msgspec.Struct, frozen=True, gc=False):
    """The estimate once `elapsed` of the session's `minutes` have passed; None if too few have.

    `minute` is the start of the latest bar's last minute, in minutes since the epoch.
    """

    symbol: str
    session: date
    minute: int
    elapsed: int
    minutes: int
    drift: float
    day_return: float
    estimate: Estimate | None
    ahead: Ahead | None = None


class DailyResult(msgspec.Struct, frozen=True, gc=False):
    """A closed session. `drift` is the one it was estimated with, from earlier sessions alone.

    It is `scorable` if its open and close are known, whatever the quality of what lies between.
    """

    symbol: str
    session: date
    minutes: int
    drift: float
    day_return: float
    estimate: Estimate
    revision: int
    scorable: bool = True

    @property
    def has_sound_return(self) -> bool:
        """Whether forecasts may learn from the return. A day without figures can be suspect too."""
        quality = self.estimate.quality
        is_suspect = quality == Quality.SUSPECT_PRICES or abs(self.day_return) > SUSPECT_MOVE
        return quality == Quality.OK or (self.scorable and not is_suspect)

    def rows(
        self, levels: tuple[float, ...], columns: Sequence[str] = DAILY_COLUMNS
    ) -> Iterator[tuple[Any, ...]]:
        """These columns for each level."""
        estimate, pick = self.estimate, itemgetter(*columns)
        row: dict[str, object] = {
            "symbol": self.symbol,
            "session": self.session,
            "minutes": self.minutes,
            "drift": self.drift,
            "return": self.day_return,
            "revision": self.revision,
            "scorable": self.scorable,
            "quality": estimate.quality.label,
            "coverage": estimate.coverage,
            "suspect_reversals": estimate.reversals,
            "nu": estimate.nu,
            "sigma": estimate.sigma,
            "phi": estimate.phi,
        }
        for level, var, es in zip(levels, estimate.var, estimate.es, strict=True):
            row["level"], row["var"], row["es"] = level, var, es
            yield pick(row)

    @classmethod
    def from_rows(cls, rows: Sequence[Row]) -> Self:
        """The result that has these rows, from the largest level down."""
        row = rows[0]
        estimate = Estimate(
            quality=Quality[row["quality"].upper()],
            coverage=row["coverage"],
            reversals=row["suspect_reversals"],
            nu=_figure(row["nu"]),
            sigma=_figure(row["sigma"]),
            phi=_figure(row["phi"]),
            var=[_figure(each["var"]) for each in rows],
            es=[_figure(each["es"]) for each in rows],
        )
        return cls(
            symbol=row["symbol"],
            session=row["session"],
            minutes=row["minutes"],
            drift=row["drift"],
            day_return=row["return"],
            estimate=estimate,
            revision=row["revision"],
            scorable=row["scorable"],
        )


class ForecastResult(msgspec.Struct, frozen=True, gc=False):
    """One forecaster's VaR and ES for `session`, at its `levels`.

    `model` is what made it: `ar1` gives way to `random_walk` on a short history. NaN figures
    withdraw a forecast whose history a correction took away. `in_force` marks the revision that
    stood when the session opened, against which breaches are counted.
    """

    symbol: str
    session: date
    forecaster: str
    model: str
    levels: tuple[float, ...]
    var: list[float]
    es: list[float]
    revision: int
    in_force: bool

    def rows(self, columns: Sequence[str] = FORECAST_COLUMNS) -> Iterator[tuple[Any, ...]]:
        """These columns for each level."""
        row, pick = msgspec.structs.asdict(self), itemgetter(*columns)
        for level, var, es in zip(self.levels, self.var, self.es, strict=True):
            row["level"], row["var"], row["es"] = level, var, es
            yield pick(row)

    @classmethod
    def from_rows(cls, rows: Sequence[Row]) -> Self:
        """The forecast that has these rows, from the largest level down."""
        by_level: dict[str, Any] = {
            "levels": tuple(row["level"] for row in rows),
            "var": [_figure(row["var"]) for row in rows],
            "es": [_figure(row["es"]) for row in rows],
        }
        shared = {name: rows[0][name] for name in cls.__struct_fields__ if name not in by_level}
        return cls(**shared, **by_level)


def agree(result: msgspec.Struct, stored: msgspec.Struct | None) -> bool:
    """Whether a result is the stored one. They are compared as JSON, where NaN equals NaN."""
    return stored is not None and msgspec.json.encode(result) == msgspec.json.encode(stored)


def _figure(value: float | None) -> float:
    return math.nan if value is None else value
