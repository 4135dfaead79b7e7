"""A portfolio's risk over one window, graded by the state of its positions' data."""

import math
from typing import NamedTuple

import numpy as np

from monitor.engine.portfolios.window import Status, Window
from monitor.risk.arrays import Floats, Ints
from monitor.risk.estimator import Estimator
from monitor.risk.method import Quality
from monitor.risk.portfolio import portfolio_risk

MAX_UNMEASURED = 0.25
# Doubtful positions are immaterial if, moving as much as the others and all one way, they would
# add no more than this to the risk. The better a portfolio is hedged, the less exposure that is.
_IMMATERIAL = 0.05


class Measure(NamedTuple):
    """`risk` is VaR and ES in money; shape (2, levels), NaN where there are no figures.

    By position, `shares` are parts of the risk, NaN for those left out, and `sizes` parts of the
    gross exposure. `unmeasured` is the size of all that is left out.
    """

    quality: Quality
    coverage: float
    unmeasured: float
    risk: Floats
    shares: Floats
    sizes: Floats
    status: Ints


def measure(
    estimator: Estimator, window: Window, rows: Ints, exposures: Floats, seed: str | None = None
) -> Measure:
    """`exposures` are NaN where unpriced, and `rows` are their symbols' in the window."""
    sizes, status = _sizes(exposures), _status(window, rows, exposures)
    kept = status < Status.INSUFFICIENT
    unmeasured = float(sizes[~kept].sum())
    coverage = float(1 - (sizes * (1 - window.coverage[rows])).sum())

    def without_figures(quality: Quality) -> Measure:
        risk = np.full((2, len(estimator.method.levels)), np.nan)
        return Measure(quality, coverage, unmeasured, risk, sizes * np.nan, sizes, status)

    if unmeasured > MAX_UNMEASURED:
        return without_figures(Quality.INSUFFICIENT)
    if not window.is_long_enough:
        return without_figures(Quality.WARMING_UP)
    series = window.returns[rows[kept]], window.volumes[rows[kept]]
    portfolio = portfolio_risk(estimator, *series, exposures[kept], window.minutes, seed)
    if np.isnan(portfolio.risk).any():
        return without_figures(Quality.FIT_FAILED)
    if unmeasured and math.isinf(portfolio.netting):  # all of the risk is in what was left out
        return without_figures(Quality.INSUFFICIENT)

    doubtful = float(sizes[status >= Status.PARTIAL].sum())
    if window.length < window.minutes:
        quality = Quality.WARMING_UP
    elif doubtful > _IMMATERIAL / portfolio.netting or (status == Status.UNPRICED).any():
        quality = Quality.PARTIAL
    else:
        quality = Quality.OK
    shares = np.full(len(rows), np.nan)
    shares[kept] = portfolio.shares
    return Measure(quality, coverage, unmeasured, portfolio.risk, shares, sizes, status)


def is_usable(window: Window, rows: Ints, exposures: Floats) -> bool:
    """Whether enough of the portfolio has data in this window."""
    left_out = _status(window, rows, exposures) >= Status.INSUFFICIENT
    return bool(_sizes(exposures)[left_out].sum() <= MAX_UNMEASURED)


def _status(window: Window, rows: Ints, exposures: Floats) -> Ints:
    held = np.where(exposures == 0, Status.OK, window.status[rows])
    return np.where(np.isnan(exposures), Status.UNPRICED, held)


def _sizes(exposures: Floats) -> Floats:
    """A position with no price is taken to be of the mean size."""
    sizes = np.abs(exposures)
    priced = sizes[sizes > 0]
    sizes[np.isnan(sizes)] = priced.mean() if len(priced) else 1
    return sizes / (float(sizes.sum()) or 1)
