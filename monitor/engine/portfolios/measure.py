"""A portfolio's risk over one horizon, graded by the state of its positions' data."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.engine.portfolios.window import Status
from monitor.risk.arrays import Floats, Ints
from monitor.risk.method import Quality
from monitor.risk.portfolio import PortfolioRisk

MAX_UNMEASURED = 0.25
# Doubtful positions are immaterial if, moving as much as the others and all one way, they would
# add no more than this to the risk. The better a portfolio is hedged, the less exposure that is.
IMMATERIAL = 0.05


class Measure(NamedTuple):
    """VaR and ES in money, as `risk` of shape (2, levels); NaN where there are no figures.

    By line, `shares` are parts of the risk, NaN for those left out, and `sizes` parts of all that
    is held. `unmeasured` is the size of all that is left out, and `doubtful` the share of all
    that is in doubt, or of the positions alone if that is more.
    """

    quality: Quality
    coverage: float
    unmeasured: float
    doubtful: float
    risk: Floats
    shares: Floats
    sizes: Floats
    status: Ints

    @classmethod
    def blank(
        cls, sizes: Floats, status: Ints, coverage: Floats, levels: int, positions: slice
    ) -> "Measure":
        """The state of the data, with no figures yet: `insufficient` if there can be none."""
        unmeasured = float(sizes[status >= Status.INSUFFICIENT].sum())
        doubts = sizes * (status >= Status.PARTIAL)
        # Foreign cash moves far less than shares do, so it must not hide one that is in doubt.
        of_positions = doubts[positions].sum() / (sizes[positions].sum() or 1)
        return cls(
            quality=Quality.INSUFFICIENT if unmeasured > MAX_UNMEASURED else Quality.OK,
            coverage=float(1 - (sizes * (1 - coverage)).sum()),
            unmeasured=unmeasured,
            doubtful=float(max(doubts.sum(), of_positions)),
            risk=np.full((2, levels), np.nan),
            shares=np.full(len(sizes), np.nan),
            sizes=sizes,
            status=status,
        )

    @property
    def kept(self) -> NDArray[np.bool_]:
        """The lines that the figures are made from."""
        return self.status < Status.INSUFFICIENT

    @property
    def has_suspect_prices(self) -> bool:
        return bool((self.status == Status.SUSPECT_PRICES).any())

    @property
    def contributions(self) -> Floats:
        """Each line's part of VaR and ES; shape (lines, 2, levels)."""
        return self.shares[:, None, None] * self.risk + 0.0  # no −0

    def contributors(self) -> list[int]:
        """All lines, from those that add or take away the most risk."""
        order: list[int] = np.argsort(-np.abs(self.shares), kind="stable").tolist()
        return order

    def without_figures(self, quality: Quality) -> "Measure":
        return self if self.quality == Quality.INSUFFICIENT else self._replace(quality=quality)

    def with_figures(self, found: PortfolioRisk, quality: Quality) -> "Measure":
        """Add the risk of the kept lines, whose path has the `quality` by itself."""
        if not (quality.has_figures and self.quality.has_figures):
            return self.without_figures(quality)
        if self.unmeasured and math.isinf(found.netting):  # all of the risk was left out
            return self.without_figures(Quality.INSUFFICIENT)
        is_material = self.doubtful > IMMATERIAL / found.netting
        if self.has_suspect_prices:
            quality = Quality.SUSPECT_PRICES
        elif quality == Quality.OK and (is_material or (self.status >= Status.UNPRICED).any()):
            quality = Quality.PARTIAL
        shares = self.shares.copy()
        shares[self.kept] = found.shares
        return self._replace(quality=quality, risk=found.risk, shares=shares)


def is_usable(status: Ints, exposures: Floats) -> bool:
    """Whether enough of these positions have data in a window that gives them this `status`."""
    left_out = (status >= Status.INSUFFICIENT) | np.isnan(exposures)
    return bool(shares_of(exposures)[left_out].sum() <= MAX_UNMEASURED)


def shares_of(amounts: Floats) -> Floats:
    """Each amount's part of their absolute sum. An unknown one is taken to be of the mean size."""
    sizes = np.abs(amounts)
    known = sizes[sizes > 0]
    sizes[np.isnan(sizes)] = known.mean() if len(known) else 1
    return sizes / (float(sizes.sum()) or 1)
