"""Tests of a mean whose observations may share a date.

Symbols fall together, so their outcomes on one date are not separate evidence. Every function
here takes the date as its unit. With one symbol, each is the textbook test.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import stdtr

from monitor.risk.arrays import Floats, Ints

_DRAWS = 10_000
_DRAWS_AT_ONCE = 250
_SEED = 0


@dataclass(frozen=True, slots=True)
class ByDate:
    """The sum and the number of the observations of each date, oldest first; shape (dates,)."""

    sums: Floats
    counts: Ints

    @classmethod
    def of(cls, values: Floats, dates: Ints) -> Self:
        _, position, counts = np.unique(dates, return_inverse=True, return_counts=True)
        return cls(np.bincount(position, values).astype(np.float64), counts)

    @property
    def mean(self) -> float:
        """NaN without observations."""
        return float(self.sums.sum() / self.counts.sum()) if len(self.sums) else math.nan

    @property
    def residuals(self) -> Floats:
        return self.sums - self.mean * self.counts

    @property
    def varies(self) -> bool:
        """Whether the dates differ by more than rounding."""
        return bool((np.abs(self.residuals) > 1e-12 * np.abs(self.sums)).any())


def design_effect(breaches: ByDate) -> float:
    """The variance of the breach count over that of independent days; at least 1."""
    independent = breaches.counts.sum() * breaches.mean * (1 - breaches.mean)
    if breaches.counts.max() == 1:
        return 1.0
    if independent == 0:  # nothing shows how the symbols move, so take them to move as one
        return float((breaches.counts**2).sum() / breaches.counts.sum())
    return max(float((breaches.residuals**2).sum() / independent), 1.0)


def bootstrap_p(sample: ByDate, expected: float, dependence: float = 1.0) -> float:
    """The two-sided studentised bootstrap's p-value; NaN if the dates do not vary.

    It takes `dependence` dates to hold the evidence of one.
    """
    separate = round(len(sample.sums) / dependence)
    if not sample.varies or separate < 2:
        return math.nan
    # Most dates have no breach and are alike, so draw how often each distinct one comes up.
    distinct, repeats = np.unique([sample.residuals, sample.counts], axis=1, return_counts=True)
    residuals, counts = distinct
    dates = len(sample.sums)
    observed = abs(sample.mean - expected) * sample.counts.sum() / math.hypot(*sample.residuals)
    observed /= math.sqrt(dependence)
    generator = np.random.default_rng(_SEED)
    as_extreme = 0
    for _ in range(_DRAWS // _DRAWS_AT_ONCE):
        drawn = generator.multinomial(separate, repeats / dates, _DRAWS_AT_ONCE)
        total = (drawn * residuals).sum(axis=1)
        shift = total / (drawn * counts).sum(axis=1)
        spread = np.sqrt((drawn * (residuals - shift[:, None] * counts) ** 2).sum(axis=1))
        # Not a ratio: a draw without spread then counts as extreme, and rejects nothing.
        as_extreme += int((np.abs(total) >= observed * spread).sum())
    return (as_extreme + 1) / (_DRAWS + 1)


def diebold_mariano(differences: ByDate) -> tuple[float, float]:
    """The t statistic of a mean loss difference and its two-sided p-value; NaN if it is constant.

    The variance is Newey and West's, with their rule for the number of lags.
    """
    if not differences.varies:
        return math.nan, math.nan
    residuals, dates = differences.residuals, len(differences.sums)
    lags = int(4 * (dates / 100) ** (2 / 9))
    variance = residuals @ residuals
    for lag in range(1, min(lags + 1, dates)):
        variance += 2 * (1 - lag / (lags + 1)) * (residuals[lag:] @ residuals[:-lag])
    statistic = float(differences.sums.sum() / math.sqrt(variance * dates / (dates - 1)))
    return statistic, float(2 * stdtr(dates - 1, -abs(statistic)))
