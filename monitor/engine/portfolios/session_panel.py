"""One session's bars of many symbols, side by side."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from monitor.engine.portfolios.window import Window
from monitor.market.calendars import Session
from monitor.risk.arrays import Floats, Ints
from monitor.risk.method import Method
from monitor.risk.path import fill_returns


@dataclass(frozen=True)
class SessionPanel:
    """`values` has shape (symbols, 2, N + 1): a `SessionBars.values` for each row."""

    session: Session
    values: Floats
    method: Method

    @property
    def opens(self) -> Floats:
        return self.values[:, 0, 0]

    @property
    def volumes(self) -> Floats:
        return self.values[:, 1, 1:]

    @cached_property
    def bar_counts(self) -> Ints:
        counts: Ints = np.count_nonzero(~np.isnan(self.volumes), axis=1)
        return counts

    @cached_property
    def returns(self) -> Floats:
        """One-minute log returns, 0 where there is no bar; shape (symbols, N)."""
        returns = np.zeros(self.volumes.shape)
        for row in np.flatnonzero(self.bar_counts).tolist():
            prices = self.values[row, 0]
            fill_returns(prices[0], prices[1:], returns[row], 0)
        return returns

    @cached_property
    def window(self) -> Window:
        """The whole session."""
        return Window.graded(self.returns, self.volumes, self.session.minutes, self.method)

    @cached_property
    def closes(self) -> Floats:
        return self.prices(self.session.minutes)

    def filled(self, through: int) -> Ints:
        """Each row's minutes up to and including its latest bar among the first `through`."""
        has_bar = ~np.isnan(self.volumes[:, :through])
        return np.where(has_bar.any(axis=1), through - has_bar[:, ::-1].argmax(axis=1), 0)

    def prices(self, through: int) -> Floats:
        """Each row's latest close in the first `through` minutes; NaN if it has none."""
        filled = self.filled(through)
        return np.where(filled > 0, self.values[np.arange(len(filled)), 0, filled], np.nan)


def blank(symbols: int, session: Session) -> Floats:
    return np.full((symbols, 2, session.minutes + 1), np.nan)


def overlaid(older: Floats, newer: Floats) -> Floats:
    """Two versions of a panel's values as one. Where both have a minute, `newer` wins."""
    merged = np.where(np.isnan(newer), older, newer)
    # The open belongs to the earliest bar, whichever version holds that.
    rows = np.arange(len(merged))
    first = np.isnan(merged[:, 0, 1:]).argmin(axis=1) + 1
    merged[:, 0, 0] = np.where(np.isnan(newer[rows, 0, first]), older[:, 0, 0], newer[:, 0, 0])
    return merged
