"""CSV and its kin: finds the separator and the header, and reads the cells as text."""

import csv
import io
from collections.abc import Container, Iterator, Sequence
from functools import partial

import pyarrow as pa
import pyarrow.csv

from monitor.errors import RiskmonError
from monitor.files.formats.containers import Document
from monitor.files.formats.headers import Heading, find_heading, known_names, usual_width
from monitor.files.formats.table import Batch, NoRowsError, Table

MAX_LINE_BYTES = 2**20
_BLOCK_BYTES = 4 * 2**20
_HEAD_LINES = 100

# By preference: a comma may be a decimal mark, and a space may part a date from its time.
SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}


def delimited_table(document: Document, vocabulary: Container[str]) -> Table:
    """The table in a UTF-8 document. `vocabulary` holds the plain names that mark a header."""
    lines = first_lines(document, _HEAD_LINES)
    for separator in SEPARATORS:
        rows = split_lines(lines, separator)
        if any(known_names(row, vocabulary) > 1 for row in rows):
            break
    else:
        separator = next((mark for mark in SEPARATORS if _is_even(split_lines(lines, mark))), ",")
        rows = split_lines(lines, separator)
    heading = find_heading(rows, vocabulary)
    width = _width(document, heading, rows[heading.data_row :])
    offset = sum(map(len, lines[: heading.data_row]))
    return Table(
        name=str(document.name),
        header=(heading.names + [""] * width)[:width],
        tickers=(heading.tickers + [""] * width)[:width] if heading.tickers else (),
        batches=partial(_batches, document, separator, offset, width),
        form=["CSV" if separator == "," else f"CSV with {SEPARATORS[separator]}"],
        prefers_point=separator == ",",
    )


def first_lines(document: Document, count: int) -> list[bytes]:
    head = document.head(MAX_LINE_BYTES)
    if not head.strip():
        raise RiskmonError(f"{document.name} is empty; export it again")
    if head.lstrip()[:14].lower().startswith((b"<!doctype", b"<html", b"<?xml")):
        raise RiskmonError(f"{document.name} is a web page or XML, not a table; fetch it again")
    lines = head.splitlines(keepends=True)
    if len(head) == MAX_LINE_BYTES:
        lines.pop()
    if not lines:
        raise _line_too_long(document)
    return lines[:count]


def split_lines(lines: Sequence[bytes], separator: str) -> list[list[str]]:
    """One row for each line, so that a stray quote in a title swallows nothing."""
    texts = (line.decode()[: csv.field_size_limit()].rstrip("\r\n") for line in lines)
    return [
        next(csv.reader([text], delimiter=separator, skipinitialspace=separator != " "), [])
        for text in texts
    ]


def _is_even(rows: Sequence[Sequence[str]]) -> bool:
    width = usual_width(rows)
    return width > 1 and sum(len(row) == width for row in rows) * 2 >= sum(map(any, rows))


def _width(document: Document, heading: Heading, data: Sequence[Sequence[str]]) -> int:
    """The number of cells in a row. Header and data may differ in trailing separators only."""
    width = usual_width(data)
    if not width:
        raise NoRowsError(document.name)
    named = len(heading.names)
    unnamed_data = named and any(any(row[named:]) for row in data if len(row) == width)
    if unnamed_data or any(heading.names[width:]):
        raise RiskmonError(
            f"{document.name} has {named} names in its header but {width} cells in its rows; "
            "name every column, and quote cells that hold the separator"
        )
    return width


def _batches(
    document: Document, separator: str, offset: int, width: int, numbers: Sequence[int]
) -> Iterator[Batch]:
    names = [str(number) for number in range(width)]
    convert = pyarrow.csv.ConvertOptions(
        include_columns=[names[number] for number in numbers],
        column_types=dict.fromkeys(names, pa.string()),
        null_values=[""],
        strings_can_be_null=True,
        check_utf8=False,
    )
    ragged: list[str] = []

    def skip(row: pyarrow.csv.InvalidRow) -> str:
        if row.text.strip(f"{separator} \t\x1a\0"):
            ragged.append(row.text)
        return "skip"

    parse = pyarrow.csv.ParseOptions(delimiter=separator, invalid_row_handler=skip)
    for block in _blocks(document, offset):
        read = pyarrow.csv.ReadOptions(
            column_names=names, use_threads=False, block_size=len(block) + 1
        )
        table = pyarrow.csv.read_csv(pa.BufferReader(block), read, parse, convert)
        if b'"' in block and len(table) + len(ragged) < len(block.splitlines()):
            _check_quotes(document, block, separator)
        columns = {number: table[names[number]].combine_chunks() for number in numbers}
        yield Batch(columns, ragged.copy())
        ragged.clear()


def _blocks(document: Document, offset: int) -> Iterator[bytes]:
    """The document from `offset` on, cut at line ends."""
    with document.path.open("rb") as file:
        file.seek(offset)
        rest = b""
        while more := file.read(_BLOCK_BYTES):
            block = rest + more
            end = block.rfind(b"\n") + 1 or block.rfind(b"\r") + 1
            rest = block[end:]
            if len(rest) > MAX_LINE_BYTES:
                raise _line_too_long(document)
            if len(more) < _BLOCK_BYTES:
                rest = block
            elif end:
                yield block[:end]
        if rest:
            yield rest + b"\n"


def _check_quotes(document: Document, block: bytes, separator: str) -> None:
    """Refuse an unclosed quote, which would take the lines after it for one cell."""
    rows = csv.reader(io.StringIO(block.decode(), newline=""), delimiter=separator, strict=True)
    line = 0
    try:
        for _ in rows:
            line = rows.line_num
    except csv.Error:
        text = block.splitlines()[line].decode()
        raise RiskmonError(
            f"{document.name} has a stray quote in the line {text[:80]!r}; mend that line"
        ) from None


def _line_too_long(document: Document) -> RiskmonError:
    return RiskmonError(
        f"{document.name} has a line of over {MAX_LINE_BYTES // 2**20} MiB; "
        "save it with one row to a line"
    )
