"""From forecasts beside the returns that followed, to one row of statistics for each."""

import math
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import product
from typing import Final

import numpy as np
from scipy.special import chdtrc

from monitor.backtesting.sample import BacktestSample, pooled
from monitor.backtesting.statistics.coverage import independence, kupiec
from monitor.backtesting.statistics.losses import fz0, pinball
from monitor.backtesting.statistics.means import ByDate, bootstrap_p, design_effect, diebold_mariano
from monitor.backtesting.statistics.overlap import overlap_effect
from monitor.engine.ahead.results import AHEAD
from monitor.risk.ahead.state import HORIZONS, STEP_MINUTES, Horizon
from monitor.risk.arrays import Ints
from monitor.risk.traffic_light import Light, traffic_light

REFERENCE: Final = "ar1"
# With fewer, a VaR that is far too mild passes Kupiec's test, and even has the lowest loss.
MIN_EXPECTED_BREACHES = 5
# The bootstrap is most of a long backtest, and runs outside Python's lock. Each has its own seed.
_THREADS = min(os.cpu_count() or 1, 4)


def reference_for(horizon: Horizon | None) -> str:
    """The forecaster that the others' losses are set against."""
    return AHEAD if horizon else REFERENCE


@dataclass(frozen=True, slots=True, kw_only=True)
class Score:
    """One forecaster at one level; docs/backtests.md defines each. NaN is "not defined"."""

    symbol: str
    horizon: Horizon | None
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


def score_all(
    samples: Sequence[BacktestSample], progress: Callable[[int, int], None] = lambda *_: None
) -> list[Score]:
    """The scores of each sample that has days, then those of each horizon's pool of several.

    All have the same levels. `progress` is told how many scores are made, and of how many.
    """
    scored = [sample for sample in samples if len(sample.days)]
    groups = [(sample, 1) for sample in scored]
    for horizon in None, *HORIZONS:
        if len(alike := [sample for sample in scored if sample.horizon == horizon]) > 1:
            groups.append((pooled(alike), len(alike)))
    cases = [
        (sample, forecaster, column, symbols)
        for sample, symbols in groups
        for forecaster, column in product(sample.forecasts, range(len(sample.levels)))
    ]
    scores: list[Score | None] = []
    with ThreadPoolExecutor(_THREADS) as threads:
        for score in threads.map(lambda case: _score(*case), cases):
            scores.append(score)
            progress(len(scores), len(cases))
    return list(filter(None, scores))


def _score(sample: BacktestSample, forecaster: str, column: int, symbols: int) -> Score | None:
    """None if no day has figures at that level."""
    sample = sample.where_issued(column)
    level, days = sample.levels[column], len(sample.days)
    if not days:
        return None
    var = sample.forecasts[forecaster][:, 0, column]
    breached = sample.breached(forecaster, column)
    breaches = int(breached.sum())
    dependence = _dependence(sample, forecaster, column)
    effective_days = round(days / dependence)
    coverage = kupiec(breaches, days, level) / dependence
    # A pool has no single "day before".
    clustering = independence(breached[_in_succession(sample)]) if symbols == 1 else math.nan

    rows = sample.with_negative_es(column)
    reference = reference_for(sample.horizon)
    dates, returns, breached = sample.blocks[rows], sample.returns[rows], breached[rows]
    losses = {
        name: fz0(returns, risk[rows, 0, column], risk[rows, 1, column], level)
        for name, risk in sample.forecasts.items()
        if name in (forecaster, reference)
    }
    dm = dm_p = math.nan
    if forecaster != reference and reference in losses:
        dm, dm_p = diebold_mariano(ByDate.of(losses[forecaster] - losses[reference], dates))

    depths = returns / sample.forecasts[forecaster][rows, 1, column]
    z1 = ByDate.of(depths[breached], dates[breached])
    z2 = ByDate.of(np.where(breached, depths / level, 0.0), dates)
    z1_p, trials, separate_trials = bootstrap_p(z1, 1.0), len(rows), len(z2.sums)
    if sample.horizon:
        # Blocks with a breach are often too few to resample, so the breaches must agree.
        singly = ByDate.of(depths[breached], rows[breached])
        z1_p = float(np.maximum(z1_p, bootstrap_p(singly, 1.0, dependence)))
        trials = separate_trials = round(len(rows) / dependence)
    return Score(
        symbol=sample.name,
        horizon=sample.horizon,
        forecaster=forecaster,
        level=level,
        days=days,
        breaches=breaches,
        pinball=float(pinball(sample.returns, var, level).mean()),
        fz0=ByDate.of(losses[forecaster], dates).mean,
        kupiec_p=float(chdtrc(1, coverage)),
        christoffersen_p=float(chdtrc(2, coverage + clustering / dependence)),
        z1=z1.mean,
        z1_p=z1_p,
        z2=z2.mean,
        z2_p=bootstrap_p(z2, 1.0) if breaches else _no_breach_p(separate_trials, level),
        traffic_light=traffic_light(round(breaches / dependence), effective_days, level),
        dm=dm,
        dm_p=dm_p if trials * level >= MIN_EXPECTED_BREACHES else math.nan,
        hit_frequency=breaches / days,
        symbols=symbols,
        effective_days=effective_days,
    )


def _dependence(sample: BacktestSample, forecaster: str, column: int) -> float:
    """How many of the sample's rows hold the evidence of one independent forecast."""
    breached = sample.breached(forecaster, column)
    seen = design_effect(ByDate.of(breached.astype(np.float64), sample.blocks))
    if sample.horizon is None:
        return seen
    surprises = sample.surprises(forecaster, column)
    promised = overlap_effect(surprises, sample.days, sample.blocks, sample.levels[column])
    return max(seen, promised) if breached.any() else promised


def _in_succession(sample: BacktestSample) -> Ints:
    """The rows, ordered so that each forecast follows one that had ended when it was made."""
    if sample.timing is None or sample.horizon == "30m":
        return np.arange(len(sample.days))
    return np.argsort(sample.timing.elapsed // STEP_MINUTES, kind="stable")


def _no_breach_p(dates: int, level: float) -> float:
    """With nothing to resample, the exact two-sided chance of Z2 = 0."""
    return min(2 * (1 - level) ** dates, 1.0)
