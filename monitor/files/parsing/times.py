"""Time stamps: typed, numeric or text, in one column or two."""

import math
import re
from collections.abc import Sequence
from datetime import date
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from monitor.files.formats.table import Table, as_text, distinct, is_text, map_distinct
from monitor.files.options import DateOrder, ReadOptions
from monitor.files.parsing.dates import needs_order, readings, settle_order
from monitor.market.trading_hours import is_timezone

Kind = Literal["marked", "unmarked", "date", "clock"]

MINUTE_MS = 60_000
DAY_MS = 1440 * MINUTE_MS
_EPOCH = date(1970, 1, 1)
_SERIAL_OF_EPOCH = 25_569
_UNIT_MS = {"s": 1e3, "ms": 1.0, "us": 1e-3, "ns": 1e-6}

# Exports say EST all year round, so these name a place and not an offset.
_PLACES = dict.fromkeys(("ET", "EST", "EDT"), "America/New_York") | dict.fromkeys(
    ("CET", "CEST"), "Europe/Berlin"
)
_NUMERIC = r"^\d+([.,]\d*)?([eE]\+?\d+)?$"
_PARTS = (
    r"(?i)^(?P<date>|.*?[^\d:])"
    r"(?P<clock>\d\d?:\d\d(?::\d\d(?:[.,:]\d+)?)?(?:\s*[ap]\.?m\b\.?)?)\s*"
    r"(?P<zone>(?:utc|gmt)?[+-]\d\d?(?::?\d\d)?\b|[a-z_]+(?:/[a-z_]+)+|(?:z|[a-z]{1,3}t|utc)\b|)"
    r"(?P<rest>[^(]*)(?:\(.*\))?$"
)
_COMPACT = r"^((?:19|20)\d{6})[ T_-]?(\d\d)(\d\d)(\d\d)?(Z|[+-]\d\d:?\d\d)?$"
_COMPACT_FRACTION = r"^((?:19|20)\d{6})[ T](\d\d)(\d\d)(\d\d) ?(\d{3,9})$"
_CLOCK = re.compile(r"(\d+):(\d+)(?::(\d+)(?:[.,:](\d+))?)?\s*([ap])?", re.IGNORECASE)
_OFFSET = re.compile(r"(?:Z|UTC|GMT)|(?:UTC|GMT)?([+-])(\d\d?):?(\d\d)?", re.IGNORECASE)


class Times(NamedTuple):
    """Milliseconds since 1970, NaN where unreadable: UTC where `marked`, else on a wall clock."""

    milliseconds: NDArray[np.float64]
    marked: NDArray[np.bool_]


class _Parts(NamedTuple):
    date: pa.Array
    clock: pa.Array
    zone: pa.Array


