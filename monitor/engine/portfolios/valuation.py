"""Portfolios at one minute of a session. Live figures, closes and the batch all come from here."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from monitor.engine.portfolios.bar_cache import BarCache
from monitor.engine.portfolios.measure import Measure, is_usable, measure
from monitor.engine.portfolios.session_panel import SessionPanel
from monitor.engine.portfolios.window import Status, Window
from monitor.market.calendars import Session
from monitor.market.portfolios import Portfolio
from monitor.risk.arrays import Floats, Ints
from monitor.risk.estimator import Estimator
from monitor.risk.method import Quality

COLUMNS = ("portfolio", "session", "level", "symbol", "exposure", "var", "es", "quality")
_SPLIT_RATIO = 1.4  # short of 3 for 2, the smallest common split


@dataclass(frozen=True, slots=True)
class Valuation:
    """A portfolio once `elapsed` minutes of `session` have passed; None and 0 before any bar.

    `exposures` and `pnls` are in money by position, NaN for one with no price or no bar today.
    """

    portfolio: Portfolio
    session: Session | None
    elapsed: int
    exposures: Floats
    pnls: Floats
    measure: Measure

    @property
    def minute(self) -> int | None:
        """The start of the minute valued, in minutes since the epoch."""
        return self.session.minute_of(self.elapsed - 1) if self.session else None

    @property
    def gross(self) -> float:
        return _total(np.abs(self.exposures))

    @property
    def net(self) -> float:
        return _total(self.exposures)

    @property
    def pnl(self) -> float:
        """The gain since the open, had today's quantities been held all day."""
        return math.nan if self.measure.quality == Quality.INSUFFICIENT else _total(self.pnls)

    @property
    def contributions(self) -> Floats:
        """Each position's part of VaR and ES; shape (positions, 2, levels)."""
        return self.measure.shares[:, None, None] * self.measure.risk + 0.0  # no −0

    def flagged(self) -> list[int]:
        """The positions whose data is in doubt: the worst status first, then the largest."""
        status, sizes = self.measure.status, self.measure.sizes
        order: list[int] = np.lexsort((-sizes, -status))[: np.count_nonzero(status)].tolist()
        return order

    def contributors(self) -> list[int]:
        """All positions, from those that add or take away the most risk."""
        order: list[int] = np.argsort(-np.abs(self.measure.shares), kind="stable").tolist()
        return order

    def rows(self, levels: tuple[float, ...]) -> Iterator[tuple[object, ...]]:
        """Rows of `COLUMNS`. For each level: the total, with gross exposure, then each position."""
        quality, day = self.measure.quality, self.session and self.session.day
        # A position's figure is a part of the portfolio's, and can be no better than that.
        labels = [Status(s).label if s else quality.label for s in self.measure.status.tolist()]
        exposures, contributions = self.exposures.tolist(), self.contributions
        for column, level in enumerate(levels):
            start = self.portfolio.name, day, level
            yield *start, "", self.gross, *self.measure.risk[:, column].tolist(), quality.label
            var, es = contributions[:, :, column].T.tolist()
            for position in zip(self.portfolio.symbols, exposures, var, es, labels, strict=True):
                yield *start, *position


class _Marks(NamedTuple):
    """By row: the latest price within reach, its move since the open, and a jump overnight."""

    prices: Floats
    moves: Floats
    splits: Ints


def value(
    portfolios: Sequence[Portfolio],
    bar_cache: BarCache,
    estimator: Estimator,
    index: int,
    through: int | None = None,
) -> list[Valuation]:
    """The portfolios after `through` minutes of the session `index`; with None, its close."""
    today, *earlier = bar_cache.recent(index)
    elapsed = through or today.session.minutes
    marks = _marks(today, earlier, elapsed)
    windows: dict[tuple[Session, ...], Window] = {}
    valuations = []
    for portfolio in portfolios:
        rows, quantities = bar_cache.rows_of(portfolio.symbols), np.array(portfolio.quantities)
        exposures, pnls = (np.where(quantities, quantities * m[rows], 0.0) for m in marks[:2])
        tail = _tail(earlier, today.session.minutes - elapsed, rows, exposures)
        key = tuple(panel.session for panel in tail)
        if key not in windows:
            windows[key] = _window(tail, today, elapsed)
        # The largest position's seed, so that a portfolio of one draws what its symbol draws.
        seed = f"{portfolio.symbols[np.nan_to_num(np.abs(exposures)).argmax()]} {today.session.day}"
        found = measure(estimator, windows[key], rows, exposures, None if through else seed)
        status = np.maximum(found.status, np.where(quantities, marks.splits[rows], Status.OK))
        valuations.append(
            Valuation(
                portfolio, today.session, elapsed, exposures, pnls, found._replace(status=status)
            )
        )
    return valuations


def unpriced(portfolio: Portfolio, estimator: Estimator) -> Valuation:
    """A portfolio on a calendar of which no bar is known."""
    count = len(portfolio.symbols)
    nothing = np.full((count, 1), np.nan)
    window = Window.graded(nothing, nothing, 2, estimator.method)
    exposures = np.where(portfolio.quantities, np.nan, 0.0)
    found = measure(estimator, window, np.arange(count), exposures)
    return Valuation(portfolio, None, 0, exposures, exposures, found)


def _marks(today: SessionPanel, earlier: Sequence[SessionPanel], elapsed: int) -> _Marks:
    latest = today.prices(elapsed)
    before = np.full(len(latest), np.nan)
    for panel in earlier:
        before = np.where(np.isnan(before), panel.closes, before)
    has_jumped = np.abs(np.log(today.opens / before)) >= math.log(_SPLIT_RATIO)
    splits = np.where(has_jumped, Status.SUSPECT_SPLIT, Status.OK)
    return _Marks(np.where(np.isnan(latest), before, latest), latest - today.opens, splits)


def _tail(
    earlier: Sequence[SessionPanel], missing: int, rows: Ints, exposures: Floats
) -> list[SessionPanel]:
    """The earlier sessions that the portfolio's window reaches into, oldest first."""
    tail: list[SessionPanel] = []
    for panel in earlier:
        if missing > 0 and is_usable(panel.window, rows, exposures):
            tail.insert(0, panel)
            missing -= panel.session.minutes
    return tail


def _window(tail: Sequence[SessionPanel], today: SessionPanel, elapsed: int) -> Window:
    minutes = today.session.minutes
    if elapsed == minutes:
        return today.window
    returns = np.hstack([*(panel.returns for panel in tail), today.returns[:, :elapsed]])
    volumes = np.hstack([*(panel.volumes for panel in tail), today.volumes[:, :elapsed]])
    series = returns[:, -minutes:].copy(), volumes[:, -minutes:].copy()
    return Window.graded(*series, minutes, today.method)


def _total(amounts: Floats) -> float:
    """The sum of those that are known; NaN, and not 0, if all that is held is unknown."""
    unknown = np.isnan(amounts)
    return math.nan if unknown.any() and not amounts[~unknown].any() else float(np.nansum(amounts))
