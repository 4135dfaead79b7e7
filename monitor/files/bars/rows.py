"""From a table's cells to bars, still on the file's own clock."""

import time
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from monitor.errors import RiskmonError, setting
from monitor.files.bars.drops import Drops
from monitor.files.bars.layout import FIELDS, PRICES, find_layout
from monitor.files.formats.table import Batch, Table, distinct, is_text, map_distinct, plain_name
from monitor.files.options import ReadOptions
from monitor.files.parsing.numbers import NumberReader
from monitor.files.parsing.symbols import SymbolCodes, symbol_from_names
from monitor.files.parsing.times import MINUTE_MS, TimeReader, Times, wall_to_utc
from monitor.market.bars import Bars, Rejection, is_valid_symbol

_NO_VOLUME = -1
_ROUNDING_MS = 50  # spreadsheets keep times as fractions of a day
_LAST_SECOND_MS = 1000  # a bar's end may be given as 09:30:59


class RowReader:
    """Reads one table. Afterwards, `marked` says whether its times were UTC or a wall clock's."""

    def __init__(
        self, table: Table, options: ReadOptions, codes: SymbolCodes, drops: Drops
    ) -> None:
        self.layout = find_layout(table, options)
        self.marked: bool | None = None
        self._table = table
        self._options = options
        self._codes = codes
        self._drops = drops
        self._times = TimeReader(table, self.layout.time, options.date_order)
        self._numbers = NumberReader(table, self.layout.numeric, options.decimal)
        self.symbol_origin, self._symbol = self._find_symbol()

    def __iter__(self) -> Iterator[Bars]:
        for batch in self._table.batches(self.layout.used):
            if batch.ragged:
                self._drops.add(Rejection.MALFORMED, len(batch.ragged), batch.ragged[0])
            if len(batch.columns[self.layout.time[0]]):
                yield from filter(None, self._read(batch))

    def remarks(self) -> list[str]:
        """The choices that were made in reading the cells."""
        fields = next(iter(self.layout.series.values()))
        close = self._table.header[fields["close"]]
        remarks = {
            f"no header, read as time, {', '.join(fields)}": not any(self._table.header),
            f"closes from {close!r}": close and plain_name(close) not in ("close", "c"),
            f"prices divided by {self._options.price_scale or 1:g}": self._options.price_scale,
            "no volume": "volume" not in fields,
            "decimal commas": self._numbers.saw_decimal_comma,
            f"dates as {self._times.date_order}": self._times.date_order,
        }
        return [remark for remark, applies in remarks.items() if applies]

    def _find_symbol(self) -> tuple[str, str]:
        if self.layout.symbol is not None:
            return "from a column", ""
        if self._table.tickers:
            return "from the header", ""
        if self._options.symbol:
            return "as given", self._options.symbol
        if symbol := symbol_from_names(self._table):
            return "from the name", symbol
        raise RiskmonError(
            f"{self._table.name} does not say which symbol it holds; pass {setting('symbol')}, or "
            "add a column named symbol"
        )

    def _read(self, batch: Batch) -> Iterator[Bars]:
        cells = batch.columns
        stamps = [cells[number] for number in self.layout.time]
        milliseconds = self._on_one_clock(self._times.read(stamps))
        minute = np.rint(milliseconds / MINUTE_MS)
        slack = _LAST_SECOND_MS if self.layout.end_stamped else _ROUNDING_MS
        timed = _Sieve(self._drops, len(minute))
        if (untimed := np.isnan(minute)).any():
            timed.kept &= ~_blank_rows(list(cells.values()), untimed)
            self._refuse_second_header(cells, untimed)
            timed.drop(Rejection.BAD_TIMESTAMP, untimed, stamps[0])
        # The zone is not known yet, so this catches only what is in the future everywhere.
        timed.drop(Rejection.FUTURE, minute > time.time() / 60 + 1440)
        timed.drop(Rejection.OUTSIDE_CALENDAR, minute < 0)
        off_grid = np.abs(milliseconds - minute * MINUTE_MS) > slack
        timed.drop(Rejection.OFF_GRID, off_grid, stamps[-1])
        minutes = np.where(timed.kept, minute, 0).astype(np.int64)

        for ticker, fields in self.layout.series.items():
            sieve = _Sieve(self._drops, len(minute))
            sieve.kept &= timed.kept
            code = self._read_symbols(cells, ticker, sieve)
            bars = Bars(
                self._codes.symbols, code, minutes, *self._read_values(cells, fields, sieve)
            )
            for reason, rows in bars.faults().items():
                sieve.drop(reason, rows)
            bars = bars if sieve.kept.all() else bars[sieve.kept]
            if not any(self._table.header):
                self._check_order(bars)
            yield bars

    def _on_one_clock(self, times: Times) -> NDArray[np.float64]:
        """Wall times stay as they are, unless marked ones are among them."""
        milliseconds, marked = times
        if marked.all() or not marked.any():
            kinds = {bool(marked[0])} if not np.isnan(milliseconds).all() else set()
        else:
            kinds = set(np.unique(marked[~np.isnan(milliseconds)]).tolist())
        if self.marked is None and kinds:
            self.marked = max(kinds)
        if kinds <= {self.marked}:
            return milliseconds
        if self.marked and self._options.timezone:
            return np.where(marked, milliseconds, wall_to_utc(milliseconds, self._options.timezone))
        cure = f"pass {setting('timezone')} for the latter" if self.marked else "split it in two"
        raise RiskmonError(f"{self._table.name} has times with a zone and times without; {cure}")

    def _read_symbols(
        self, cells: Mapping[int, pa.Array], ticker: str, sieve: "_Sieve"
    ) -> NDArray[np.int32]:
        if self.layout.symbol is None:
            texts, index = [ticker or self._symbol], np.zeros(len(sieve.kept), dtype=np.int32)
        else:
            texts, index = self._table.labels(cells[self.layout.symbol])
        codes = [self._codes.code(text) if is_valid_symbol(text) else -1 for text in texts]
        code = np.array(codes, dtype=np.int32)[index]
        if -1 in codes:
            sieve.drop(Rejection.BAD_SYMBOL, code < 0, pa.array(texts).take(index))
        return code

    def _read_values(
        self, cells: Mapping[int, pa.Array], fields: Mapping[str, int], sieve: "_Sieve"
    ) -> list[NDArray[np.float64]]:
        values = dict.fromkeys(FIELDS, np.broadcast_to(np.nan, len(sieve.kept)))
        for field, number in fields.items():
            values[field], unreadable = self._numbers.read(number, cells[number])
            sieve.drop(Rejection.MALFORMED, unreadable, cells[number])
        if self._options.price_scale:
            values |= {field: values[field] / self._options.price_scale for field in PRICES}
        if (unreported := values["volume"] == _NO_VOLUME).any():
            values["volume"] = np.where(unreported, np.nan, values["volume"])
        return list(values.values())

    def _check_order(self, bars: Bars) -> None:
        """Some vendors put the low or the close second, which only the prices can show."""
        outside = (bars.high < np.fmax(bars.open, bars.close)) | (
            bars.low > np.fmin(bars.open, bars.close)
        )
        if outside.sum() > 0.05 * len(bars):
            raise RiskmonError(
                f"{self._table.name} has no header, and its prices are not in the order open, "
                "high, low, close; add a first line that names the columns"
            )

    def _refuse_second_header(self, cells: Mapping[int, pa.Array], rows: NDArray[np.bool_]) -> None:
        """Joined files repeat their header, which is harmless only if it is the same."""
        for number in self.layout.numeric:
            own = plain_name(self._table.header[number])
            texts = distinct(cells[number].filter(rows))[0] if is_text(cells[number]) else []
            for text in texts:
                if own and plain_name(text) in set(FIELDS) - {own}:
                    raise RiskmonError(
                        f"{self._table.name} has a second header, with {text!r} under "
                        f"{self._table.header[number]!r}; save each table as a file of its own"
                    )


class _Sieve:
    """Which rows of a batch are kept. A row is dropped for the first reason that applies."""

    def __init__(self, drops: Drops, rows: int) -> None:
        self.kept = np.ones(rows, dtype=np.bool_)
        self._drops = drops

    def drop(self, reason: Rejection, rows: NDArray[np.bool_], cells: pa.Array = None) -> None:
        if (rows := rows & self.kept).any():
            example = None if cells is None else distinct(cells.slice(rows.argmax(), 1))[0][0]
            self._drops.add(reason, int(rows.sum()), example)
            self.kept &= ~rows


def _blank_rows(columns: Sequence[pa.Array], among: NDArray[np.bool_]) -> NDArray[np.bool_]:
    blank = among.copy()
    for column in columns:
        blank[blank] = map_distinct(column.filter(blank), bool) == 0
    return blank
