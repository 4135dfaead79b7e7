"""One session's bars of many symbols, side by side."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.engine.portfolios.window import Window
from monitor.market.calendars import Session
from monitor.risk.arrays import Floats, Ints
from monitor.risk.method import MAX_GAP_MINUTES, Method
from monitor.risk.path import SUSPECT_MOVE, fill_returns, has_open_and_close


class SessionSummary(NamedTuple):
    """What is kept of a session for months, a row for each symbol, in a quarter of the memory.

    `returns` has shape (symbols, N), NaN where there is no bar. `first_priced` is the minute of
    the first price, since the epoch. A close is known if it is sound and from the last half hour.
    """

    returns: NDArray[np.float32]
    opens: Floats
    closes: Floats
    first_priced: Floats
    is_close_known: NDArray[np.bool_]

    def extended(self, more: "SessionSummary") -> "SessionSummary":
        return SessionSummary._make(np.concatenate([a, b]) for a, b in zip(self, more, strict=True))

    def agrees_with(self, other: "SessionSummary") -> bool:
        """Whether the rows that this one has are the same in the other."""
        pairs: Iterable[tuple[Any, Any]] = zip(self, other, strict=True)
        return all(np.array_equal(a, b[: len(a)], equal_nan=True) for a, b in pairs)


@dataclass(frozen=True)
class SessionPanel:
    """A session's `SessionBars.values` for each symbol; shape (symbols, 2, N + 1)."""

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
    def has_open_and_close(self) -> NDArray[np.bool_]:
        return np.array([has_open_and_close(row) for row in self.volumes], dtype=np.bool_)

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

    def summary(self) -> SessionSummary:
        minutes, is_priced = self.session.minutes, ~np.isnan(self.values[:, 0, 1:])
        first = self.session.bar_minutes()[is_priced.argmax(axis=1)]
        returns = self.returns.astype(np.float32)
        is_sound = np.abs(returns).max(axis=1) <= SUSPECT_MOVE
        returns[np.isnan(self.volumes)] = np.nan
        return SessionSummary(
            returns=returns,
            opens=self.opens.copy(),
            closes=self.prices(minutes),
            first_priced=np.where(is_priced.any(axis=1), first, np.inf),
            is_close_known=is_priced[:, -MAX_GAP_MINUTES:].any(axis=1) & is_sound,
        )

    def prices(self, through: int) -> Floats:
        """Each row's latest close in the first `through` minutes; NaN if it has none."""
        newest_first = self.values[:, 0, through:0:-1]
        latest = np.isnan(newest_first).argmin(axis=1)
        return np.take_along_axis(newest_first, latest[:, None], axis=1)[:, 0]


def blank(symbols: int, session: Session) -> Floats:
    return np.full((symbols, 2, session.minutes + 1), np.nan)


def overlaid(older: Floats, newer: Floats) -> Floats:
    """Two versions of a panel's values as one. Where both have a minute, `newer` wins."""
    is_new = ~np.isnan(newer[:, 1:])
    merged = np.where(is_new, newer, older)
    # The open belongs to the earliest bar, whichever version holds that.
    first = np.isnan(merged[:, 1]).argmin(axis=1)
    opens_anew = is_new[np.arange(len(merged)), 0, first]
    merged[:, 0, 0] = np.where(opens_anew, newer[:, 0, 0], older[:, 0, 0])
    return merged
