"""Places one table's bars on their calendars, and says how they were read."""

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.errors import RiskmonError, setting
from monitor.files.bars.activity import Activity, Minutes
from monitor.files.bars.clock import Clock, find_clock
from monitor.files.bars.hours_check import Sample, Series
from monitor.files.bars.hours_fit import first_weeks
from monitor.files.bars.intervals import codes_in, find_intervals, lengths, named
from monitor.files.bars.numbering import numbering_hint
from monitor.files.bars.rows import RowReader
from monitor.files.bars.spool import Spool
from monitor.files.bars.timezone_inference import MisfitError
from monitor.files.formats.table import Table
from monitor.files.notes import Note, plural
from monitor.files.options import ReadOptions
from monitor.files.parsing.symbols import SymbolCodes
from monitor.market.bars import Bars, Rejection, minute_to_datetime
from monitor.market.calendars import Calendar, Calendars


class _Part(NamedTuple):
    """The bars of the symbols `codes` in a spool, which share a calendar and an interval."""

    spool: Spool
    calendar: Calendar
    interval: int
    codes: NDArray[np.intp]
    is_whole: bool

    def blocks(self) -> Iterator[Bars]:
        if self.is_whole:
            return iter(self.spool)
        return filter(None, (bars[np.isin(bars.code, self.codes)] for bars in self.spool))


