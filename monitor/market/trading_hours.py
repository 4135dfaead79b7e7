"""A market's regular week, written as `19:00-07:45 08:30-13:20 America/Chicago Mon-Fri`."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from monitor.errors import RiskmonError, setting

DAY = 1440
DAY_END = "17:00 America/New_York"
MONDAY_TO_FRIDAY = frozenset(range(5))

_DAY_NAMES = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_CLOCK = r"([01]?\d|2[0-3]|24(?=:00)):([0-5]\d)"
_SPAN = re.compile(f"{_CLOCK}[-–]{_CLOCK}")
_DAYS = re.compile(f"({'|'.join(_DAY_NAMES)})(?:[-–]({'|'.join(_DAY_NAMES)}))?")
_MIN_SESSION = 60


@dataclass(frozen=True)
class TradingHours:
    """The hours of a session on the wall clock of `timezone`, and the days that have one.

    `edges` are the open, the start and end of each break, and the close. They count minutes from
    the midnight that begins the session's date, so an open on the evening before is negative.
    `weekdays` count from Monday as 0. `holidays` names the exchange whose holidays and early
    closes apply.
    """

    timezone: str
    edges: tuple[int, ...]
    weekdays: frozenset[int] = MONDAY_TO_FRIDAY
    holidays: str | None = None

    @classmethod
    def parse(cls, text: str) -> Self:
        """The inverse of `str`. Raises ValueError with the cause."""
        clocks: list[int] = []
        weekdays: set[int] = set()
        zones, holidays = [], None
        for word in text.split():
            if span := _SPAN.fullmatch(word):
                clocks += [int(span[i]) * 60 + int(span[i + 1]) for i in (1, 3)]
            elif days := _DAYS.fullmatch(word.title()):
                first, last = (_DAY_NAMES.index(name or days[1]) for name in days.groups())
                weekdays |= {(first + step) % 7 for step in range((last - first) % 7 + 1)}
            elif word.lower().startswith("holidays:"):
                holidays = word.partition(":")[2]
            elif is_timezone(word):
                zones.append(word)
            else:
                raise ValueError(f"{word[:40]!r} is no span of hours, time zone or range of days")
        if not clocks or len(zones) != 1:
            raise ValueError("they need a span of hours and one time zone")
        hours = cls(zones[0], dated(clocks), frozenset(weekdays) or MONDAY_TO_FRIDAY, holidays)
        if hours.edges[-1] - hours.edges[0] > DAY:
            raise ValueError("their spans overlap, or cover more than 24 hours")
        if not hours.is_long_enough:
            raise ValueError(f"a session needs at least {_MIN_SESSION} minutes")
        return hours

    @property
    def is_long_enough(self) -> bool:
        return sum(self.edges[1::2]) - sum(self.edges[::2]) >= _MIN_SESSION

    def __str__(self) -> str:
        clocks = [f"{edge % DAY // 60:02}:{edge % 60:02}" for edge in self.edges]
        words = [*map("-".join, zip(clocks[::2], clocks[1::2], strict=True)), self.timezone]
        if self.weekdays != MONDAY_TO_FRIDAY:
            words += [_DAY_NAMES[weekday] for weekday in sorted(self.weekdays)]
        return " ".join(words + ([f"holidays:{self.holidays}"] if self.holidays else []))

    def sessions(self, days: pd.DatetimeIndex) -> tuple[pd.DatetimeIndex, NDArray[np.int64]]:
        """Those of `days` that are in the week, and their edges in minutes since the epoch."""
        days = days[days.day_of_week.isin(self.weekdays)]
        wall = days.to_numpy("datetime64[m]")[:, None] + np.array(self.edges, "timedelta64[m]")
        utc = pd.DatetimeIndex(wall.ravel()).tz_localize(
            self.timezone, ambiguous=np.zeros(wall.size, np.bool_), nonexistent="shift_forward"
        )
        return days, utc.to_numpy("datetime64[m]").view(np.int64).reshape(wall.shape)


def whole_days(day_end: str) -> TradingHours:
    """Sessions of 24 hours, seven a week, that end at a time such as `DAY_END`."""
    clock, _, zone = str(day_end).strip().partition(" ")
    zone = zone.strip() or DAY_END.partition(" ")[2]
    if not (re.fullmatch(_CLOCK, clock) and is_timezone(zone)):
        raise RiskmonError(
            f"cannot read {str(day_end)[:60]!r} as the end of a day; write it like "
            f"{setting('day_end', DAY_END)}"
        )
    return TradingHours.parse(f"{clock}-{clock} {zone} Mon-Sun")


def dated(clocks: Iterable[int]) -> tuple[int, ...]:
    """Successive times of day as edges. A session takes the date that holds its middle."""
    first, *later = clocks
    edges = [first % DAY]
    for clock in later:
        edges.append(edges[-1] + ((clock - edges[-1]) % DAY or DAY))
    shift = (edges[0] + edges[-1]) // 2 // DAY * DAY
    return tuple(edge - shift for edge in edges)


def on_the_wall(minutes: NDArray[np.int64], zone: str) -> NDArray[np.int64]:
    """Minutes since the epoch, of any shape, as a clock in `zone` shows them."""
    if zone == "UTC":
        return minutes
    utc = pd.DatetimeIndex((minutes.ravel() * 60).view("datetime64[s]"), tz="UTC")
    wall = utc.tz_convert(zone).tz_localize(None).to_numpy().astype("datetime64[m]")
    return wall.view(np.int64).reshape(minutes.shape)


def is_timezone(name: str) -> bool:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        return False
    return True
