"""The compiled steps of an estimate, for many windows at once: sample, grade, fit and sum.

Each window has a row of figures, with the columns named below: VaR by level, then ES, from `RISK`.
"""

import numpy as np

from monitor.risk.arrays import Floats, Ints
from monitor.risk.compiled import compiled
from monitor.risk.method import MAX_GAP_MINUTES, MIN_COVERAGE, Quality
from monitor.risk.moving_average import fit_moving_average
from monitor.risk.path import (
    count_bars,
    count_reversals,
    fill_triples,
    first_suspect,
    priced_minutes,
)
from monitor.risk.student import fit_student
from monitor.risk.subordinators import sampling_grid, subordinate
from monitor.risk.unit_sum import read_table

QUALITY, COVERAGE, REVERSALS, STEPS, NU, SIGMA, PHI, RISK = range(8)
# A price that comes back to where it was leaves only rounding; no real tick is this small.
ZERO = 1e-13
_MIN_BARS = 12  # the least coverage of the shortest window, an hour


@compiled
def sample_window(
    returns: Floats, triples: Floats, volumes: Floats, sampling: tuple[int, int, int, int]
) -> tuple[Floats, Ints, int]:
    """The fields of a `Sample`. `sampling` is the session's minutes, the subordinator, c and K."""
    minutes, subordinator, steps, phases = sampling
    length, kept = len(returns), priced_minutes(volumes)
    steps = min(steps, round(len(kept) * minutes / length))
    window_steps = max(min(round(steps * length / minutes), len(kept)), 2)
    if len(kept) == length:
        grid = sampling_grid(subordinator, triples, volumes, window_steps, phases)
    else:
        points = np.zeros(len(kept) + 1, dtype=np.int64)
        for index in range(len(kept)):
            points[index + 1] = kept[index] + 1
        points[-1] = length
        triples = np.empty(len(kept))
        fill_triples(subordinate(returns, points, 1), triples, 0)
        grid = points[sampling_grid(subordinator, triples, volumes[kept], window_steps, phases)]
    return subordinate(returns, grid, phases), grid, steps


@compiled
def fit_windows(
    series: tuple[Floats, Floats, Floats],
    windows: tuple[Ints, Ints, Floats],
    sampling: tuple[int, int, int, int],
    fitting: tuple[float, int],
    figures: Floats,
) -> None:
    """Grade and fit each window. Its steps stay 0 if it is to have no figures."""
    starts, ends, drifts = windows
    minutes, _, _, phases = sampling
    max_phi, iterations = fitting
    for index in range(len(starts)):
        window, row = slice(starts[index], ends[index]), figures[index]
        returns, triples, volumes = series[0][window], series[1][window], series[2][window]
        sampled, _, steps = sample_window(returns, triples, volumes, sampling)
        quality, row[COVERAGE] = _grade(returns, volumes, sampled, minutes)
        row[REVERSALS] = count_reversals(returns)
        if quality == Quality.INSUFFICIENT:
            steps = 0
        elif iterations:
            for step in range(len(sampled)):
                sampled[step] -= drifts[index] / steps
            if not _fit(sampled, phases, max_phi, iterations, row):
                quality, steps = Quality.FIT_FAILED, 0
        row[QUALITY], row[STEPS] = quality.value, steps


@compiled
def sum_to_session(
    table: Floats, steps: float, max_phi: float, drifts: Floats, figures: Floats
) -> None:
    """Write VaR and ES into the rows that have the table's number of steps."""
    for index in range(len(figures)):
        row = figures[index]
        if row[STEPS] == steps:
            read_table(table, row[NU], row[PHI] / max_phi if max_phi else 0.0, row[RISK:])
            for column in range(RISK, len(row)):
                row[column] = drifts[index] + row[SIGMA] * row[column]


@compiled
def _grade(
    returns: Floats, volumes: Floats, sampled: Floats, minutes: int
) -> tuple[Quality, float]:
    """The window's quality and coverage."""
    covered, bars, longest_gap = count_bars(volumes)
    coverage = covered / len(volumes)
    zeros = 0
    for step in range(len(sampled)):
        zeros += abs(sampled[step]) < ZERO
    if coverage < MIN_COVERAGE or bars < _MIN_BARS or 2 * zeros > len(sampled):
        return Quality.INSUFFICIENT, coverage
    if first_suspect(returns) >= 0:
        return Quality.SUSPECT_PRICES, coverage
    if len(volumes) < minutes:
        return Quality.WARMING_UP, coverage
    return Quality.PARTIAL if longest_gap > MAX_GAP_MINUTES else Quality.OK, coverage


@compiled
def _fit(sampled: Floats, phases: int, max_phi: float, iterations: int, row: Floats) -> bool:
    """Write ν, σ and φ into `row`, if the search converges."""
    if max_phi:
        nu, sigma, phi, converged = fit_moving_average(sampled, phases, max_phi, iterations)
    else:
        nu, sigma, converged = fit_student(sampled, iterations)
        phi = 0.0
    if converged:
        row[NU], row[SIGMA], row[PHI] = nu, sigma, phi
    return converged
