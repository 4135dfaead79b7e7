"""Minute bars in columns, and the rules for which of them are usable."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from enum import StrEnum
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

MAX_SYMBOL_LENGTH = 64
# The longest bar, in minutes. Longer ones leave a session too few returns to fit.
MAX_INTERVAL = 15
# How far a bar's start may lie ahead of this machine's clock.
CLOCK_SKEW_SECONDS = 60

# Vendors write a missing price as the largest 64-bit integer, raw or in units of 1e-9.
_SCALED_SENTINEL = (2**63 - 1) / 1e9
_MAX_PRICE = 1e15
_MIN_PRICE = 1e-15
_MAX_VOLUME = 1e18

COLUMNS = ("code", "minute", "open", "high", "low", "close", "volume", "interval")


class Rejection(StrEnum):
    """Why a message or a row cannot be used."""

    TOO_LARGE = "too_large"
    MALFORMED = "malformed"
    BAD_SYMBOL = "bad_symbol"
    BAD_TIMESTAMP = "bad_timestamp"
    OFF_GRID = "off_grid"
    FUTURE = "future"
    NON_FINITE_PRICE = "non_finite_price"
    NON_POSITIVE_PRICE = "non_positive_price"
    IMPLAUSIBLE_PRICE = "implausible_price"
    BAD_VOLUME = "bad_volume"
    OUTSIDE_CALENDAR = "outside_calendar"
    BEYOND_RETENTION = "beyond_retention"
    SYMBOL_LIMIT = "symbol_limit"


@dataclass(frozen=True, slots=True)
class Bars:
    """A batch of bars in order of arrival. Every array has shape (n,).

    `symbols[code[i]]` is the symbol of row i, and `minute` is the bar's start in minutes since
    the Unix epoch. Only `close` is always given: NaN in another column means "not reported".
    `interval` is each bar's length in minutes, from 1 to `MAX_INTERVAL`; one value serves all rows.
    """

    symbols: Sequence[str]
    code: NDArray[np.int32]
    minute: NDArray[np.int64]
    open: NDArray[np.float64]
    high: NDArray[np.float64]
    low: NDArray[np.float64]
    close: NDArray[np.float64]
    volume: NDArray[np.float64]
    interval: NDArray[Any] = field(default_factory=lambda: np.ones(1, np.uint8))

    def __post_init__(self) -> None:
        object.__setattr__(self, "interval", np.broadcast_to(self.interval, self.code.shape))

    def __len__(self) -> int:
        return len(self.code)

    def __getitem__(self, rows: slice | NDArray[Any]) -> Self:
        return type(self)(self.symbols, **{name: getattr(self, name)[rows] for name in COLUMNS})

    def faults(self) -> dict[Rejection, NDArray[np.bool_]]:
        """Masks of the rows whose numbers are unusable. A row is in one mask at most."""
        if self._is_plainly_sound():
            return {}
        open_ = np.where(np.isnan(self.open), self.close, self.open)
        prices = np.stack([open_, self.close])
        implausible = (
            (prices >= _MAX_PRICE) | (prices < _MIN_PRICE) | (np.abs(prices - _SCALED_SENTINEL) < 1)
        )
        checks = {
            Rejection.NON_FINITE_PRICE: ~np.isfinite(prices).all(axis=0),
            Rejection.NON_POSITIVE_PRICE: (prices <= 0).any(axis=0),
            Rejection.IMPLAUSIBLE_PRICE: implausible.any(axis=0),
            Rejection.BAD_VOLUME: (self.volume < 0) | (self.volume >= _MAX_VOLUME),
        }
        faults = {}
        clean = np.ones(len(self), dtype=np.bool_)
        for reason, failed in checks.items():
            if (rows := failed & clean).any():
                faults[reason] = rows
                clean &= ~rows
        return faults

    def _is_plainly_sound(self) -> bool:
        """Settles nearly every batch from its extremes. NaN passes, except in a close."""
        cheapest = np.fmin.reduce(self.open, initial=1.0), self.close.min(initial=1.0)
        dearest = np.fmax.reduce(self.open, initial=1.0), self.close.max(initial=1.0)
        return bool(
            all(price >= _MIN_PRICE for price in cheapest)
            and all(price < _SCALED_SENTINEL - 1 for price in dearest)
            and np.fmin.reduce(self.volume, initial=0.0) >= 0
            and np.fmax.reduce(self.volume, initial=0.0) < _MAX_VOLUME
        )


def is_valid_symbol(symbol: str) -> bool:
    return (
        0 < len(symbol) <= MAX_SYMBOL_LENGTH and symbol.isprintable() and symbol == symbol.strip()
    )


def minute_to_datetime(minute: int) -> datetime:
    """The UTC time of a minute since the epoch."""
    return datetime.fromtimestamp(minute * 60, UTC)
