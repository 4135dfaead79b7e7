"""Finds the rows in a JSON value, in the shapes that vendors' APIs and pandas give them."""

from collections.abc import Iterator
from typing import Any

from monitor.files.formats.table import plain_name

_SYMBOL_KEYS = ("symbol", "ticker", "instrument")
_DESCRIPTIONS = ("meta", "metadata", "schema")
_WRAPPERS = ("data", "result", "results", "response", "bars", "candles", "ohlc", "ohlcv", "rows")
_NESTING = frozenset({dict, list})
_LONGEST_LIST_CELL = 10  # a row may hold a short list, such as a trade's conditions


class NoTableError(Exception):
    """A JSON value is no list of rows, or holds several that are not alike."""


def rows_of_item(item: Any) -> list[Any]:
    """A line or a list's item is one row, unless it holds rows, as a page of an answer does."""
    if _NESTING.isdisjoint(map(type, item.values() if type(item) is dict else children(item))):
        return [item]
    return rows_in(item) or [_flattened(item) if isinstance(item, dict) else item]


def rows_in(value: Any) -> list[Any]:
    """The rows at any depth, each with its symbol where the objects around it name one."""
    if isinstance(value, list):
        has_rows = not all(map(is_cell, value))
        return [row for item in value for row in rows_of_item(item)] if has_rows else []
    if not isinstance(value, dict):
        return []
    rows = _from_arrays(value) or _from_keyed(value) or _from_members(value)
    return _with_symbol(rows, _symbol_of(value))


def _from_arrays(value: dict[str, Any]) -> list[Any]:
    """From one array for each column, or from the columns' names and the rows' arrays."""
    names, data = value.get("columns") or value.get("fields"), value.get("data")
    if _is_array(names) and isinstance(data, list) and all(map(_is_array, data)):
        rows = [dict(zip(map(str, names or ()), row, strict=False)) for row in data]
        for row, label in zip(rows, value.get("index") or (), strict=False):
            row.setdefault("index", label)
        return rows
    length = max((len(item) for item in value.values() if _is_array(item)), default=0)
    columns = {key: array for key, array in _arrays(value) if len(array) == length}
    is_one_row = length <= _LONGEST_LIST_CELL and sum(map(is_cell, value.values())) > len(columns)
    if len(columns) < 2 or is_one_row:
        return []
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _arrays(value: Any) -> Iterator[tuple[str, list[Any]]]:
    if isinstance(value, list) and len(value) == 1:
        yield from _arrays(value[0])
    for key, item in value.items() if isinstance(value, dict) else ():
        if _is_array(item):
            yield key, item
        elif plain_name(key) not in _DESCRIPTIONS:
            yield from _arrays(item)


def _from_keyed(value: dict[str, Any]) -> list[Any]:
    """From an object for each time, or for each column, with times or row numbers as keys."""
    members = list(value.values())
    if not members or not all(
        isinstance(item, dict) and all(map(is_cell, item.values())) for item in members
    ):
        return []
    if all(key[:1].isdigit() for key in value):
        return [{"index": key} | row for key, row in value.items()]
    if all(key[:1].isdigit() for key in members[0]):
        labels = dict.fromkeys(label for column in members for label in column)
        return [{"index": n} | {key: value[key].get(n) for key in value} for n in labels]
    return []


def _from_members(value: dict[str, Any]) -> list[Any]:
    """From the one member that holds rows, or from one for each symbol."""
    tables = {
        key: rows
        for key, item in value.items()
        if plain_name(key) not in _DESCRIPTIONS and (rows := rows_in(item))
    }
    shapes = {len(children(rows[0])) for rows in tables.values()}
    if len(shapes) > 1 and not all(map(_is_ticker, tables)):
        raise NoTableError
    return [
        row
        for key, rows in tables.items()
        for row in _with_symbol(rows, key if len(tables) > 1 or _is_ticker(key) else None)
    ]


def _symbol_of(value: dict[str, Any]) -> str | None:
    descriptions = [item for key, item in value.items() if plain_name(key) in _DESCRIPTIONS]
    for holder in (value, *descriptions):
        for key, item in holder.items() if isinstance(holder, dict) else ():
            if isinstance(item, str) and plain_name(key) in _SYMBOL_KEYS:
                return item
    return None


def _with_symbol(rows: list[Any], symbol: str | None) -> list[Any]:
    def named(row: Any) -> Any:
        if isinstance(row, dict):
            return {"symbol": symbol} | row
        # Without a header, only letters tell a symbol from a number.
        needs_one = isinstance(row, list) and symbol not in row[:1] and not str(symbol).isdecimal()
        return [symbol, *row] if needs_one else row

    return list(map(named, rows)) if symbol else rows


def _flattened(row: dict[str, Any]) -> dict[str, Any]:
    """The row's cells, and those of its objects. Two sides of a quote are kept apart."""
    cells = {key: item for key, item in row.items() if is_cell(item)}
    for key, item in row.items():
        prefix = f"{key} " if key.lower() in ("bid", "ask") else ""
        for name, cell in _flattened(item).items() if isinstance(item, dict) else ():
            cells.setdefault(prefix + name, cell)
    return cells


def _is_ticker(key: str) -> bool:
    return key == key.upper() and key.lower() not in _WRAPPERS


def children(value: Any) -> list[Any]:
    if isinstance(value, dict):
        return list(value.values())
    return value if isinstance(value, list) else []


def is_cell(value: Any) -> bool:
    return type(value) not in _NESTING


def _is_array(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and is_cell(value[0])
