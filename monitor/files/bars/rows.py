"""From a table's cells to bars, still on the file's own clock."""

import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from monitor.errors import RiskmonError, setting
from monitor.files.bars.column_names import FIELDS, PRICES
from monitor.files.bars.drops import Drops, Sieve
from monitor.files.bars.layout import find_layout
from monitor.files.bars.price_order import check_order, reordered
from monitor.files.bars.prices import PriceReader
from monitor.files.bars.rolls import Rolls
from monitor.files.bars.ticks import are_running_totals, are_ticks, minute_bars
from monitor.files.formats.table import Batch, Table, distinct, is_text, map_distinct, plain_name
from monitor.files.notes import plural
from monitor.files.options import ReadOptions
from monitor.files.parsing.symbols import SymbolCodes, SymbolReader
from monitor.files.parsing.times import MINUTE_MS, TimeReader, Times, wall_to_utc
from monitor.market.bars import Bars, Rejection

_ROUNDING_MS = 50  # spreadsheets keep times as fractions of a day
_LAST_SECOND_MS = 1000  # a bar's end may be given as 09:30:59


class RowReader:
    """Reads one table, making minute bars of whatever is finer.

    Afterwards, `ticks` is the number of finer rows.
    """

    def __init__(self, table: Table, options: ReadOptions, codes: SymbolCodes) -> None:
        self.layout = find_layout(table, options)
        self.symbols = SymbolReader(table, self.layout.symbol, options.symbol, codes)
        self.prices = PriceReader(table, self.layout, options)
        self.drops = Drops()
        self.rolls = Rolls(table.name)
        self._marked: bool | None = None
        self.ticks = 0
        self._table = table
        self._options = options
        self._codes = codes
        self._times = TimeReader(table, self.layout.time, options)
        self._is_first = True
        self._are_ticks = self._has_totals = False

    def __iter__(self) -> Iterator[Bars]:
        read = map(self._read, self._table.batches(self.layout.used))
        batches = filter(None, chain.from_iterable(read))
        if first := next(batches, None):
            rows: Iterator[Bars] = chain([first], batches)
            if self._are_ticks:
                rows = minute_bars(rows, self._codes.symbols, self._table.name)
            yield from rows

    @property
    def is_utc(self) -> bool:
        """Whether the times were given in UTC, and not on a wall clock."""
        return self._marked or (self.layout.named_utc and not self._options.ignore_offsets)

    @property
    def holds_prices(self) -> bool:
        """Whether nothing in the layout says that a row is a bar, and not a trade or a quote."""
        name = plain_name(self._table.header[self.layout.fields["close"]])
        return "open" not in self.layout.fields and "close" not in name and name != "c"

    def remarks(self) -> list[str]:
        """The choices that were made in reading the cells."""
        fields = self.layout.fields
        close = self._table.header[fields["close"]]
        order = ", ".join(sorted(fields, key=fields.__getitem__))
        noun = "shorter bar" if not self.holds_prices else "quote" if self.layout.asks else "trade"
        remarks = {
            f"no header, read as time, {order}": self.layout.by_order,
            f"made from {plural(self.ticks, noun)}": self.ticks,
            f"closes from {close[:30]!r}": plain_name(close) not in ("", "close", "c")
            and not self.layout.asks,
            **self.prices.remarks(),
            "no volume": "volume" not in fields,
            "no volume, as it is a running total": self._has_totals,
            f"dates as {self._times.date_order}": self._times.date_order,
            f"{plural(self.rolls.inside, 'roll')} within a session taken out": self.rolls.inside,
        }
        return [remark for remark, applies in remarks.items() if applies]

    def _read(self, batch: Batch) -> Iterator[Bars]:
        if batch.ragged:
            self.drops.add(Rejection.MALFORMED, len(batch.ragged), batch.ragged[0])
        cells = batch.columns
        stamps = [cells[number] for number in self.layout.time]
        if not len(stamps[0]):
            return
        milliseconds = self._on_one_clock(self._times.read(stamps))
        minute = np.rint(milliseconds / MINUTE_MS)
        timed = Sieve(self.drops, np.ones(len(minute), dtype=np.bool_))
        if (untimed := np.isnan(minute)).any():
            timed.kept &= ~_blank_rows(list(cells.values()), untimed)
            self._refuse_second_header(cells, untimed)
            timed.drop(Rejection.BAD_TIMESTAMP, untimed, stamps[0])
        # The zone is not known yet, so this catches only what is in the future everywhere.
        timed.drop(Rejection.FUTURE, minute > time.time() / 60 + 1440)
        timed.drop(Rejection.OUTSIDE_CALENDAR, minute < 0)
        slack = _LAST_SECOND_MS if self.layout.end_stamped else _ROUNDING_MS
        off_grid = np.abs(milliseconds - minute * MINUTE_MS) > slack
        minutes = np.where(timed.kept, minute, 0).astype(np.int64)

        for ticker in self.layout.series:
            sieve = Sieve(self.drops, timed.kept)
            bars = self._read_series(cells, ticker, minutes, milliseconds, sieve)
            if self._is_first and sieve.kept.any():
                self._look_for_ticks(bars, milliseconds, off_grid, sieve.kept)
            if not self._are_ticks:
                sieve.drop(Rejection.OFF_GRID, off_grid, stamps[-1])
            if not sieve.kept.any():
                continue
            kept = slice(None) if sieve.kept.all() else sieve.kept
            bars = bars[kept]
            check_order(self._table, self.layout, ticker, bars, self._is_first)
            self._is_first = False
            if self.layout.contract is not None:
                contracts, index = distinct(cells[self.layout.contract])
                start = (milliseconds[kept] + slack) // MINUTE_MS
                self.rolls.add(replace(bars, minute=start.astype(np.int64)), contracts, index[kept])
            if self._are_ticks:
                self.ticks += len(bars)
                bars = self._as_ticks(bars, milliseconds[kept])
            yield bars

    def _read_series(
        self,
        cells: Mapping[int, pa.Array],
        ticker: str,
        minutes: NDArray[np.int64],
        milliseconds: NDArray[np.float64],
        sieve: Sieve,
    ) -> Bars:
        """A bar for every row, of which `sieve` is left with the usable ones."""
        code, unusable = self.symbols.read(cells, ticker, len(minutes))
        if unusable is not None:
            sieve.drop(Rejection.BAD_SYMBOL, code < 0, unusable)

        def read(sieve: Sieve) -> Bars:
            values = self.prices.cells(cells, self.layout.series[ticker], sieve)
            return Bars(self._codes.symbols, code, minutes, **values)

        if self._is_first and self.layout.by_order:
            self.layout = reordered(self.layout, read(Sieve(Drops(), sieve.kept))[sieve.kept])
        bars = read(sieve)
        if self.layout.asks:
            bars = self.prices.at_mid(bars, cells, milliseconds, sieve)
        bars = self.prices.tidied(bars)
        for reason, rows in bars.faults().items():
            sieve.drop(reason, rows)
        return bars

    def _look_for_ticks(
        self,
        bars: Bars,
        milliseconds: NDArray[np.float64],
        off_grid: NDArray[np.bool_],
        kept: NDArray[np.bool_],
    ) -> None:
        if self.holds_prices or off_grid.any():
            rows = self._as_ticks(bars[kept], milliseconds[kept])
            self._are_ticks = are_ticks(rows, off_grid[kept], self.holds_prices)
            self._has_totals = self._are_ticks and are_running_totals(rows)

    def _as_ticks(self, bars: Bars, milliseconds: NDArray[np.float64]) -> Bars:
        microseconds = np.rint(milliseconds * 1000).astype(np.int64)
        if not self.holds_prices and (self.layout.end_stamped or self._options.stamp == "end"):
            microseconds += MINUTE_MS * 1000 - 1  # the minute is then stamped at its end too
        prices = {role: getattr(bars, role) for role in PRICES}
        prices = {role: np.where(price > 0, price, bars.close) for role, price in prices.items()}
        volume = np.full(len(bars), np.nan) if self._has_totals else bars.volume
        return replace(bars, minute=microseconds, volume=volume, **prices)

    def _on_one_clock(self, times: Times) -> NDArray[np.float64]:
        """Wall times stay as they are, unless marked ones are among them."""
        milliseconds, marked = times
        if marked.all() or not marked.any():
            kinds = {bool(marked[0])} if not np.isnan(milliseconds).all() else set()
        else:
            kinds = set(np.unique(marked[~np.isnan(milliseconds)]).tolist())
        if self._marked is None and kinds:
            self._marked = max(kinds)
        if kinds <= {self._marked}:
            return milliseconds
        if self._marked and self._options.timezone:
            return np.where(marked, milliseconds, wall_to_utc(milliseconds, self._options.timezone))
        cure = f"pass {setting('timezone')} for the latter" if self._marked else "split it in two"
        raise RiskmonError(f"{self._table.name} has times with a zone and times without; {cure}")

    def _refuse_second_header(self, cells: Mapping[int, pa.Array], rows: NDArray[np.bool_]) -> None:
        """Joined files repeat their header, which is harmless only if it is the same."""
        for number in self.layout.numeric:
            own = plain_name(self._table.header[number])
            texts = distinct(cells[number].filter(rows))[0] if is_text(cells[number]) else []
            for text in texts:
                if own and plain_name(text) in set(FIELDS) - {own}:
                    raise RiskmonError(
                        f"{self._table.name} has a second header, with {text[:30]!r} under "
                        f"{self._table.header[number][:30]!r}; save each table as a file of its own"
                    )


def _blank_rows(columns: Sequence[pa.Array], among: NDArray[np.bool_]) -> NDArray[np.bool_]:
    blank = among.copy()
    for column in columns:
        blank[blank] = map_distinct(column.filter(blank), bool) == 0
    return blank
