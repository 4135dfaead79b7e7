"""JSON Lines and JSON, as rows of cells."""

import json
from collections.abc import Iterator
from itertools import chain
from typing import Any

import msgspec

from monitor.errors import RiskmonError
from monitor.files.formats.containers import Document, check_size
from monitor.files.formats.delimited import MAX_LINE_BYTES
from monitor.files.formats.json_shapes import NoTableError, children, is_cell, rows_in, rows_of_item

MAX_JSON_BYTES = 256 * 2**20  # a JSON document is held whole; JSON Lines are not
MAX_KEYS = 1000


def json_rows(document: Document) -> Iterator[list[Any]]:
    """A header of every key, then a row for each object. Arrays are rows as they stand."""
    keys: dict[str, Any] = {}
    try:
        for record in _records(document):
            if isinstance(record, dict):
                keys |= record
                if len(keys) > MAX_KEYS:
                    raise NoTableError
    except (RecursionError, NoTableError):
        raise RiskmonError(
            f"{document.name} is JSON but not a list of rows, or holds several; save it with one "
            "object to a line"
        ) from None
    if keys:
        yield list(keys)
    for record in _records(document):
        if isinstance(record, dict):
            yield list(map(record.get, keys))
        else:
            yield record if isinstance(record, list) else [record]


def _records(document: Document) -> Iterator[Any]:
    with document.path.open(encoding="utf-8") as file:
        lines = filter(_holds_json, iter(lambda: file.readline(MAX_LINE_BYTES), ""))
        if not is_cell(first := _parse(next(lines, ""))) and (second := next(lines, "")):
            for item in chain([first], map(_parse, chain([second], lines))):
                yield from rows_of_item(item)
            return
    check_size(document.name, document.path.stat().st_size, MAX_JSON_BYTES, "a JSON document")
    with document.path.open(encoding="utf-8") as file:
        value = _parse("".join(filter(_holds_json, file)))
    if isinstance(value, str):
        raise RiskmonError(f"{document.name} is not valid JSON, or is cut short; export it again")
    if not (rows := rows_in(value)) and not any(map(is_cell, children(value))):
        raise NoTableError
    yield from rows or rows_of_item(value)


def _holds_json(line: str) -> bool:
    return not line.isspace() and not line.lstrip().startswith(("```", "//", "#"))


def _parse(text: str) -> Any:
    """The JSON value. What is none stays text, and is counted later as a row of too few cells."""
    try:
        return msgspec.json.decode(text)
    except (msgspec.DecodeError, RecursionError):
        try:
            return json.loads(text)  # takes NaN, as Python writes it
        except (ValueError, RecursionError):
            return text.strip()[:80]
