"""A file's time zone, from where trading starts and stops against the calendar.

A wrong zone still gives plausible figures. So clear evidence is followed, no evidence
leaves the defaults, and evidence that points elsewhere or both ways stops the reading.
"""

import numpy as np
from numpy.typing import NDArray

from monitor.errors import RiskmonError, setting
from monitor.files.bars.activity import Activity, Minutes
from monitor.market.bars import minute_to_datetime
from monitor.market.calendars import Calendar
from monitor.market.trading_hours import DAY, on_the_wall

_MIN_MINUTES = 60  # a day whose bars cover fewer is no witness
EDGE = 30  # the minutes compared on either side of the open or the close
_STEP = 3  # how many times busier the inner side of an edge is
_AUCTION = 2  # bars from the closing time on that may hold the closing auction
_GAIN = 1.05  # how much more volume other hours must hold to be the better fit
_EXTENDED = (330, 241)  # minutes before the open and after the close: 04:00 to 20:00 in New York
_SHIFTS = np.arange(-DAY // 2, DAY // 2 + 1, 30)


class MisfitError(RiskmonError):
    """A file's bars do not keep to their calendar's hours."""


class Days:
    """The sessions that a file has bars for, with their hours as a clock in `zone` shows them.

    `hours` has a row of edges for each day that is a witness, and `night` half its closed minutes.
    """

    def __init__(self, activity: Activity, calendar: Calendar, zone: str) -> None:
        self.zone = zone
        self.activity = activity
        span = calendar.edges[:, 0].searchsorted(activity.minutes[[0, -1]] + [-4 * DAY, 4 * DAY])
        hours = on_the_wall(calendar.edges[slice(*span)], zone)
        opens, closes = hours[:, 0], hours[:, -1]
        night = (DAY - (closes - opens)) // 2
        covered = activity.bars(opens - night, closes + night) * activity.interval
        witness = (covered >= _MIN_MINUTES) & (night >= 2 * EDGE)
        self.hours, self.night = hours[witness], night[witness]
        self._open, self._close = opens[witness], closes[witness]
        self.edges = self._edges(self._open, self._close)
        self.volume = activity.volume(self._open, self._close + _AUCTION)
        # A market that hardly closes has no such edges, but it has weekends. The days of 24/5
        # are a convention, which bars may run over.
        is_nonstop = len(night) and night.min() < 2 * EDGE and calendar.timezone != "UTC"
        self._pauses = np.stack([closes[:-1] + _AUCTION, opens[1:]])[:, : None if is_nonstop else 0]

    def paused_minutes(self, shift: int = 0) -> int:
        """For a market that hardly closes, the minutes with a bar while it is closed."""
        counts = self.activity.bars(*self._pauses + shift)
        return int(counts.clip(0).sum()) * self.activity.interval

    def has_evidence(self) -> bool:
        """Whether the bars would show it if the zone were hours off."""
        if self._pauses.size:
            return min(self.paused_minutes(shift) for shift in (-120, 120)) > self.paused_minutes()
        return bool((self.edges > 0).sum() * 2 > len(self.edges))

    def explains_the_nights(self) -> bool:
        """Whether the bars keep to extended hours, or most days show both an open and a close."""
        count, opens, closes = self.activity.bars, self._open, self._close
        before, after = (np.minimum(self.night, reach) for reach in _EXTENDED)
        inside = count(opens - before, closes + after).sum()
        whole = count(opens - self.night, closes + self.night).sum()
        return bool(inside >= 0.99 * whole or (self.edges == 2).sum() * 2 > len(self.edges))

    def holds_most_volume(self) -> bool:
        """Whether no other hours of the day hold clearly more volume than the sessions."""
        by_shift = self._shifted_volume(self._open, self._close).sum(axis=0)
        return bool(by_shift.max() <= _GAIN * self.volume.sum())

    def misfit(self, seasonal: bool) -> str | None:
        """How trading lies off the sessions: on most days or, if `seasonal`, on two in a row."""
        if (paused := self.paused_minutes()) >= _MIN_MINUTES:
            shift = min(sorted(_SHIFTS.tolist(), key=abs), key=self.paused_minutes)
            # An hour is what the weeks of FX and of futures differ by.
            if abs(shift) > 60 and self.paused_minutes(shift) * 2 < paused:
                side = "later" if shift > 0 else "earlier"
                return f"trading seems to stop {abs(shift) / 60:g} hours {side} than it should"
            if seasonal and (shift := self._seasonal_shift()):
                return (
                    f"trading seems to stop an hour {'later' if shift > 0 else 'earlier'} than it "
                    "should, as on a clock with another summer time or none (EST all year is "
                    "Etc/GMT+5)"
                )
        shifts = self._misplaced()
        off = shifts != 0
        if off.sum() <= (~off & (self.edges > 0)).sum():
            off = off & (shifts == np.append(shifts[1:], 0)) & seasonal
        if not off.any():
            return None
        day = np.flatnonzero(off)[off.sum() // 2]
        expected, seen = (minute_to_datetime(self._open[day] + s) for s in (0, shifts[day]))
        return (
            f"trading on {seen:%Y-%m-%d} seems to open at {seen:%H:%M}, not {expected:%H:%M} "
            f"{self.zone}"
        )

    def _seasonal_shift(self) -> int:
        """The hour, in minutes, by which two pauses in a row lie off their time; else 0."""
        pauses = self._pauses[:, self._pauses[0] < self._pauses[1]]
        traded = self.activity.bars(*pauses) * self.activity.interval
        for shift in (-60, 60):
            off = (traded > EDGE) & (self.activity.bars(*pauses + shift) == 0)
            if (off[1:] & off[:-1]).any():
                return shift
        return 0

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
        return self.activity.volume(opens[:, None] + _SHIFTS, closes[:, None] + _SHIFTS + _AUCTION)

    def _edges(self, opens: Minutes, closes: Minutes) -> NDArray[np.int64]:
        """At how many of its two ends each span shows a step in volume."""
        stop = closes + _AUCTION
        inside = self.activity.volume(closes - EDGE, stop)
        falls = self._is_step(inside, self.activity.volume(stop, stop + EDGE), opens, closes)
        return falls.astype(np.int64) + self.rises(opens, closes)

    def rises(self, opens: Minutes, closes: Minutes) -> NDArray[np.bool_]:
        inside = self.activity.volume(opens, opens + EDGE)
        return self._is_step(inside, self.activity.volume(opens - EDGE, opens), opens, closes)

    def _is_step(
        self,
        inside: NDArray[np.float64],
        outside: NDArray[np.float64],
        opens: Minutes,
        closes: Minutes,
    ) -> NDArray[np.bool_]:
        """Volume steps up in quiet hours too, so a step must be a real part of the day's."""
        day = self.activity.volume(opens - DAY // 3, closes + DAY // 3)
        return (inside > _STEP * outside) & (inside > 0.02 * day)


def find_zone(activity: Activity, calendar: Calendar, name: str) -> tuple[Days, str]:
    """The days in the zone of a file's unmarked times, and the ground for that zone."""
    local, utc = (Days(activity, calendar, zone) for zone in (calendar.timezone, "UTC"))
    pauses_as_utc = local.paused_minutes() >= max(_MIN_MINUTES, 4 * utc.paused_minutes())
    if pauses_as_utc and not utc.misfit(seasonal=True):
        return utc, "evident"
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
        raise MisfitError(
            f"{name} has times without a zone that do not fit {calendar.name}'s own: {trouble}; "
            f"pass {setting('timezone')}, such as UTC or Europe/Berlin, or the symbol's "
            f"{setting('calendar')}"
        )
    return local, "evident" if local.has_evidence() else "assumed"
