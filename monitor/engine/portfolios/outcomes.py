"""A close as it is stored: with the bars that it rests on, and the gains that forecasts meet."""

import math
from typing import NamedTuple

import numpy as np

from monitor.engine.portfolios.grid import Grid, pieces
from monitor.engine.portfolios.lines import total
from monitor.engine.portfolios.market_data import MarketData, gather
from monitor.engine.portfolios.measure import IMMATERIAL
from monitor.engine.portfolios.valuation import Valuation
from monitor.engine.portfolios.valuer import Valuer
from monitor.engine.portfolios.window import Status
from monitor.market.portfolios import Portfolio
from monitor.risk.arrays import Floats


class Outcome(NamedTuple):
    """A session's gains in money, each NaN unless sound prices and rates are known at its ends."""

    pnl: float
    pnl_since_close: float


class Close(NamedTuple):
    """A portfolio at a close, its number of bars, and the outcome of any forecasts for that day."""

    valuation: Valuation
    bars: int
    outcome: Outcome | None


def close_of(
    valuer: Valuer, portfolio: Portfolio, grid: Grid, index: int, issued_for: Portfolio | None
) -> Close:
    """A forecast meets the gain of the positions that it was `issued_for`."""
    close, outcome = valuer.with_ahead(valuer.close(portfolio, grid, index), remember=False), None
    if issued_for:
        own = close if issued_for == portfolio else valuer.close(issued_for, grid, index)
        outcome = outcome_of(own, valuer.data)
    return Close(close, _count_bars(close, index), outcome)


def outcome_of(close: Valuation, data: MarketData) -> Outcome:
    lines, minute = close.lines, close.minute
    assert minute is not None
    if close.measure.has_suspect_prices:
        return Outcome(math.nan, math.nan)
    sizes = np.where(np.isnan(lines.exposures), 0, lines.sizes)

    def known(gains: Floats, has_start: Floats) -> float:
        has_end = gather(lines.positions, lambda cache: data.quotes(cache, minute).has_recent_price)
        is_unknown = lines.status == Status.STALE_RATE
        is_unknown[lines.position_lines] |= has_start * has_end == 0
        return total(gains) if sizes[is_unknown].sum() <= IMMATERIAL else math.nan

    has_open = gather(lines.positions, lambda cache: data.quotes(cache, minute).has_early_open)
    has_gap = gather(lines.positions, lambda cache: data.quotes(cache, minute).has_gap)
    return Outcome(known(close.pnls, has_open), known(close.pnls_since_close, has_gap))


def _count_bars(close: Valuation, index: int) -> int:
    """The minutes of the session in which each position had a bar, added up."""
    bars = 0
    for listing in close.lines.positions or close.lines.rates:
        for piece in pieces(close.grid, listing.cache.calendar, index):
            if piece.start is not None:
                returns = listing.cache.summary(piece.session).returns[listing.rows]
                own = returns[:, piece.start : piece.start + len(piece.steps)]
                bars += int(np.count_nonzero(~np.isnan(own)))
    return bars