class TableReader:
    """One table's usable bars, stamped at their start in UTC.

    Iterate, and then ask `notes`. `in_session` then has those of its `symbols` that traded in
    their calendar's hours, and `hours` a sample of when.
    """

    def __init__(
        self, table: Table, calendars: Calendars, options: ReadOptions, codes: SymbolCodes
    ) -> None:
        self.symbols: set[str] = set()
        self.in_session: set[str] = set()
        self.holidays_warnings: set[str] = set()
        self.hours: list[Sample] = []
        self._table = table
        self._calendars = calendars
        self._options = options
        self._codes = codes
        self._rows = RowReader(table, options, codes)
        self._clocks: list[tuple[_Part, Clock]] = []
        self._overridden = False
        self._span: list[int] = []
        self._bars = 0
        self._out_of_session: Counter[str] = Counter()

    def __iter__(self) -> Iterator[Bars]:
        # The interval, the zone and the stamp show only in the whole table, so its rows wait.
        with ExitStack() as stack:
            try:
                self._settle(stack)
            except MisfitError as misfit:
                if not (self._rows.is_utc and self._options.timezone):
                    raise
                stack.close()
                self._override_marks(stack, misfit)
            for part, clock in self._clocks:
                yield from self._placed(part, clock)
        if self._bars == self._out_of_session.total():
            raise self._nothing_in_session()

    def notes(self) -> Iterator[Note]:
        """How the table was read, what was left out, and what is in doubt."""
        name, rows = self._table.name, self._rows
        symbols = min(self.symbols) if len(self.symbols) == 1 else f"{len(self.symbols):,} symbols"
        intervals = sorted({part.interval for part, _ in self._clocks})
        kind = "" if intervals == [1] else f"{' or '.join(map(named, intervals))} "
        parts = [
            f"{plural(self._bars, f'{kind}bar')} of {symbols} ({rows.symbols.origin}), "
            f"{self._period()}",
            ", ".join([*self._table.form, *rows.remarks()]),
            *dict.fromkeys(clock.description for _, clock in self._clocks),
        ]
        yield Note(f"{name}: {'; '.join(filter(None, parts))}")
        for calendar, count in (+self._out_of_session).items():
            outside = f"{plural(count, 'bar')} outside {calendar}'s hours"
            yield Note(f"{name}: {outside}, which no estimate uses")
        warnings = [
            f"dropped {rows.drops}" if rows.drops else None,
            rows.prices.doubt,
            f"{setting('timezone')} overrides its marks, which do not fit" * self._overridden,
            *dict.fromkeys(warning for _, clock in self._clocks for warning in clock.warnings),
        ]
        yield from (Note(f"{name}: {warning}", warning=True) for warning in warnings if warning)

    def _settle(self, stack: ExitStack) -> None:
        """Read all rows into spools that `stack` frees, and find the clock of each part."""
        name, self._clocks, self.hours = self._table.name, [], []
        spools: dict[Calendar, Spool] = {}
        for calendar, bars in self._by_calendar():
            if calendar not in spools:
                spools[calendar] = stack.enter_context(closing(Spool(self._codes.symbols)))
            spools[calendar].append(bars)
        kept = self._rows.ticks or sum(spool.rows for spool in spools.values())
        self._rows.drops.refuse_if_many(name, kept)
        for calendar, spool in spools.items():
            intervals = find_intervals(spool, name)
            for interval in (found := sorted(set(intervals.values()))):
                codes = np.array([code for code, own in intervals.items() if own == interval])
                self._find_clock(_Part(spool, calendar, interval, codes, len(found) == 1))

    def _find_clock(self, part: _Part) -> None:
        name, activity = self._table.name, Activity(part.blocks(), part.interval)
        minutes = first_weeks(activity.minutes)
        symbols = frozenset(self._codes.symbols[code] for code in part.codes)
        is_guessed = not (self._rows.is_utc or self._options.timezone)
        series = Series(symbols, part.calendar, part.interval, "UTC" if is_guessed else None)
        try:
            clock = find_clock(name, self._rows, activity, part.calendar, self._options)
        except MisfitError as misfit:
            raise MisfitError(f"{misfit}{Sample(name, series, minutes).calendars_hint()}") from None
        self._clocks.append((part, clock))
        if len(starts := (starts := _starts(minutes, part, clock))[starts > 0]):
            series = series._replace(guessed_zone=clock.zone if is_guessed else None)
            self.hours.append(Sample(name, series, starts))

    def _override_marks(self, stack: ExitStack, misfit: MisfitError) -> None:
        """Read the table again in the given zone, which must fit where the marks do not."""
        self._options = replace(self._options, ignore_offsets=True)
        self._rows = RowReader(self._table, self._options, self._codes)
        self._settle(stack)
        if not all(clock.fits for _, clock in self._clocks):
            raise misfit
        self._overridden = True

    def _by_calendar(self) -> Iterator[tuple[Calendar, Bars]]:
        for batch in self._rows:
            codes = codes_in(batch.code)
            names = np.array([self._calendars.name_for(batch.symbols[code]) for code in codes])
            for name in dict.fromkeys(names.tolist()):
                calendar = self._calendars.named(name)
                own = names == name
                bars = batch if own.all() else batch[np.isin(batch.code, codes[own])]
                if bars := self._keep(
                    bars, calendar.covers(bars.minute), Rejection.OUTSIDE_CALENDAR
                ):
                    yield calendar, bars

    def _placed(self, part: _Part, clock: Clock) -> Iterator[Bars]:
        calendar, is_end = part.calendar, clock.stamp == "end"
        adjust = self._rows.rolls.adjuster(calendar, part.codes, lambda m: _starts(m, part, clock))
        for block in part.blocks():
            utc, interval = clock.to_utc(block.minute), lengths(block, part.interval, is_end)
            bars = replace(block, minute=utc - interval if is_end else utc, interval=interval)
            bars = self._keep(bars, utc > 0, Rejection.BAD_TIMESTAMP)
            if bars := self._keep(bars, bars.minute <= time.time() // 60, Rejection.FUTURE):
                self._bars += len(bars)
                outside = calendar.locate(bars.minute)[1] < 0
                self._out_of_session[calendar.name] += int(outside.sum())
                self._span += [int(bars.minute.min()), int(bars.minute.max())]
                self.symbols.update(bars.symbols[code] for code in codes_in(bars.code))
                self.in_session.update(bars.symbols[c] for c in codes_in(bars.code[~outside]))
                if warning := calendar.holidays_warning(minute_to_datetime(self._span[-1]).date()):
                    self.holidays_warnings.add(warning)
                yield adjust(bars)

    def _keep(self, bars: Bars, kept: NDArray[np.bool_], reason: Rejection) -> Bars:
        if kept.all():
            return bars
        self._rows.drops.add(reason, int((~kept).sum()))
        return bars[kept]

    def _period(self) -> str:
        first, last = (minute_to_datetime(pick(self._span)) for pick in (min, max))
        return f"{first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M} UTC"

    def _nothing_in_session(self) -> RiskmonError:
        name = self._table.name
        if not self._bars:
            reason = f": {self._rows.drops}" if self._rows.drops else ""
            by_order = self._rows.layout.by_order
            cure = numbering_hint(self._table) if by_order else "mend it, or export it again"
            return RiskmonError(f"{name} has no usable bar{reason}; {cure}")
        return RiskmonError(
            f"{name} has no bar in the hours of {' or '.join(self._out_of_session)}, as it runs "
            f"from {self._period()}; pass its calendar, such as {setting('calendar', '24/7')}, or "
            f"check {setting('timezone')}{self.hours[0].calendars_hint() if self.hours else ''}"
        )


def _starts(minutes: Minutes, part: _Part, clock: Clock) -> Minutes:
    """The starts in UTC of the bars with these stamps."""
    return clock.to_utc(minutes) - part.interval * (clock.stamp == "end")
