"""Finds the header among a table's first rows: below titles, in several rows, or absent."""

from collections.abc import Container, Sequence
from statistics import multimode
from typing import NamedTuple

from monitor.files.formats.table import plain_name

Row = Sequence[str]

# pandas starts each row of a two-level header with the level's name.
_TICKER_LEVELS = ("ticker", "tickers", "symbol", "symbols")


class Heading(NamedTuple):
    """The names and tickers of the columns, where there are any, and the first row of data."""

    names: list[str]
    tickers: list[str]
    data_row: int


def known_names(row: Row, vocabulary: Container[str]) -> int:
    # Most cells are times and numbers, which are slow to make plain.
    words = (cell for cell in row if not (cell[:1].isdigit() and cell[-1].isdigit()))
    return sum(name in vocabulary for name in set(map(plain_name, words)))


def usual_width(rows: Sequence[Row]) -> int:
    """The most common number of cells in the rows that are not empty."""
    return max(multimode(len(row) for row in rows if any(map(str.strip, row))), default=0)


def find_heading(rows: Sequence[Row], vocabulary: Container[str]) -> Heading:
    """The header is the row with the most names from `vocabulary`, if that is two or more."""
    known = [known_names(row, vocabulary) for row in rows]
    if max(known) < 2:
        return _without_known_names(rows)
    top = known.index(max(known))
    names = [cell.strip() for cell in rows[top]]
    for number in (top - 1, top + 1):
        row = [cell.strip() for cell in rows[number]] if 0 <= number < len(rows) else []
        if (index := _index_column(row, names, vocabulary)) is not None:
            data_row = max(top, number) + 1
            below = rows[data_row] if data_row < len(rows) else []
            names[index] = row[index] = ""
            if not any(character.isdigit() for cell in below for character in cell):
                names[index] = "".join(below[index : index + 1])  # the index's own name
                data_row += 1
            return Heading(names, row, data_row)
    return Heading(names, [], top + 1)


def _index_column(row: Row, names: Row, vocabulary: Container[str]) -> int | None:
    """If `row` gives a ticker to each known name, the column in which it says so."""
    levels = [number for number, cell in enumerate(row) if plain_name(cell) in _TICKER_LEVELS]
    if not levels or len(row) != len(names):
        return None
    complete = all(
        cell for cell, name in zip(row, names, strict=True) if plain_name(name) in vocabulary
    )
    return levels[0] if complete and list(row) != list(names) else None


def _without_known_names(rows: Sequence[Row]) -> Heading:
    width = usual_width(rows)
    names: list[str] = []
    for number, row in enumerate(rows):
        cells = [cell.strip() for cell in row]
        filled = [cell for cell in cells if cell]
        if len(row) != width or len(filled) < min(2, width):
            continue
        if sum(cell[0].isdigit() or cell[-1].isdigit() for cell in filled) * 2 >= len(filled):
            return Heading(names, [], number)
        names = cells
    return Heading(names, [], len(rows))