class TimeReader:
    """Reads the times of a table from one column, or from a date's and a clock's.

    With `ignore_offsets`, each time is what its clock shows, which for an epoch time is UTC's.
    """

    def __init__(self, table: Table, columns: Sequence[int], options: ReadOptions) -> None:
        self.date_order: DateOrder | None = None
        self._table = table
        self._columns = columns
        self._stated = options.date_order
        self._ignore_offsets = options.ignore_offsets
        self._clock_digits = 4

    def read(self, cells: Sequence[pa.Array]) -> Times:
        if len(cells) == 2:
            clock = _split(self._spelt_clock(cells[1]))
            times = self._assemble(clock._replace(date=_split(cells[0]).date))
            times.milliseconds[map_distinct(clock.clock, bool) == 0] = np.nan
            return times
        (column,) = cells
        if is_text(column) and not self._ignore_offsets:
            column = _typed(as_text(column))
        if pa.types.is_timestamp(column.type):
            column = pc.local_timestamp(column) if self._ignore_offsets else column
            counts = column.cast(pa.int64()).to_numpy(zero_copy_only=False)
            marked = np.full(len(column), column.type.tz is not None)
            return Times(counts * _UNIT_MS[column.type.unit], marked)
        numeric = _from_numbers(column)
        numeric.marked[:] &= not self._ignore_offsets
        spelt = np.isnan(numeric.milliseconds)
        if spelt.any():
            numeric.milliseconds[spelt], numeric.marked[spelt] = self._assemble(
                _split(column.filter(spelt))
            )
        return numeric

    def _assemble(self, parts: _Parts) -> Times:
        wall = map_distinct(parts.date, self._day) * DAY_MS + map_distinct(parts.clock, _clock)
        if self._ignore_offsets:
            return Times(wall, np.zeros(len(wall), dtype=np.bool_))
        zones, index = distinct(parts.zone)
        for number, zone in enumerate(zones):
            if zone:
                wall[index == number] = _to_utc(wall[index == number], zone)
        return Times(wall, np.array(list(map(bool, zones)), dtype=np.bool_)[index])

    def _day(self, text: str) -> float:
        found = readings(text)
        if needs_order(found):
            self.date_order = self.date_order or self._stated or self._order_of_all_dates()
        day = found.get(self.date_order or "ymd")
        return (day - _EPOCH).days if day else math.nan

    def _order_of_all_dates(self) -> DateOrder:
        texts: set[str] = set()
        for batch in self._table.batches(self._columns[:1]):
            texts.update(distinct(_split(batch.columns[self._columns[0]]).date)[0])
        return settle_order(texts, self._table.name)

    def _spelt_clock(self, cells: pa.Array) -> pa.Array:
        """930, 093000 and the spreadsheet's 0.39583 as 09:30:00."""
        texts, index = distinct(cells)
        if any(text.isdecimal() and len(text) > 4 for text in texts):
            self._clock_digits = 6

        def spell(text: str) -> str:
            if text.isdecimal() and len(text) <= 6:
                digits = text.zfill(self._clock_digits).ljust(6, "0")
                return f"{digits[:2]}:{digits[2:4]}:{digits[4:]}"
            if re.fullmatch(r"0[.,]\d+", text):
                seconds = round(float(text.replace(",", ".")) * 86_400)
                return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"
            return text

        return pa.array(list(map(spell, texts)), pa.string()).take(index)


def kind_of(cells: pa.Array) -> Kind | None:
    """What most of a sample of cells are, as times."""
    text = as_text(cells).drop_null()
    if not len(text):
        return None
    if pa.types.is_timestamp(cells.type):
        return "marked" if cells.type.tz else "unmarked"
    if pa.types.is_timestamp(kind := _typed(text).type) and kind.tz:
        return "marked"
    numeric, parts = _from_numbers(text), _split(text)
    is_number = ~np.isnan(numeric.milliseconds)
    has_date = map_distinct(parts.date, lambda cell: bool(readings(cell))) > 0
    has_clock = map_distinct(parts.clock, bool) > 0
    has_zone = map_distinct(parts.zone, bool) > 0
    digits = map_distinct(text, lambda cell: bool(re.fullmatch(r"\d{1,6}|0[.,]\d+", cell))) > 0
    kinds: dict[Kind, NDArray[np.bool_]] = {
        "marked": (is_number & numeric.marked) | (has_date & has_clock & has_zone),
        "unmarked": is_number | (has_date & has_clock),
        "date": has_date,
        "clock": has_clock | digits,
    }
    return next((kind for kind, rows in kinds.items() if rows.mean() >= 0.5), None)


