"""Risk ahead as the engine gives it out. Figures are log returns, negative for a loss."""

import math
from collections.abc import Iterator, Sequence
from datetime import date
from itertools import repeat
from operator import itemgetter
from typing import Any, NamedTuple

import msgspec

from monitor.errors import setting
from monitor.risk.method import Quality

AHEAD = "ahead"  # its name among forecasters
AHEAD_COLUMNS = (
    *("symbol", "session", "level", "var", "es", "quality", "until"),
    *("return_since_close", "breach", "suspect_split"),
)


class AheadResult(msgspec.Struct, frozen=True, gc=False, array_like=True):
    """The one-day VaR and ES at a session's close, by level. They hold `until` the next close.

    `since_close` is the session's own return from the previous close, NaN if it is not known.
    `breaches` sets it against that close's VaR, and is None if either is missing.
    The store keeps these fields in this order, so a change here needs a migration.
    """

    symbol: str
    session: date
    until: date
    quality: Quality
    var: list[float]
    es: list[float]
    since_close: float
    breaches: list[bool] | None
    is_suspect_split: bool
    revision: int = 0

    def rows(
        self, levels: tuple[float, ...], columns: Sequence[str] = AHEAD_COLUMNS
    ) -> Iterator[tuple[Any, ...]]:
        """These columns for each level."""
        pick = itemgetter(*columns)
        row = msgspec.structs.asdict(self) | {
            "quality": self.quality.label,
            "return_since_close": self.since_close,
            "suspect_split": self.is_suspect_split,
        }
        for figures in self.by_level(levels):
            row["level"], row["var"], row["es"], row["breach"] = figures
            yield pick(row)

    def by_level(
        self, levels: Sequence[float]
    ) -> Iterator[tuple[float, float, float, bool | None]]:
        """Each level with its VaR, ES and breach."""
        breaches = self.breaches or repeat(None, len(levels))
        return zip(levels, self.var, self.es, breaches, strict=True)


class InForce(NamedTuple):
    """The one-day VaR and ES that stood at the previous close, by level."""

    var: list[float]
    es: list[float]


class Ahead(msgspec.Struct, frozen=True, gc=False):
    """VaR and ES from the latest price, by horizon and then level; NaN where there are none.

    `ends` has each horizon's end in minutes since the epoch, or None once the market has shut.
    `since_close` is the return from the previous close, NaN if the night is not known.
    """

    quality: Quality
    var: list[list[float]]
    es: list[list[float]]
    ends: tuple[int | None, ...]
    since_close: float
    is_suspect_split: bool
    in_force: InForce | None

    def horizons(self) -> Iterator[tuple[int, int]]:
        """The position in `HORIZONS` and the end of each horizon that has figures."""
        for horizon, end in enumerate(self.ends):
            if end is not None and not math.isnan(self.var[horizon][0]):
                yield horizon, end


class SuspectSplit(NamedTuple):
    """A session whose first open is near a whole multiple or fraction of the previous close."""

    symbol: str
    session: date

    def __str__(self) -> str:
        return (
            f"{self.symbol} has a suspect split at the open of {self.session}; that night is not "
            f"learnt from or scored unless {setting('actions')} lists the split, or lists a "
            "split of 1 to say that the move was real"
        )
