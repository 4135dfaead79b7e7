"""Tells the user when a calendar's hours leave sessions `partial`, and what to set instead."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from monitor.errors import RiskmonError, setting
from monitor.files.bars.activity import Minutes
from monitor.files.bars.hours_fit import SAMPLE_MINUTES, TradedMinutes
from monitor.files.notes import Note
from monitor.market.calendars import Calendar

_THIN = 1 / 3  # with fewer of its minutes traded, a symbol's gaps say little about its hours
_ONE_WEEKDAY = 1 / 7
_ELSEWHERE = 0.25  # the share of trading outside the sessions that shows another market
_NAMED = 5


class Series(NamedTuple):
    """The bars of one length that a table has on one calendar.

    `guessed_zone` is the zone of its times, where neither the table nor the user gave one.
    """

    symbols: frozenset[str]
    calendar: Calendar
    interval: int
    guessed_zone: str | None


class Sample(NamedTuple):
    """The sorted starts in UTC of the bars of `series` in the table `name`."""

    name: str
    series: Series
    minutes: Minutes

    def calendars_hint(self) -> str:
        """What to add to a refusal if some calendars fit, and else nothing."""
        traded = TradedMinutes(self.minutes, self.series.interval)
        names = traded.fitting_calendars(self.series.guessed_zone)
        names = [name for name in names if name != self.series.calendar.name]
        return f"; its hours fit {_choices(names)}" if names else ""


class HoursChecks:
    """Checks each series over the consecutive tables that hold it, as one day shows little."""

    def __init__(self) -> None:
        self._open: dict[Series, Sample] = {}

    def take(self, samples: Iterable[Sample]) -> list[Note]:
        """Take one table's samples, and give the notes on the series that it does not continue."""
        earlier, self._open = self._open, {}
        for sample in samples:
            if (known := earlier.pop(sample.series, None)) is None:
                known = sample
            elif len(known.minutes) < SAMPLE_MINUTES / 4:
                known = known._replace(minutes=np.union1d(known.minutes, sample.minutes))
            self._open[sample.series] = known
        return [note for sample in earlier.values() for note in _check(sample)]


def _check(sample: Sample) -> Iterator[Note]:
    """A warning if other hours fit better. Bars that are another market's are refused."""
    _, calendar, interval, guessed_zone = sample.series
    traded = TradedMinutes(sample.minutes, interval)
    fit = traded.fit(calendar.edges)
    if fit.partial < _ONE_WEEKDAY or traded.density < _THIN:
        return
    better = traded.fitting_calendars(guessed_zone, (fit.missing + fit.outside) / 3)
    if better := [name for name in better if name != calendar.name]:
        cure = f"they fit {_choices(better)}"
    elif fit.partial > 0.5 and fit.sessions > 1 and (own := traded.own_hours(calendar.timezone)):
        hours = setting("hours", {"OWN": str(replace(own, holidays=calendar.holidays_of))})
        cure = f"if those are its hours, pass {setting('calendar', 'OWN')} {hours}"
    else:
        return
    text = (
        f"its bars run {traded.usual_hours(calendar.timezone) or 'day and night'}, which leaves "
        f"{'most' if fit.partial > 0.5 else 'some'} sessions on {calendar.name} partial; {cure}"
    )
    if better and fit.partial > 0.5 and fit.outside > _ELSEWHERE:
        raise RiskmonError(f"{sample.name}: {text}")
    yield Note(f"{sample.name}: {text}", warning=True)


def _choices(names: list[str]) -> str:
    *first, last = setting("calendar", names[0]), *names[1:_NAMED]
    return f"{', '.join(first)} or {last}" if first else last