def wall_to_utc(milliseconds: NDArray[np.float64], zone: str) -> NDArray[np.float64]:
    """NaN for the times that a change of the clocks skips or repeats."""
    if zone == "UTC":
        return milliseconds
    # Zones change their offset on a quarter of an hour, and there are few distinct ones.
    quarter = 15 * MINUTE_MS
    known = (milliseconds > 0) & (milliseconds < 100 * 365 * DAY_MS)
    quarters, index = np.unique(np.where(known, milliseconds, 0) // quarter, return_inverse=True)
    wall = pd.DatetimeIndex((quarters * quarter).astype(np.int64).view("datetime64[ms]"))
    utc = wall.tz_localize(zone, ambiguous="NaT", nonexistent="NaT").tz_convert(None)
    offsets = np.asarray((wall - utc) / pd.Timedelta(milliseconds=1), dtype=np.float64)
    return milliseconds - offsets[index]


def _typed(text: pa.Array) -> pa.Array:
    """A column that is ISO 8601 throughout as time stamps, which is far quicker; else as it is."""
    for kind in (pa.timestamp("us", "UTC"), pa.timestamp("us")):
        try:
            text[:1].cast(kind)  # a failing cast is slow
            return text.cast(kind)
        except pa.ArrowInvalid:
            continue
    return text


def _from_numbers(cells: pa.Array) -> Times:
    """Epoch times, each in the unit that its size shows, and spreadsheets' serial numbers."""
    if not (pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type)):
        text = pc.utf8_trim_whitespace(as_text(cells))
        digits = pc.if_else(pc.match_substring_regex(text, _NUMERIC), text, None)
        cells = pc.replace_substring(digits, ",", ".")
    value = np.clip(cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False), 0, 1e30)
    # 202401020930 and 20240102093000 are dates: as epoch times they would be 1976 and 2611.
    compact = ((value >= 1.9e11) & (value < 2.1e11)) | ((value >= 1.9e13) & (value < 2.1e13))
    epoch = (value >= 1e8) & ~compact
    unit = np.select([value < 1e11, value < 1e14, value < 1e17], [1e3, 1, 1e-3], 1e-6)
    serial = (value > _SERIAL_OF_EPOCH) & (value < 80_000)
    wall = np.round((value - _SERIAL_OF_EPOCH) * 86_400) * 1e3
    return Times(np.select([epoch, serial], [value * unit, wall], np.nan), epoch)


def _split(cells: pa.Array) -> _Parts:
    """A cell without a clock is all date."""
    text = pc.utf8_trim(as_text(cells).fill_null(""), ' \t"\u00a0')
    text = pc.replace_substring_regex(text, _COMPACT_FRACTION, r"\1 \2:\3:\4.\5")
    text = pc.replace_substring_regex(text, _COMPACT, r"\1 \2:\3:\4\5")
    text = pc.replace_substring_regex(text, r"(\d\d:\d\d):($|[Z+-])", r"\1\2")
    parts = pc.extract_regex(text, _PARTS)
    before, clock, zone, after = (part.fill_null("") for part in parts.flatten())
    day = pc.binary_join_element_wise(pc.utf8_rtrim(before, "Tt"), after, " ")
    return _Parts(pc.if_else(parts.is_valid(), day, text), clock, zone)


def _clock(text: str) -> float:
    """Milliseconds since midnight, which spreadsheets leave unwritten."""
    if not (found := _CLOCK.match(text)):
        return 0.0
    hour, minute, second = int(found[1]), int(found[2]), float(f"{found[3] or 0}.{found[4] or 0}")
    if found[5]:
        hour = hour % 12 + 12 * (found[5].lower() == "p")
    if minute > 59 or second >= 60 or (hour, minute, second) > (24, 0, 0):
        return math.nan
    return (hour * 60 + minute) * MINUTE_MS + second * 1e3


def _to_utc(wall: NDArray[np.float64], zone: str) -> NDArray[np.float64]:
    if offset := _OFFSET.fullmatch(zone):
        minutes = int(offset[2] or 0) * 60 + int(offset[3] or 0)
        return wall - (-minutes if offset[1] == "-" else minutes) * MINUTE_MS
    place = _PLACES.get(zone.upper(), zone)
    if "/" in place and is_timezone(place):
        return wall_to_utc(wall, place)
    return np.full_like(wall, np.nan)  # IST, CST and BST each name several zones
