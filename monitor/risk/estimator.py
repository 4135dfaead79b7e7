"""The whole estimate, from windows of minute returns to VaR and ES."""

import math
from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import msgspec
import numpy as np

from monitor.risk import student
from monitor.risk.arrays import Floats, Ints
from monitor.risk.empirical import sample_risk, simulated_unit_sum_risk
from monitor.risk.method import Method, Quality
from monitor.risk.path import triple_products
from monitor.risk.subordinators import CODES
from monitor.risk.unit_sum import risk_table
from monitor.risk.windows import (
    COVERAGE,
    NU,
    PHI,
    QUALITY,
    REVERSALS,
    RISK,
    SIGMA,
    STEPS,
    ZERO,
    fit_windows,
    sample_window,
    sum_to_session,
)

MIN_RETURNS = 60
_QUALITIES = tuple(Quality)


class Estimate(msgspec.Struct, frozen=True, gc=False):
    """The risk of one window, over a horizon of one session.

    `var` and `es` are log returns, negative for a loss, in the order of the method's levels.
    They and the parameters are NaN where there are no figures; `rq` has no parameters.
    """

    quality: Quality
    coverage: float
    reversals: int
    nu: float
    sigma: float
    phi: float
    var: list[float]
    es: list[float]

    @property
    def has_figures(self) -> bool:
        return self.quality.has_figures


class Sample(NamedTuple):
    """A window in business time: the `returns` between the points of `grid`.

    Both are laid out as in `monitor.risk.subordinators`, and the points are the window's own
    minutes. A whole session has `steps` such returns in each phase.
    """

    returns: Floats
    grid: Ints
    steps: int


class Estimator:
    """A method, ready to apply. Live and daily estimates run the very same code."""

    def __init__(self, method: Method) -> None:
        self.method = method
        self._levels = np.array(method.levels)
        self._max_phi = float(method.max_phi) if method.filter == "ma" else 0.0

    def windows(
        self,
        returns: Floats,
        triples: Floats,
        volumes: Floats,
        starts: Ints,
        ends: Ints,
        drifts: Floats,
        minutes: int,
    ) -> list[Estimate]:
        """Estimate each slice `start:end` of the three flat arrays (see `monitor.risk.path`).

        `minutes` is the session's length; a shorter window is still warming up.
        """
        count = len(self._levels)
        figures = np.full((len(starts), RISK + 2 * count), np.nan)
        is_rq = self.method.estimator == "rq"
        fitting = self._max_phi, 0 if is_rq else student.MAX_ITERATIONS
        series = returns, triples, volumes
        fit_windows(series, (starts, ends, drifts), self._sampling(minutes), fitting, figures)
        for steps in set(figures[:, STEPS].tolist()) - {0}:
            if is_rq:
                for row in np.flatnonzero(figures[:, STEPS] == steps):
                    window = slice(starts[row], ends[row])
                    sample = self.sample(returns[window], volumes[window], minutes)
                    _realized_quantile(sample, self._levels, figures[row])
            else:
                table = risk_table(int(steps), self.method.levels, self._max_phi)
                sum_to_session(table, steps, self._max_phi, drifts, figures)
        return [
            Estimate(
                _QUALITIES[int(row[QUALITY])],
                row[COVERAGE],
                int(row[REVERSALS]),
                row[NU],
                row[SIGMA],
                row[PHI],
                row[RISK : RISK + count],
                row[RISK + count :],
            )
            for row in figures.tolist()
        ]

    def rows(
        self, returns: Floats, volumes: Floats, drifts: Floats, minutes: int
    ) -> list[Estimate]:
        """The estimates of windows of one length; `returns` and `volumes` have a row for each."""
        length, flat = returns.shape[1], returns.ravel()
        starts = np.arange(len(returns)) * length
        # The triples that reach into a neighbour are a window's first two, which no fit reads.
        series = flat, triple_products(flat), volumes.ravel()
        return self.windows(*series, starts, starts + length, drifts, minutes)

    def window(self, returns: Floats, volumes: Floats, drift: float, minutes: int) -> Estimate:
        """The estimate of a single window."""
        return self.rows(returns[None], volumes[None], np.array([drift]), minutes)[0]

    def sessions(self, sessions: Sequence[tuple[Floats, Floats, float]]) -> list[Estimate]:
        """The estimates of whole sessions, each given as its returns, volumes and drift."""
        estimates: list[Estimate] = []
        for minutes, run in groupby(sessions, lambda session: len(session[0])):
            returns, volumes, drifts = map(np.array, zip(*run, strict=True))
            estimates += self.rows(returns, volumes, drifts, minutes)
        return estimates

    def at_close(self, estimate: Estimate, drift: float, steps: int, seed: str) -> Estimate:
        """A whole session's estimate under the method's aggregation; `cf` leaves it as it is.

        `steps` is the most that the session allows: its `priced_minutes`, or its sample's.
        """
        method = self.method
        if method.aggregation == "cf" or method.estimator == "rq" or not estimate.has_figures:
            return estimate
        steps = min(method.steps, steps)
        unit = simulated_unit_sum_risk(estimate.nu, estimate.phi, steps, self._levels, seed)
        risk = drift + estimate.sigma * np.array(unit)
        if method.aggregation == "ensemble":
            risk = (risk + np.array([estimate.var, estimate.es])) / 2
        return msgspec.structs.replace(estimate, var=risk[0].tolist(), es=risk[1].tolist())

    def sample(self, returns: Floats, volumes: Floats, minutes: int) -> Sample:
        """What the estimate of this window is fitted to."""
        return Sample(
            *sample_window(returns, triple_products(returns), volumes, self._sampling(minutes))
        )

    def _sampling(self, minutes: int) -> tuple[int, int, int, int]:
        method = self.method
        return minutes, CODES[method.subordinator], method.steps, method.phases


def _realized_quantile(sample: Sample, levels: Floats, row: Floats) -> None:
    risk = sample_risk(sample.returns, levels)
    if np.abs(risk[0]).min() < ZERO:  # the price moved too seldom to have a quantile
        row[QUALITY] = Quality.INSUFFICIENT
    else:
        row[RISK:] = math.sqrt(sample.steps) * np.concatenate(risk)
