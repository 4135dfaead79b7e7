"""From forecasts beside the returns that followed, to one row of statistics for each."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Final

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from monitor.backtesting.statistics.coverage import independence, kupiec
from monitor.backtesting.statistics.losses import fz0, pinball
from monitor.backtesting.statistics.means import ByDate, bootstrap_p, design_effect, diebold_mariano
from monitor.risk.arrays import Floats, Ints
from monitor.risk.traffic_light import Light, traffic_light

POOLED = "ALL"
REFERENCE: Final = "ar1"
# With fewer, a VaR that is far too mild passes Kupiec's test, and even has the lowest loss.
MIN_EXPECTED_BREACHES = 5


def session_dates(ordinals: Ints) -> pd.DatetimeIndex:
    return pd.to_datetime(ordinals - date(1970, 1, 1).toordinal(), unit="D")


@dataclass(frozen=True, slots=True)
class BacktestSample:
    """The scored days of one symbol or portfolio, on each of which every forecaster has figures.

    `days` (date ordinals, rising) and `returns` have shape (T,), and T may be 0. `forecasts` holds
    each forecaster's VaR and ES, shape (T, 2, levels). `left_out` counts other days by reason.
    A level that was added to a store has NaN figures on the days before.
    """

    name: str
    levels: tuple[float, ...]
    days: Ints
    returns: Floats
    forecasts: Mapping[str, Floats]
    left_out: Mapping[str, int]

    def where_issued(self, column: int) -> "BacktestSample":
        """The days that have figures at one level."""
        rows = np.isfinite([risk[:, 0, column] for risk in self.forecasts.values()]).all(axis=0)
        forecasts = {name: risk[rows] for name, risk in self.forecasts.items()}
        return replace(self, days=self.days[rows], returns=self.returns[rows], forecasts=forecasts)

    def with_negative_es(self, column: int) -> Ints:
        """The rows on which FZ0, Z1 and Z2 are defined for every forecaster, at one level."""
        shortfalls = [risk[:, 1, column] for risk in self.forecasts.values()]
        return np.flatnonzero(np.max(shortfalls, axis=0) < 0)


@dataclass(frozen=True, slots=True, kw_only=True)
class Score:
    """One forecaster at one level; docs/backtests.md defines each. NaN is "not defined"."""

    symbol: str
    forecaster: str
    level: float
    days: int
    breaches: int
    pinball: float
    fz0: float
    kupiec_p: float
    christoffersen_p: float
    z1: float
    z1_p: float
    z2: float
    z2_p: float
    traffic_light: Light
    dm: float
    dm_p: float
    hit_frequency: float
    symbols: int
    effective_days: int


def score_all(samples: Sequence[BacktestSample]) -> list[Score]:
    """The scores of each sample that has days, then those of their pool if there are several.

    All have the same levels and forecasters.
    """
    scored = [sample for sample in samples if len(sample.days)]
    scores = [score for sample in scored for score in _scores(sample, symbols=1)]
    if len(scored) > 1:
        scores += _scores(_pool(scored), len(scored))
    return scores


def _pool(samples: Sequence[BacktestSample]) -> BacktestSample:
    days = np.concatenate([sample.days for sample in samples])
    order = np.argsort(days, kind="stable")
    returns = np.concatenate([sample.returns for sample in samples])
    forecasts = {
        forecaster: np.concatenate([sample.forecasts[forecaster] for sample in samples])[order]
        for forecaster in samples[0].forecasts
    }
    return BacktestSample(POOLED, samples[0].levels, days[order], returns[order], forecasts, {})


def _scores(sample: BacktestSample, symbols: int) -> Iterator[Score]:
    by_level = [sample.where_issued(column) for column in range(len(sample.levels))]
    for forecaster in sample.forecasts:
        for column, issued in enumerate(by_level):
            if len(issued.days):
                yield _score(issued, forecaster, column, symbols)


def _score(sample: BacktestSample, forecaster: str, column: int, symbols: int) -> Score:
    level, days = sample.levels[column], len(sample.days)
    var = sample.forecasts[forecaster][:, 0, column]
    breached = sample.returns <= var
    breaches = int(breached.sum())
    dependence = design_effect(ByDate.of(breached.astype(np.float64), sample.days))
    effective_days = round(days / dependence)
    coverage = kupiec(breaches, days, level) / dependence
    # A pool has no single "day before".
    clustering = independence(breached) if symbols == 1 else math.nan

    rows = sample.with_negative_es(column)
    dates, returns, breached = sample.days[rows], sample.returns[rows], breached[rows]
    losses = {
        name: fz0(returns, risk[rows, 0, column], risk[rows, 1, column], level)
        for name, risk in sample.forecasts.items()
        if name in (forecaster, REFERENCE)
    }
    dm = dm_p = math.nan
    if forecaster != REFERENCE and REFERENCE in losses:
        dm, dm_p = diebold_mariano(ByDate.of(losses[forecaster] - losses[REFERENCE], dates))

    depths = returns / sample.forecasts[forecaster][rows, 1, column]
    z1 = ByDate.of(depths[breached], dates[breached])
    z2 = ByDate.of(np.where(breached, depths / level, 0.0), dates)
    return Score(
        symbol=sample.name,
        forecaster=forecaster,
        level=level,
        days=days,
        breaches=breaches,
        pinball=float(pinball(sample.returns, var, level).mean()),
        fz0=ByDate.of(losses[forecaster], dates).mean,
        kupiec_p=float(chdtrc(1, coverage)),
        christoffersen_p=float(chdtrc(2, coverage + clustering)),
        z1=z1.mean,
        z1_p=bootstrap_p(z1, 1.0),
        z2=z2.mean,
        z2_p=bootstrap_p(z2, 1.0) if breaches else _no_breach_p(len(z2.sums), level),
        traffic_light=traffic_light(round(breaches / dependence), effective_days, level),
        dm=dm,
        dm_p=dm_p if len(rows) * level >= MIN_EXPECTED_BREACHES else math.nan,
        hit_frequency=breaches / days,
        symbols=symbols,
        effective_days=effective_days,
    )


def _no_breach_p(dates: int, level: float) -> float:
    """With nothing to resample, the exact two-sided chance of Z2 = 0."""
    return min(2 * (1 - level) ** dates, 1.0)
