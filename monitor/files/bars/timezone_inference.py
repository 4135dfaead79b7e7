"""A file's time zone and stamp, from where trading starts and stops against the calendar.

A wrong zone or stamp still gives plausible figures. So clear evidence is followed, no evidence
leaves the defaults, and evidence that points elsewhere or both ways stops the reading.
"""

from datetime import timedelta

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from monitor.errors import RiskmonError, setting
from monitor.files.bars.activity import Activity, Minutes
from monitor.files.options import Stamp
from monitor.market.bars import minute_to_datetime
from monitor.market.calendars import Calendar

_DAY = 1440
_MIN_BARS = 60  # a day with fewer is no witness
_EDGE = 30  # the minutes compared on either side of the open or the close
_STEP = 3  # how many times busier the inner side of an edge is
_AUCTION = 2  # bars from the closing time on that may hold the closing auction
_GAIN = 1.05  # how much more volume other hours must hold to be the better fit
_EXTENDED = (330, 241)  # minutes before the open and after the close: 04:00 to 20:00 in New York
_SHIFTS = np.arange(-_DAY // 2, _DAY // 2 + 1, 30)


class Days:
    """The sessions that a file has bars for, with their hours as a clock in `zone` shows them."""

    def __init__(self, activity: Activity, calendar: Calendar, zone: str) -> None:
        self.zone = zone
        self._activity = activity
        first, last = (minute_to_datetime(activity.minutes[i]).date() for i in (0, -1))
        start = max(calendar.index_of(first - timedelta(days=1)), 0)
        sessions = calendar.sessions[start : calendar.index_of(last) + 2]
        opens = np.array([session.open for session in sessions], dtype=np.int64)
        length = np.array([session.close for session in sessions], dtype=np.int64) - opens
        opens = _on_the_wall(opens, zone)
        night = (_DAY - length) // 2
        # A market that hardly closes has no edges to show.
        witness = (activity.bars(opens - night, opens + length + night) >= _MIN_BARS) & (
            night >= 2 * _EDGE
        )
        self._open, self._close = opens[witness], (opens + length)[witness]
        self._night = night[witness]
        self.edges = self._edges(self._open, self._close)
        self.volume = activity.volume(self._open, self._close + _AUCTION)

    def explains_the_nights(self) -> bool:
        """Whether the bars keep to extended hours, or most days show both an open and a close."""
        count, opens, closes = self._activity.bars, self._open, self._close
        before, after = (np.minimum(self._night, reach) for reach in _EXTENDED)
        inside = count(opens - before, closes + after).sum()
        whole = count(opens - self._night, closes + self._night).sum()
        return bool(inside >= 0.99 * whole or (self.edges == 2).sum() * 2 > len(self.edges))

    def holds_most_volume(self) -> bool:
        """Whether no other hours of the day hold clearly more volume than the sessions."""
        by_shift = self._shifted_volume(self._open, self._close).sum(axis=0)
        return bool(by_shift.max() <= _GAIN * self.volume.sum())

    def misfit(self, seasonal: bool) -> str | None:
        """How trading lies off the sessions: on most days or, if `seasonal`, on two in a row."""
        shifts = self._misplaced()
        off = shifts != 0
        if off.sum() <= (~off & (self.edges > 0)).sum():
            off = off & (shifts == np.append(shifts[1:], 0)) & seasonal
        if not off.any():
            return None
        day = np.flatnonzero(off)[off.sum() // 2]
        expected, seen = (minute_to_datetime(self._open[day] + s) for s in (0, shifts[day]))
        return f"trading on {seen:%Y-%m-%d} seems to open at {seen:%H:%M}, not {expected:%H:%M}"

    def stamp(self) -> tuple[Stamp, str] | None:
        """The stamp that the days vote for, and its ground; None if they disagree."""
        start, end = self._stamp_signs()
        ends, starts, days = (end > start).sum(), (start > end).sum(), len(start)
        if _has_week(end - start >= 2) and _has_week(start - end >= 2):
            return None  # the vendor changed its convention
        if ends <= max(starts / 2, days / 10):
            return "start", "evident" if starts else "assumed"
        sure = ((end - start >= 2).any() or ends >= 3) and ends >= max(4 * starts, days / 2)
        return ("end", "evident") if sure else None

    def _misplaced(self) -> Minutes:
        """For each day, by how many minutes trading clearly lies off the session; mostly 0."""
        shifts = np.zeros(len(self._open), dtype=np.int64)
        doubtful = self.edges < 2
        opens, closes = self._open[doubtful], self._close[doubtful]
        volume = self._shifted_volume(opens, closes)
        best = _SHIFTS[volume.argmax(axis=1)]
        busier = volume.max(axis=1) > _GAIN * self.volume[doubtful]
        sharper = self._edges(opens + best, closes + best) > self.edges[doubtful]
        shifts[doubtful] = best * (busier & sharper)
        return shifts

    def _shifted_volume(self, opens: Minutes, closes: Minutes) -> NDArray[np.float64]:
        """The volume of each span under each shift; shape (days, shifts)."""
        return self._activity.volume(opens[:, None] + _SHIFTS, closes[:, None] + _SHIFTS + _AUCTION)

    def _stamp_signs(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """For each day, the number of signs of start stamps, and of end stamps."""
        activity, opens, closes = self._activity, self._open, self._close
        # Trading hours, extended ones too, begin and end on the half hour.
        first, last = activity.first_and_last(opens - self._night, closes + self._night)
        begins = activity.bars(first - _EDGE, first) == 0
        ends = activity.bars(last + 1, last + 1 + _EDGE) == 0
        # The opening rush falls in the session's first bar.
        before, at, after = (activity.volume(opens + i, opens + i + 1) for i in (-1, 0, 1))
        rush = self._rises(opens, closes)
        start = [
            begins & (first % 30 == 0),
            ends & (last % 30 == 29),
            rush & (at > 2 * before) & (at > after / 2),
        ]
        end = [
            begins & (first % 30 == 1),
            ends & (last % 30 == 0) & (first != opens),
            rush & (after > 2.5 * at) & (first != opens),
        ]
        # A thin stock often lacks its first minute. Only end stamps put its last one at the close.
        reaches_close = activity.bars(closes, closes + 1) > 0
        cut_short = (last < closes - _EDGE) & (last % 30 == 0)
        return np.sum(start, axis=0), np.sum(end, axis=0) * (reaches_close | cut_short)

    def _edges(self, opens: Minutes, closes: Minutes) -> NDArray[np.int64]:
        """At how many of its two ends each span shows a step in volume."""
        stop = closes + _AUCTION
        inside = self._activity.volume(closes - _EDGE, stop)
        falls = self._is_step(inside, self._activity.volume(stop, stop + _EDGE), opens, closes)
        return falls.astype(np.int64) + self._rises(opens, closes)

    def _rises(self, opens: Minutes, closes: Minutes) -> NDArray[np.bool_]:
        inside = self._activity.volume(opens, opens + _EDGE)
        return self._is_step(inside, self._activity.volume(opens - _EDGE, opens), opens, closes)

    def _is_step(
        self,
        inside: NDArray[np.float64],
        outside: NDArray[np.float64],
        opens: Minutes,
        closes: Minutes,
    ) -> NDArray[np.bool_]:
        """Volume steps up in quiet hours too, so a step must be a real part of the day's."""
        day = self._activity.volume(opens - _DAY // 3, closes + _DAY // 3)
        return (inside > _STEP * outside) & (inside > 0.02 * day)


def find_zone(activity: Activity, calendar: Calendar, name: str) -> tuple[Days, str]:
    """The days in the zone of a file's unmarked times, and the ground for that zone."""
    local, utc = (Days(activity, calendar, zone) for zone in (calendar.timezone, "UTC"))
    trouble = local.misfit(seasonal=True)
    if (
        utc.edges.sum() > local.edges.sum()
        and utc.explains_the_nights()
        and utc.holds_most_volume()
        and not utc.misfit(seasonal=True)
    ):
        if utc.volume.sum() > _GAIN * local.volume.sum():
            return utc, "evident"
        trouble = trouble or "they may be in UTC"
    if not local.explains_the_nights():
        trouble = trouble or "there are bars at night, and no clear open and close"
    if trouble:
        raise RiskmonError(
            f"{name} has times without a zone that do not fit {calendar.name}'s own: {trouble}; "
            f"pass {setting('timezone')}, such as UTC or Europe/Berlin, or the symbol's "
            f"{setting('calendar')}"
        )
    evident = (local.edges > 0).sum() * 2 > len(local.edges)
    return local, "evident" if evident else "assumed"


def _has_week(days: NDArray[np.bool_]) -> bool:
    """Whether five days in a row are true."""
    return bytes(5 * [True]) in days.tobytes()


def _on_the_wall(minutes: Minutes, zone: str) -> Minutes:
    if zone == "UTC":
        return minutes
    utc = pd.DatetimeIndex((minutes * 60).view("datetime64[s]"), tz="UTC")
    return utc.tz_convert(zone).tz_localize(None).to_numpy().astype("datetime64[m]").view(np.int64)
