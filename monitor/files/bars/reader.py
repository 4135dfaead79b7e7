"""Reads and merges the bars of files, or of a DataFrame."""

from collections.abc import Generator, Iterable, Iterator
from contextlib import closing, contextmanager
from itertools import chain
from pathlib import Path

import pandas as pd

from monitor.errors import RiskmonError, setting
from monitor.files.bars.column_names import VOCABULARY
from monitor.files.bars.events import trades_alone
from monitor.files.bars.hours_check import HoursChecks
from monitor.files.bars.lean import as_lean
from monitor.files.bars.merge import Merger
from monitor.files.bars.source import BarSource
from monitor.files.bars.table_reader import TableReader
from monitor.files.formats.columnar import frame_table
from monitor.files.formats.table import Table
from monitor.files.formats.tables import read_tables
from monitor.files.notes import Note, Report, plural
from monitor.files.options import ReadOptions
from monitor.files.parsing.symbols import SymbolCodes, lookalikes
from monitor.market.bars import Bars
from monitor.market.calendars import Calendars

Origin = Iterable[Path] | pd.DataFrame


def read_bars(
    origin: Origin, calendars: Calendars, options: ReadOptions, report: Report
) -> BarSource:
    """Read and merge files, folders or a DataFrame of minute bars, or refuse before giving any.

    `report` gets a few notes for each file: how it was read, and what was dropped. Of several
    versions of a bar the last is kept. Bars outside trading hours are counted and passed on.
    """
    with _read(origin, calendars, options, report) as (merger, symbols):
        return BarSource(symbols, _merged(merger, symbols, report))


def read_unordered(
    origin: Origin, calendars: Calendars, options: ReadOptions, report: Report
) -> Iterator[Bars]:
    """As `read_bars`, for a reader that needs no order: files are merged only if they overlap."""
    with _read(origin, calendars, options, report) as (merger, symbols):
        yield from merger.unmerged() or _merged(merger, symbols, report)


def _tables(origin: Origin, options: ReadOptions, report: Report) -> Generator[Table, None, None]:
    vocabulary = options.vocabulary(VOCABULARY)
    if isinstance(origin, pd.DataFrame):
        yield frame_table(origin, vocabulary)
        return
    for path in origin:
        yield from read_tables(Path(path), vocabulary, options.encoding, report)


@contextmanager
def _read(
    origin: Origin, calendars: Calendars, options: ReadOptions, report: Report
) -> Iterator[tuple[Merger, list[str]]]:
    """Read every table, and give the merger that holds their bars, and their sorted symbols."""
    tables, codes = _tables(origin, options, report), SymbolCodes()
    found: set[str] = set()
    in_session: set[str] = set()
    holidays: set[str] = set()
    hours = HoursChecks()
    try:
        with closing(tables), closing(Merger(codes.symbols)) as merger:
            for table in tables:
                rows = trades_alone(as_lean(table), options)
                reader = TableReader(rows, calendars, options, codes)
                for bars in reader:
                    merger.add(bars)
                found |= reader.symbols
                holidays |= reader.holidays_warnings
                in_session |= reader.in_session
                for note in chain(reader.notes(), hours.take(reader.hours)):
                    report(note)
            for note in hours.take([]):
                report(note)
            if not found:
                raise RiskmonError("no file was given; name a file or folder of minute bars")
            symbols = sorted(found)
            for doubt in chain(sorted(holidays), _doubts(symbols, in_session)):
                report(Note(doubt, warning=True))
            yield merger, symbols
    except OSError as error:
        raise RiskmonError(
            f"cannot read {error.filename or 'the files'}: {error.strerror}; check the "
            "permissions, and the free space under TMPDIR"
        ) from None


def _doubts(symbols: list[str], in_session: set[str]) -> Iterator[str]:
    if pair := lookalikes(symbols):
        yield f"{pair[0]} and {pair[1]} are read as two symbols; spell them alike if they are one"
    if idle := [symbol for symbol in symbols if symbol not in in_session]:
        yield (
            f"no bar lies in trading hours, so there are no figures, for "
            f"{plural(len(idle), 'symbol')} such as {idle[0]}; check {setting('symbol_calendars')}"
        )


def _merged(merger: Merger, symbols: list[str], report: Report) -> Iterator[Bars]:
    yield from merger.merged(symbols)
    if merger.duplicates:
        text = (
            f"dropped {plural(merger.duplicates, 'row')} for a later version of the same bar, "
            f"{merger.revised:,} with another close"
        )
        report(Note(text, warning=True))
