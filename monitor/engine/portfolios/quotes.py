"""One market as it stood at one minute. Nothing here depends on a later bar."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from monitor.engine.portfolios.bar_cache import BarCache
from monitor.engine.portfolios.grid import progress_at
from monitor.engine.portfolios.measure import is_usable
from monitor.engine.portfolios.session_panel import SessionPanel
from monitor.engine.portfolios.window import STALE_MINUTES, Status, Window
from monitor.risk.arrays import Floats, Ints
from monitor.risk.method import MAX_GAP_MINUTES
from monitor.risk.path import SUSPECT_MOVE

_SPLIT_RATIO = 1.4  # short of 3 for 2, the smallest common split


class Quotes:
    """The prices and windows of a cache's rows after the bar that starts at `minute`.

    That is `elapsed` minutes into the session `index`. A closed market stands at its last close.
    """

    def __init__(self, cache: BarCache, minute: int) -> None:
        self.index, self.elapsed = progress_at(cache.calendar, minute)
        self._cache = cache
        self._minute = minute
        self._session = cache.calendar.sessions[self.index]
        self._windows: dict[tuple[int, ...], Window] = {}

    @cached_property
    def prices(self) -> Floats:
        """The latest prices within reach, after any split since; NaN where there is none."""
        is_old = ~self._has_opened(self.index) & ~np.isnan(self._last_prices)
        splits = self._cache.night(self.index).splits if is_old.any() else 1
        return self._last_prices / np.where(is_old, splits, 1)

    @cached_property
    def opens(self) -> Floats:
        """The session's opening prices; NaN where there is no bar yet."""
        return np.where(self._has_opened(self.index), self._cache.summary(self.index).opens, np.nan)

    @cached_property
    def has_jumped(self) -> NDArray[np.bool_]:
        """Where the open is so far from the last close that the quantity may have changed."""
        opens = np.where(self._has_opened(self.index), self.opens, self.prices)
        jumps: Floats = np.abs(np.log(opens / self._previous_closes))
        return jumps >= math.log(_SPLIT_RATIO)

    @cached_property
    def has_early_open(self) -> NDArray[np.bool_]:
        """Where the session's first half hour has a price."""
        return self._cache.summary(self.index).first_priced < self._session.open + MAX_GAP_MINUTES

    @cached_property
    def has_recent_price(self) -> NDArray[np.bool_]:
        """Where the session's latest half hour has a bar."""
        returns = self._cache.summary(self.index).returns[:, : self.elapsed]
        return np.asarray(np.isfinite(returns[:, -MAX_GAP_MINUTES:]).any(axis=1))

    @cached_property
    def has_gap(self) -> NDArray[np.bool_]:
        """Where the return over the night before the session is known."""
        return np.isfinite(self._cache.night(self.index).gaps)

    @cached_property
    def rate_status(self) -> Ints:
        """Each row's `Status` as an exchange rate. One that never moves is pegged, not missing."""
        earlier, today = (self._cache.summary(self.index - age).returns for age in (1, 0))
        returns = np.hstack([earlier, today[:, : self.elapsed]])[:, -self._session.minutes :]
        doubts = {
            Status.NO_RATE: np.isnan(self.prices),
            Status.STALE_RATE: np.isnan(returns[:, -STALE_MINUTES:]).all(axis=1),
            Status.SUSPECT_PRICES: (np.abs(returns) > SUSPECT_MOVE).any(axis=1),
        }
        return np.select(list(doubts.values()), list(doubts), Status.OK)

    def returns_since(self, earlier: "Quotes") -> Floats:
        """A holder's log returns, splits and dividends allowed for; NaN without both prices."""
        returns: Floats = np.log(self._last_prices / earlier._last_prices)
        for index in range(earlier.index, self.index + 1):
            is_between = self._has_opened(index) & ~earlier._has_opened(index)
            if is_between.any():
                returns += is_between * self._cache.night(index).adjustments
        return returns

    def sessions_for(self, rows: Ints, exposures: Floats) -> tuple[int, ...]:
        """The sessions that these positions' window reaches into, oldest first."""
        sessions, missing = [self.index], self._session.minutes - self.elapsed
        for age, panel in enumerate(self._recent[1:], 1):
            if missing > 0 and is_usable(panel.window.status[rows], exposures):
                sessions.insert(0, self.index - age)
                missing -= panel.session.minutes
        return tuple(sessions)

    def window(self, sessions: tuple[int, ...]) -> Window:
        """The last session's length of minutes, from these sessions."""
        if self.elapsed == self._session.minutes:
            return self._recent[0].window
        if sessions not in self._windows:
            panels = [self._recent[self.index - index] for index in sessions]
            returns = self.last_minutes([panel.returns for panel in panels])
            volumes = self.last_minutes([panel.volumes for panel in panels])
            minutes, method = self._session.minutes, panels[0].method
            self._windows[sessions] = Window.graded(returns, volumes, minutes, method)
        return self._windows[sessions]

    def last_minutes(self, sessions: list[Floats]) -> Floats:
        """Join whole sessions' rows, the last being this one's, and cut them to the window."""
        *earlier, today = sessions
        return np.hstack([*earlier, today[:, : self.elapsed]])[:, -self._session.minutes :].copy()

    @cached_property
    def _recent(self) -> list[SessionPanel]:
        return self._cache.recent(self.index)

    @cached_property
    def _last_prices(self) -> Floats:
        if self.elapsed == self._session.minutes:
            today = self._cache.summary(self.index).closes
        else:
            today = self._cache.panel(self.index).prices(self.elapsed)
        return np.where(np.isnan(today), self._previous_closes, today)

    @cached_property
    def _previous_closes(self) -> Floats:
        return self._cache.closes_before(self.index)

    def _has_opened(self, index: int) -> NDArray[np.bool_]:
        return self._cache.summary(index).first_priced <= self._minute
