"""A path in, tables out, whatever they were saved as. Nothing here knows about bars."""

import csv
import re
from collections.abc import Callable, Container, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path, PurePath
from typing import Any

from monitor.files.formats.charsets import as_utf8
from monitor.files.formats.columnar import arrow_table, parquet_table
from monitor.files.formats.containers import Document, documents, scratch_path
from monitor.files.formats.delimited import delimited_table
from monitor.files.formats.records import json_rows
from monitor.files.formats.table import Table
from monitor.files.formats.workbooks import sheets
from monitor.files.notes import Report

_JSON_START = re.compile(rb'(\s*(```|//|#).*)*+\s*(\{\s*["}]|\[\s*[\[\]{"\d])')
_COLUMNAR = {b"PAR1": parquet_table, b"ARROW1\0\0": arrow_table, b"\xff\xff\xff\xff": arrow_table}

Delimited = Callable[[Document, Container[str]], Table]


def read_tables(
    path: Path,
    vocabulary: Container[str],
    encoding: str | None,
    report: Report,
    delimited: Delimited = delimited_table,
) -> Iterator[Table]:
    """The tables in a file or folder, each readable until the next is asked for.

    `vocabulary` holds the column names that mark a header row, as `plain_name` gives them.
    The content tells the format; the suffix counts only inside folders and archives. `delimited`
    reads delimited text, which workbooks and JSON are turned into.
    """
    for document in documents(path, report):
        for table in _tables(document, vocabulary, encoding, delimited):
            yield replace(table, path=document.name)


def _tables(
    document: Document, vocabulary: Container[str], encoding: str | None, delimited: Delimited
) -> Iterator[Table]:
    magic = document.head(4)
    if columnar := _COLUMNAR.get(magic) or _COLUMNAR.get(document.head(8)):
        with columnar(document, vocabulary) as table:
            yield replace(table, form=[*table.form, *document.packing])
    elif magic == b"PK\x03\x04":
        for sheet, rows in sheets(document, vocabulary):
            named = replace(document, name=PurePath(f"{document.name} [{sheet}]"))
            with _rows_table(named, rows, vocabulary, delimited) as table:
                yield replace(table, form=["xlsx", *document.packing], sheet=sheet)
    else:
        with as_utf8(document, encoding) as (text, guessed):
            if _JSON_START.match(text.head(4096)):
                with _rows_table(text, json_rows(text), vocabulary, delimited) as table:
                    yield replace(table, form=["JSON", *text.packing], code_page_guessed=guessed)
            else:
                table = delimited(text, vocabulary)
                yield replace(table, form=[*table.form, *text.packing], code_page_guessed=guessed)


@contextmanager
def _rows_table(
    document: Document, rows: Iterable[list[Any]], vocabulary: Container[str], delimited: Delimited
) -> Iterator[Table]:
    """Cells of mixed types go by way of CSV, so that one set of rules reads all of them."""
    with scratch_path() as path:
        with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
            csv.writer(file).writerows(rows)
        yield delimited(replace(document, path=path), vocabulary)
