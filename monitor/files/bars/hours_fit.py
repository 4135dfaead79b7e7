"""Sets the hours in which bars were traded against calendars' hours, to find the right ones."""

from dataclasses import replace
from datetime import date, timedelta
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from monitor.files.bars.activity import Minutes
from monitor.market.bars import minute_to_datetime
from monitor.market.schedules import regular_hours
from monitor.market.trading_hours import DAY, TradingHours, dated, on_the_wall
from monitor.risk.method import MAX_GAP_MINUTES

SAMPLE_MINUTES = 45 * DAY
_MISMATCH = 0.04  # of the traded minutes, which holidays and auctions may account for
_NONSTOP = 20 * 60
_ROUND = 5  # markets open and close on multiples of five minutes
# Many exchanges keep the same hours, and these are named first.
_BEST_KNOWN = ("XNYS", "XLON", "XETR", "XPAR", "XTKS", "XHKG", "XSHG", "XBOM", "FX", "GLOBEX")


class Fit(NamedTuple):
    """How bars lie in the sessions that have any.

    `partial` is the share of those with a long gap. `missing` and `outside` are the minutes in
    such gaps and outside sessions, as shares of the traded minutes.
    """

    sessions: int
    partial: float
    missing: float
    outside: float


class TradedMinutes:
    """The stretches without a long gap, in the first weeks of the sorted bar starts `minutes`."""

    def __init__(self, minutes: Minutes, interval: int) -> None:
        minutes = first_weeks(minutes)
        breaks = np.flatnonzero(np.diff(minutes) - interval > MAX_GAP_MINUTES)
        self._starts = minutes[np.append(0, breaks + 1)]
        self._stops = minutes[np.append(breaks, -1)] + interval
        self._total = int((self._stops - self._starts).sum())
        self._days = tuple(minute_to_datetime(minutes[i]).date() for i in (0, -1))
        self.density = len(minutes) * interval / self._total

    def fit(self, edges: Minutes) -> Fit:
        """Against sessions with these `edges`, as a calendar has them."""
        first, last = self._starts[0], self._stops[-1]
        edges = edges[edges[:, -1].searchsorted(first) : edges[:, 0].searchsorted(last)]
        if last - first > DAY and (edges[:, -1] - edges[:, 0] > _NONSTOP).any():
            edges = edges.clip(first, last)  # a file may begin and end in such a session
        inside = np.diff(self._traded_before(edges))[:, ::2].sum(axis=1)
        missing = (np.diff(edges)[:, ::2].sum(axis=1) - inside)[inside > MAX_GAP_MINUTES]
        partial = (missing > MAX_GAP_MINUTES).sum() / max(len(missing), 1)
        return Fit(
            len(missing), partial, missing.sum() / self._total, 1 - inside.sum() / self._total
        )

    def fitting_calendars(self, clock: str | None, limit: float = _MISMATCH) -> list[str]:
        """The built-in calendars that fit best, if their mismatch is within `limit`.

        The minutes are taken as UTC. With `clock`, it is also tried whether what a clock in that
        zone shows at them is each calendar's local time.
        """
        mismatches: dict[str, float] = {}
        for name, edges in _regular_edges(self._days[0], self._days[1], clock):
            fit = self.fit(edges)
            mismatches[name] = min(fit.missing + fit.outside, mismatches.get(name, np.inf))
        limit = min(limit, _MISMATCH, min(mismatches.values()) + _MISMATCH / 4)
        names = dict.fromkeys([*_BEST_KNOWN, *mismatches])
        return [name for name in names if mismatches[name] <= limit]

    def usual_hours(self, zone: str) -> TradingHours | None:
        """The hours of most days on a clock in `zone`; None if trading never stops."""
        spans = zip(self._starts, self._stops, strict=True)
        wall = on_the_wall(np.concatenate([np.arange(*span) for span in spans]), zone)
        days = np.bincount(wall % DAY, minlength=DAY).reshape(-1, _ROUND).mean(axis=1)
        is_open = days * 2 > days.max()
        clocks = np.flatnonzero(is_open != np.roll(is_open, 1))
        if not len(clocks):
            return None
        # The session opens after the longest pause.
        pauses = (clocks - np.roll(clocks, 1)) % len(days) * is_open[clocks]
        edges = dated((np.roll(clocks, -pauses.argmax()) * _ROUND).tolist())
        weekdays = np.bincount(((wall - edges[0]) // DAY + 3) % 7, minlength=7)  # from a Thursday
        weekend = {day for day in (5, 6) if weekdays[day] * 2 > weekdays.max()}
        hours = TradingHours(zone, edges)
        return replace(hours, weekdays=hours.weekdays | weekend)

    def own_hours(self, zone: str) -> TradingHours | None:
        """The usual hours, if most sessions would be whole under them."""
        if (hours := self.usual_hours(zone)) is None:
            return None
        is_whole = self.fit(hours.sessions(_around(*self._days))[1]).partial < 0.5
        return hours if is_whole and hours.is_long_enough else None

    def _traded_before(self, minutes: Minutes) -> NDArray[np.float64]:
        lengths = self._stops - self._starts
        ends = np.cumsum(lengths)
        times = np.column_stack([self._starts, self._stops])
        totals = np.column_stack([ends - lengths, ends])
        return np.asarray(np.interp(minutes, times.ravel(), totals.ravel()))


def first_weeks(minutes: Minutes) -> Minutes:
    """As much of these sorted minutes as it takes to show a market's hours."""
    return minutes[: minutes.searchsorted(minutes[0] + SAMPLE_MINUTES)]


@lru_cache(maxsize=8)
def _regular_edges(first: date, last: date, clock: str | None) -> list[tuple[str, Minutes]]:
    days, weeks = _around(first, last), list(regular_hours(last).items())
    if clock:
        weeks += [(name, replace(hours, timezone=clock)) for name, hours in weeks]
    return [(name, hours.sessions(days)[1]) for name, hours in weeks]


def _around(first: date, last: date) -> pd.DatetimeIndex:
    return pd.date_range(first - timedelta(days=1), last + timedelta(days=1))
