"""Any source of positions as rows of text. A statement's rows differ in width and meaning."""

import csv
import io
import unicodedata
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from monitor.errors import RiskmonError
from monitor.files.formats.columnar import frame_table
from monitor.files.formats.containers import Document, check_size
from monitor.files.formats.delimited import SEPARATORS, first_lines, split_lines
from monitor.files.formats.table import Table, as_text, is_text
from monitor.files.formats.tables import read_tables
from monitor.files.notes import Report

MAX_ROWS = 200_000
_MAX_KEYS = 200
_MAX_BYTES = 64 * 2**20
_HEADER_REACH = 5000  # lines; a statement's positions come after its other tables
_BLANKS = frozenset({"-", "--", "---", "N/A", "n/a", "#N/A", "null", "nan", "NaN", "\x1a"})
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\0"))


class Number(str):
    """A cell that was stored as a number, so that no decimal mark is in doubt."""


class Row(NamedTuple):
    """Trimmed cells, in which placeholders such as `--` are empty. `number` counts from 1."""

    number: int
    cells: Sequence[str]

    def at(self, column: int | None) -> str:
        return self.cells[column] if column is not None and column < len(self.cells) else ""

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    @property
    def text(self) -> str:
        return ",".join(self.cells).strip(",")


@dataclass(frozen=True)
class Grid(Table):
    """A table held whole as `rows`, with its header and titles among them.

    One that `is_bare` has a header and its rows, and nothing else.
    """

    rows: Sequence[Row] = ()
    is_bare: bool = False


def file_grids(
    path: Path,
    vocabulary: Container[str],
    is_header: Callable[[Sequence[str]], bool],
    encoding: str | None,
    report: Report,
) -> Iterator[Grid]:
    """A grid for each sheet or archive member. The separator is the one that shows a header."""

    def delimited(document: Document, _: Container[str]) -> Grid:
        check_size(document.name, document.path.stat().st_size, _MAX_BYTES, "a positions file")
        head = first_lines(document, _HEADER_REACH)
        marks = (mark for mark in SEPARATORS if any(map(is_header, split_lines(head, mark))))
        separator = next(marks, None) or max(",;\t|", key=b"".join(head).decode().count)
        return Grid(
            str(document.name),
            header=(),
            batches=lambda _: iter(()),
            form=["CSV" if separator == "," else f"CSV with {SEPARATORS[separator]}"],
            prefers_point=separator == ",",
            rows=_rows(document.name, _split(document.path.read_bytes(), separator)),
        )

    if path.is_dir():
        raise RiskmonError(f"{path} is a folder; positions come in one file")
    try:
        check_size(path, path.stat().st_size, _MAX_BYTES, "a positions file")
        for table in read_tables(path, vocabulary, encoding, report, delimited):
            yield table if isinstance(table, Grid) else _typed_grid(table)
    except OSError as error:
        raise RiskmonError(f"cannot read {path}: {error.strerror}; check the path") from None


def frame_grid(frame: pd.DataFrame, vocabulary: Container[str]) -> Grid:
    is_counted = frame.index.name is None and pd.api.types.is_integer_dtype(frame.index)
    table = frame_table(frame, vocabulary)
    return _typed_grid(table, first=int(is_counted))


def records_grid(name: str, records: Sequence[Mapping[str, Any]]) -> Grid:
    """A grid of objects that were decoded from JSON, or written in Python."""
    keys = list(dict.fromkeys(key for record in records for key in record))
    if len(keys) > _MAX_KEYS:
        raise RiskmonError(f"{name} have over {_MAX_KEYS} different fields; send fewer")
    cells = ([_cell(record.get(key)) for key in keys] for record in records)
    rows = _rows(name, chain([list(map(str, keys))], cells), start=0)
    return Grid(name, (), lambda _: iter(()), prefers_point=True, rows=rows, is_bare=True)


def _cell(value: object) -> str:
    if value is None or isinstance(value, str | bool):
        return "" if value is None else str(value)
    return Number(value)


def _typed_grid(table: Table, first: int = 0) -> Grid:
    def cells() -> Iterator[Sequence[str]]:
        yield table.header[first:]
        for batch in table.batches(range(first, len(table.header))):
            columns = (
                map(str if is_text(column) else Number, as_text(column).fill_null("").to_pylist())
                for column in batch.columns.values()
            )
            yield from zip(*columns, strict=True)

    return Grid(**vars(table), rows=_rows(table.name, cells(), start=0))


def _split(data: bytes, separator: str) -> list[list[str]]:
    text = io.StringIO(data.decode(), newline="")
    rows = csv.reader(text, delimiter=separator, skipinitialspace=separator != " ", strict=True)
    try:
        return list(islice(rows, MAX_ROWS + 2))
    except csv.Error:  # a stray quote then spoils its own line alone
        return split_lines(data.splitlines()[: MAX_ROWS + 2], separator)


def _rows(name: object, cells: Iterable[Sequence[str]], start: int = 1) -> list[Row]:
    rows = list(islice(cells, MAX_ROWS + 2))
    if len(rows) > MAX_ROWS + 1:
        raise RiskmonError(f"{name} has over {MAX_ROWS:,} rows; split it")
    return [Row(number, list(map(_tidy, row))) for number, row in enumerate(rows, start)]


def _tidy(cell: str) -> str:
    if not isinstance(cell, Number):
        if not cell.isascii():
            cell = unicodedata.normalize("NFKC", cell)
        cell = cell.translate(_INVISIBLE).strip()
    return "" if cell in _BLANKS else cell
