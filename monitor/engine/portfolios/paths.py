"""Fixed weights run over a session of a grid: the portfolio's path, and each line's part in it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from monitor.engine.portfolios.grid import Grid, openings, pieces
from monitor.engine.portfolios.market_data import Listing
from monitor.engine.portfolios.measure import IMMATERIAL
from monitor.risk.arrays import Floats
from monitor.risk.method import MIN_COVERAGE
from monitor.risk.weighted_sums import add_to_path, products_with_path, synchronised

_ROUNDING = 1e-8  # what legs that cancel leave of returns kept in single precision


class Moments(NamedTuple):
    """Sums over a path's steps, which add up over sessions.

    `products` are of each line's weighted returns with the path's, and `counts` the numbers of
    those returns; both have shape (2, lines), by day and by night. `lacking` counts, by line,
    those of sessions in which it had hardly a bar. `gross` and `net` add up the absolute moves of
    the lines one by one, and of the path.
    """

    products: Floats
    counts: Floats
    lacking: Floats
    gross: float
    net: float

    @property
    def lacks_history(self) -> bool:
        """Whether a material part of the variance is missing, by what lines add when they trade.

        However small a line is, it can carry the risk of a portfolio whose other lines cancel.
        """
        products, present = self.products.sum(axis=0), self.counts.sum(axis=0) - self.lacking
        missing = np.abs(products) * self.lacking / np.maximum(present, 1)
        return bool(missing.sum() > IMMATERIAL * products.sum())

    def after(self, earlier: "Moments | None", decay: float) -> "Moments":
        if earlier is None:
            return self
        return Moments._make(own + decay * old for own, old in zip(self, earlier, strict=True))  # type: ignore[operator]


class Path(NamedTuple):
    """A portfolio's log returns in one session: by minute, and in the `gap` before it.

    The gap is NaN if that of a material position is unknown. The path `is_complete` unless a
    material share of the positions had hardly a bar.
    """

    returns: Floats
    gap: float
    is_complete: bool
    is_suspect: bool
    moments: Moments


def path_of(
    listings: Sequence[Listing], weights: Floats, grid: Grid, index: int, elapsed: int
) -> Path:
    """The path over the session's first `elapsed` minutes. The weights' sizes add up to 1."""
    minute = grid.calendar.sessions[index].minute_of(elapsed - 1)
    (path, ages), sizes = np.zeros((2, 1 + elapsed)), np.abs(weights)
    products, counts = np.zeros((2, 2, len(weights)))
    is_lacking = np.zeros(len(weights), dtype=np.bool_)
    gross, without_gap, is_suspect = 0.0, 0.0, False
    runs = []
    for listing in listings:
        cache, places, rows = listing
        own, bars, minutes = weights[places], np.zeros(len(rows)), 0
        for piece in pieces(grid, cache.calendar, index):
            steps = piece.steps[: piece.steps.searchsorted(elapsed, side="right")]
            block, start = listing.block(piece, minute)
            known, moved, has_suspect = add_to_path(block, rows, start, steps, own, path, ages)
            gross, is_suspect = gross + moved, is_suspect or has_suspect
            if piece.start is not None:
                bars, minutes = bars + known, minutes + len(steps)
            elif len(steps):
                without_gap += sizes[places][known == 0].sum()
            runs.append((int(piece.is_night), places, (block, rows, start, steps)))
        is_lacking[places] = bars < MIN_COVERAGE * minutes
        counts[:, places] = openings(grid, cache.calendar, index)[:, : 1 + elapsed].sum(1)[:, None]

    path[np.abs(path) < _ROUNDING] = 0
    returns, holding = synchronised(path[1:], ages[1:])
    holding = np.concatenate([path[:1], holding])
    for is_night, places, run in runs:
        products[is_night, places] += products_with_path(*run, holding)
    lacking = is_lacking * counts.sum(axis=0)
    return Path(
        returns=returns,
        gap=math.nan if without_gap > IMMATERIAL else float(path[0]),
        is_complete=sizes[is_lacking].sum() <= IMMATERIAL,
        is_suspect=is_suspect,
        moments=Moments(weights * products, counts, lacking, gross, float(np.abs(path).sum())),
    )
