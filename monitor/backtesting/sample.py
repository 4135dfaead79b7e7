"""Forecasts beside the returns that followed: what every kind of backtest scores."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from monitor.market.calendars import Calendar
from monitor.risk.ahead.state import Horizon
from monitor.risk.arrays import Floats, Ints

POOLED = "ALL"


class Timing(NamedTuple):
    """When in its session each forecast was made, in trading minutes; shape (T,)."""

    calendar: Calendar
    elapsed: Ints


@dataclass(frozen=True, slots=True)
class BacktestSample:
    """The scored days of one symbol or portfolio, on each of which every forecaster has figures.

    `days` (date ordinals, rising) and `returns` have shape (T,), and T may be 0. `forecasts` holds
    each forecaster's VaR and ES, shape (T, 2, levels). `left_out` counts other days by reason.
    A level that was added to a store has NaN figures on the days before. Over a `horizon`, a day
    has a row for each of its forecasts; without one, it has that from its open to its close.
    """

    name: str
    levels: tuple[float, ...]
    days: Ints
    returns: Floats
    forecasts: Mapping[str, Floats]
    left_out: Mapping[str, int]
    horizon: Horizon | None = None
    timing: Timing | None = None

    @property
    def blocks(self) -> Ints:
        """Each row's unit of evidence: its date, or its week if horizons run into the next day."""
        return self.days // 7 if self.horizon == "1d" else self.days

    def take(self, rows: Ints) -> "BacktestSample":
        return replace(
            self,
            days=self.days[rows],
            returns=self.returns[rows],
            forecasts={name: risk[rows] for name, risk in self.forecasts.items()},
            timing=self.timing and self.timing._replace(elapsed=self.timing.elapsed[rows]),
        )

    def where_issued(self, column: int) -> "BacktestSample":
        """The days that have figures at one level."""
        rows = np.isfinite([risk[:, 0, column] for risk in self.forecasts.values()]).all(axis=0)
        return self.take(np.flatnonzero(rows))

    def breached(self, forecaster: str, column: int) -> NDArray[np.bool_]:
        """Where the return is at or below the VaR of one level."""
        return self.returns <= self.forecasts[forecaster][:, 0, column]

    def surprises(self, forecaster: str, column: int) -> Floats:
        """Each return over the size of its VaR, so that -1 or less is a breach."""
        sizes = np.abs(self.forecasts[forecaster][:, 0, column])
        return self.returns / np.maximum(sizes, 1e-12)

    def with_negative_es(self, column: int) -> Ints:
        """The rows on which FZ0, Z1 and Z2 are defined for every forecaster, at one level."""
        shortfalls = [risk[:, 1, column] for risk in self.forecasts.values()]
        return np.flatnonzero(np.max(shortfalls, axis=0) < 0)


def pooled(samples: Sequence[BacktestSample]) -> BacktestSample:
    """The rows of samples of one horizon together, with the forecasters that all of them have."""
    days = np.concatenate([sample.days for sample in samples])
    returns = np.concatenate([sample.returns for sample in samples])
    forecasts = {
        forecaster: np.concatenate([sample.forecasts[forecaster] for sample in samples])
        for forecaster in samples[0].forecasts
        if all(forecaster in sample.forecasts for sample in samples)
    }
    pool = BacktestSample(
        POOLED, samples[0].levels, days, returns, forecasts, {}, samples[0].horizon
    )
    return pool.take(np.argsort(days, kind="stable"))


def session_dates(ordinals: Ints) -> pd.DatetimeIndex:
    return pd.to_datetime(ordinals - date(1970, 1, 1).toordinal(), unit="D")
