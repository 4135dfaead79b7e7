"""Places one table's bars on their calendars, and says how they were read."""

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from monitor.errors import RiskmonError, setting
from monitor.files.bars.activity import Activity
from monitor.files.bars.drops import Drops
from monitor.files.bars.intervals import refuse_coarse_bars
from monitor.files.bars.rows import RowReader
from monitor.files.bars.spool import Spool
from monitor.files.bars.timezone_inference import Days, find_zone
from monitor.files.formats.table import Table
from monitor.files.notes import Note, plural
from monitor.files.options import ReadOptions, Stamp
from monitor.files.parsing.symbols import SymbolCodes
from monitor.files.parsing.times import MINUTE_MS, wall_to_utc
from monitor.market.bars import Bars, Rejection, minute_to_datetime
from monitor.market.calendars import Calendar, Calendars


class TableReader:
    """One table's usable bars, stamped at their start in UTC. Iterate, and then ask `notes`."""

    def __init__(
        self, table: Table, calendars: Calendars, options: ReadOptions, codes: SymbolCodes
    ) -> None:
        self.symbols: set[str] = set()
        self._table = table
        self._calendars = calendars
        self._options = options
        self._codes = codes
        self._drops = Drops()
        self._rows = RowReader(table, options, codes, self._drops)
        self._clocks: list[str] = []
        self._warnings: list[str] = []
        self._span: list[int] = []
        self._bars = 0
        self._out_of_session: Counter[str] = Counter()

    def __iter__(self) -> Iterator[Bars]:
        # The zone and the stamp show only in the whole table, so its rows wait in a spool.
        with ExitStack() as stack:
            spools: dict[Calendar, Spool] = {}
            for calendar, bars in self._by_calendar():
                if calendar not in spools:
                    spools[calendar] = stack.enter_context(closing(Spool(self._codes.symbols)))
                spools[calendar].append(bars)
            self._drops.refuse_if_many(self._table.name, sum(s.rows for s in spools.values()))
            for calendar, spool in spools.items():
                refuse_coarse_bars(spool, self._table.name)
                zone, stamp = self._settle_clock(Activity(spool), calendar)
                yield from filter(None, (self._place(b, calendar, zone, stamp) for b in spool))
        if self._bars == self._out_of_session.total():
            raise self._nothing_in_session()

    def notes(self) -> Iterator[Note]:
        """How the table was read, what was left out, and what is in doubt."""
        name = self._table.name
        symbols = min(self.symbols) if len(self.symbols) == 1 else f"{len(self.symbols):,} symbols"
        origin = self._rows.symbol_origin
        parts = [
            f"{plural(self._bars, 'bar')} of {symbols} ({origin}), {self._period()}",
            ", ".join([*self._table.form, *self._rows.remarks()]),
            *dict.fromkeys(self._clocks),
        ]
        yield Note(f"{name}: {'; '.join(filter(None, parts))}")
        for calendar, rows in (+self._out_of_session).items():
            outside = f"{plural(rows, 'bar')} outside {calendar}'s hours"
            yield Note(f"{name}: {outside}, which no estimate uses")
        if self._drops:
            yield Note(f"{name}: dropped {self._drops}", warning=True)
        for warning in self._warnings:
            yield Note(f"{name}: {warning}", warning=True)

    def _by_calendar(self) -> Iterator[tuple[Calendar, Bars]]:
        for batch in self._rows:
            codes = _codes_in(batch)
            names = np.array([self._calendars.name_for(batch.symbols[code]) for code in codes])
            for name in dict.fromkeys(names.tolist()):
                calendar = self._calendars.named(name)
                own = names == name
                bars = batch if own.all() else batch[np.isin(batch.code, codes[own])]
                if bars := self._keep(
                    bars, calendar.covers(bars.minute), Rejection.OUTSIDE_CALENDAR
                ):
                    yield calendar, bars

    def _settle_clock(self, activity: Activity, calendar: Calendar) -> tuple[str, Stamp]:
        days = self._settle_zone(activity, calendar)
        verdict = days.stamp()
        stamp = self._options.stamp or ("end" if self._rows.layout.end_stamped else None)
        if stamp:
            ground = "as given" if self._options.stamp else "by the column's name"
            if verdict and verdict[0] != stamp and verdict[1] == "evident":
                self._warnings.append(
                    f"check {setting('stamp')}: the bars look {verdict[0]}-stamped"
                )
        elif verdict:
            stamp, ground = verdict
        else:
            raise RiskmonError(
                f"{self._table.name} has signs that its times mark the end of each minute, but no "
                f"clear ones; pass {setting('stamp', 'start')} or {setting('stamp', 'end')}"
            )
        self._clocks[-1] += f", {stamp}-stamped ({ground})"
        return days.zone, stamp

    def _settle_zone(self, activity: Activity, calendar: Calendar) -> Days:
        name, rows = self._table.name, self._rows
        endless = calendar.longest_session < 20 * 60 and activity.runs_around_the_clock()
        if endless:
            self._warnings.append(
                f"it trades around the clock, but only {calendar.name}'s hours are used; "
                f"consider {setting('calendar', '24/7')}"
            )
        if rows.marked or rows.layout.named_utc:
            days = Days(activity, calendar, "UTC")
            if not endless and (trouble := days.misfit(seasonal=False)):
                raise RiskmonError(
                    f"{name} does not fit {calendar.name}'s hours: {trouble} UTC; pass the "
                    f"symbol's {setting('calendar')} or, if the times are marked with the wrong "
                    "zone, remove the marks"
                )
            self._clocks.append("times as marked")
        elif self._options.timezone:
            days = Days(activity, calendar, self._options.timezone)
            if not endless and (trouble := days.misfit(seasonal=True)):
                self._warnings.append(
                    f"check {setting('timezone')} and {setting('calendar')}: {trouble}"
                )
            self._clocks.append(f"times in {days.zone} (as given)")
        else:
            days, ground = find_zone(activity, calendar, name)
            self._clocks.append(f"times in {days.zone} ({ground})")
        return days

    def _place(self, bars: Bars, calendar: Calendar, zone: str, stamp: Stamp) -> Bars:
        if zone != "UTC":
            utc = wall_to_utc(bars.minute.astype(np.float64) * MINUTE_MS, zone) / MINUTE_MS
            bars = replace(bars, minute=np.nan_to_num(utc).astype(np.int64))
            bars = self._keep(bars, ~np.isnan(utc), Rejection.BAD_TIMESTAMP)
        if stamp == "end":
            bars = replace(bars, minute=bars.minute - 1)
        bars = self._keep(bars, bars.minute <= time.time() // 60, Rejection.FUTURE)
        if bars:
            self._bars += len(bars)
            self._out_of_session[calendar.name] += int((calendar.locate(bars.minute)[1] < 0).sum())
            self._span += [int(bars.minute.min()), int(bars.minute.max())]
            self.symbols.update(bars.symbols[code] for code in _codes_in(bars))
        return bars

    def _keep(self, bars: Bars, kept: NDArray[np.bool_], reason: Rejection) -> Bars:
        if kept.all():
            return bars
        self._drops.add(reason, int((~kept).sum()))
        return bars[kept]

    def _period(self) -> str:
        first, last = (minute_to_datetime(pick(self._span)) for pick in (min, max))
        return f"{first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M} UTC"

    def _nothing_in_session(self) -> RiskmonError:
        name = self._table.name
        if not self._bars:
            reason = f": {self._drops}" if self._drops else ""
            return RiskmonError(f"{name} has no usable bar{reason}; mend it, or export it again")
        return RiskmonError(
            f"{name} has no bar in the hours of {' or '.join(self._out_of_session)}, as it runs "
            f"from {self._period()}; pass its calendar, such as {setting('calendar', '24/7')}, or "
            f"check {setting('timezone')}"
        )


def _codes_in(bars: Bars) -> NDArray[np.intp]:
    if (bars.code == bars.code[0]).all():
        return bars.code[:1].astype(np.intp)
    return np.flatnonzero(np.bincount(bars.code))
