"""JSON Lines and JSON, as rows of cells."""

import json
from collections.abc import Iterator
from typing import Any

import msgspec

from monitor.errors import RiskmonError
from monitor.files.formats.containers import Document, check_size
from monitor.files.formats.delimited import MAX_LINE_BYTES

MAX_JSON_BYTES = 256 * 2**20  # a JSON document is held whole; JSON Lines are not
MAX_KEYS = 1000


def json_rows(document: Document) -> Iterator[list[Any]]:
    """A header of every key, then a row for each object. Arrays are rows as they stand."""
    keys: dict[str, None] = {}
    for record in _records(document):
        if isinstance(record, dict):
            keys |= dict.fromkeys(record)
        if len(keys) > MAX_KEYS:
            raise _no_records(document)
    if keys:
        yield list(keys)
    for record in _records(document):
        if isinstance(record, dict):
            yield [record.get(key) for key in keys]
        else:
            yield record if isinstance(record, list) else [record]


def _records(document: Document) -> Iterator[Any]:
    with document.path.open(encoding="utf-8") as file:
        lines = filter(_holds_json, iter(lambda: file.readline(MAX_LINE_BYTES), ""))
        first = _parse(next(lines, ""))
        if _is_record(first):
            yield first
            yield from map(_parse, lines)
            return
    check_size(document.name, document.path.stat().st_size, MAX_JSON_BYTES, "a JSON document")
    with document.path.open(encoding="utf-8") as file:
        yield from _unwrap(document, _parse("".join(filter(_holds_json, file))))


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


def _is_record(value: Any) -> bool:
    if isinstance(value, dict):
        return any(map(_is_cell, value.values())) and not any(map(_is_records, value.values()))
    return isinstance(value, list) and all(map(_is_cell, value))


def _is_cell(value: Any) -> bool:
    return not isinstance(value, dict | list)


def _is_records(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and not _is_cell(value[0])


def _unwrap(document: Document, value: Any) -> list[Any]:
    """The records of a list, or of an API's answer that holds one list beside its status."""
    if _is_records(value):
        return list(value)
    if isinstance(value, str):
        raise RiskmonError(f"{document.name} is not valid JSON, or is cut short; export it again")
    lists = list(filter(_is_records, value.values())) if isinstance(value, dict) else []
    if len(lists) != 1:
        raise _no_records(document)
    symbol = value.get("symbol") or value.get("ticker")
    if not isinstance(symbol, str):
        return list(lists[0])
    return [{"symbol": symbol} | row if isinstance(row, dict) else row for row in lists[0]]


def _no_records(document: Document) -> RiskmonError:
    return RiskmonError(
        f"{document.name} is JSON but not a list of rows; save it with one object to a line"
    )
