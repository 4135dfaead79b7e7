"""How a table's times are to be read: from the user's settings, its marks and the evidence."""

from dataclasses import dataclass

import numpy as np

from monitor.errors import RiskmonError, setting
from monitor.files.bars.activity import Activity, Minutes
from monitor.files.bars.rows import RowReader
from monitor.files.bars.stamp_inference import find_stamp
from monitor.files.bars.timezone_inference import Days, MisfitError, find_zone
from monitor.files.options import ReadOptions, Stamp
from monitor.files.parsing.times import MINUTE_MS, wall_to_utc
from monitor.market.calendars import Calendar


@dataclass(frozen=True)
class Clock:
    """A zone and a stamp, how they were found in words, and the doubts about them.

    `fits` says that none of those concerns the zone.
    """

    zone: str
    stamp: Stamp
    description: str
    warnings: list[str]
    fits: bool

    def to_utc(self, minutes: Minutes) -> Minutes:
        """−1 for a time that a change of the clocks skips or repeats."""
        if self.zone == "UTC":
            return minutes
        utc = wall_to_utc(minutes.astype(np.float64) * MINUTE_MS, self.zone) / MINUTE_MS
        return np.nan_to_num(utc, nan=-1).astype(np.int64)


def find_clock(
    name: str, rows: RowReader, activity: Activity, calendar: Calendar, options: ReadOptions
) -> Clock:
    """The clock of the table `name`, once `rows` has read it. Raises `MisfitError` if none fits."""
    days, zone, warnings = _find_zone(name, rows, activity, calendar, options)
    fits = not warnings
    if rows.ticks and rows.holds_prices:  # a tick is a moment, with no start or end
        return Clock(days.zone, "start", zone, warnings, fits)
    verdict = find_stamp(days)
    if stamp := options.stamp or ("end" if rows.layout.end_stamped else None):
        ground = "as given" if options.stamp else "by the column's name"
        if verdict and verdict[0] != stamp and verdict[1] == "evident":
            warnings.append(f"check {setting('stamp')}: the bars look {verdict[0]}-stamped")
    elif verdict:
        stamp, ground = verdict
    else:
        raise RiskmonError(
            f"{name} has signs that its times mark the end of each bar, but no clear ones; pass "
            f"{setting('stamp', 'start')} or {setting('stamp', 'end')}"
        )
    return Clock(days.zone, stamp, f"{zone}, {stamp}-stamped ({ground})", warnings, fits)


def _find_zone(
    name: str, rows: RowReader, activity: Activity, calendar: Calendar, options: ReadOptions
) -> tuple[Days, str, list[str]]:
    warnings = []
    endless = calendar.longest_session < 20 * 60 and activity.runs_around_the_clock()
    if endless:
        warnings.append(
            f"it trades around the clock, but only {calendar.name}'s hours are used; "
            f"consider {setting('calendar', '24/7')}, FX or GLOBEX, or "
            f"{setting('symbol_calendars', {'SYMBOL': 'FX'})} if other symbols keep those hours"
        )
    if rows.is_utc:
        days = Days(activity, calendar, "UTC")
        if not endless and (trouble := days.misfit(seasonal=False)):
            raise MisfitError(
                f"{name} does not fit {calendar.name}'s hours: {trouble}; pass the symbol's "
                f"{setting('calendar')} or, if the times are marked with the wrong zone, their "
                f"true {setting('timezone')}"
            )
        if options.timezone not in (None, "UTC") and not days.has_evidence():
            warnings.append(
                f"its times are marked, so {setting('timezone')} is not used; if the marks are "
                f"wrong, add {setting('ignore_offsets', True)}"
            )
        return days, "times as marked", warnings
    if options.timezone:
        days = Days(activity, calendar, options.timezone)
        if not endless and (trouble := days.misfit(seasonal=True)):
            warnings.append(f"check {setting('timezone')} and {setting('calendar')}: {trouble}")
        return days, f"times in {days.zone} (as given)", warnings
    days, ground = find_zone(activity, calendar, name)
    return days, f"times in {days.zone} ({ground})", warnings
