"""The realized figure of a portfolio on one calendar: the estimator, run on its lines' window."""

import numpy as np

from monitor.engine.portfolios.lines import Lines
from monitor.engine.portfolios.measure import Measure
from monitor.engine.portfolios.window import Status, Window
from monitor.risk.arrays import Floats, Ints
from monitor.risk.estimator import Estimator
from monitor.risk.method import MAX_GAP_MINUTES, Quality
from monitor.risk.path import SUSPECT_MOVE, count_bars
from monitor.risk.portfolio import portfolio_risk


def line_status(lines: Lines, positions: Ints, rates: Floats | None) -> Ints:
    """Each line's `Status` by its bars: the `positions`' own, and the `rates`' minute returns."""
    status = np.zeros(len(lines.names), dtype=np.int64)
    status[lines.position_lines] = positions
    for line, returns in enumerate(() if rates is None else rates, lines.currency_lines.start):
        doubt = Status.PARTIAL if count_bars(returns)[2] > MAX_GAP_MINUTES else Status.OK
        doubt = Status.SUSPECT_PRICES if (np.abs(returns) > SUSPECT_MOVE).any() else doubt
        status[line] = doubt
        np.maximum(status, doubt, out=status, where=lines.currency_line == line)
    return np.where(lines.exposures == 0, Status.OK, status)


def realized(
    estimator: Estimator,
    blank: Measure,
    window: Window,
    rows: Ints,
    rates: Floats,
    weights: Floats,
    seed: str | None = None,
) -> Measure:
    """`blank` with figures. `weights` are by line, and the window has the positions in `rows`.

    `rates` are the currencies' returns in the window's minutes, NaN without a bar.
    """
    if blank.quality == Quality.INSUFFICIENT or not window.is_long_enough:
        return blank.without_figures(Quality.WARMING_UP)
    kept = blank.kept
    rows, rates = rows[kept[: len(rows)]], rates[kept[len(rows) : len(rows) + len(rates)]]
    returns, volumes = window.returns[rows], window.volumes[rows]
    if len(rates):
        returns = np.vstack([returns, np.nan_to_num(rates)])
        volumes = np.vstack([volumes, np.where(np.abs(rates) > 0, 0, np.nan)])
    found = portfolio_risk(estimator, returns, volumes, weights[kept], window.minutes, seed)
    if np.isnan(found.risk).any():
        return blank.without_figures(Quality.FIT_FAILED)
    is_short = window.length < window.minutes
    return blank.with_figures(found, Quality.WARMING_UP if is_short else Quality.OK)
