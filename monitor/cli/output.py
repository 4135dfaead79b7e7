"""Rows go to stdout as a table, CSV or JSON; everything else goes to stderr."""

import csv
import json
import math
import sys
from collections.abc import Iterable, Sequence
from datetime import date
from typing import Annotated, Literal

import typer

Format = Literal["table", "csv", "json"]
FormatOption = Annotated[Format, typer.Option("--format", help="How to print the rows.")]

# A spreadsheet runs a cell that starts with one of these as a formula.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def note(text: object) -> None:
    """Tell the user something beside the rows."""
    print(text, file=sys.stderr)


def print_rows(columns: Sequence[str], rows: Iterable[Sequence[object]], style: Format) -> None:
    """Print rows of text, numbers and dates. None and NaN both mean "no figure"."""
    cleaned = ([_plain(cell) for cell in row] for row in rows)
    {"table": _print_table, "csv": _print_csv, "json": _print_json}[style](columns, cleaned)


def _plain(cell: object) -> object:
    if isinstance(cell, float):
        return float(cell) if math.isfinite(cell) else None
    return cell.isoformat() if isinstance(cell, date) else cell


def _print_csv(columns: Sequence[str], rows: Iterable[list[object]]) -> None:
    from msgspec.json import encode  # writes a float exactly, in a quarter of the time of repr

    def text(cell: object) -> object:
        if isinstance(cell, float):
            return encode(cell).decode()
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell

    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows(map(text, row) for row in rows)


def _print_json(columns: Sequence[str], rows: Iterable[list[object]]) -> None:
    sys.stdout.write("[")
    for index, row in enumerate(rows):
        sys.stdout.write(",\n" if index else "\n")
        sys.stdout.write(json.dumps(dict(zip(columns, row, strict=True))))
    sys.stdout.write("\n]\n")


def _print_table(columns: Sequence[str], rows: Iterable[list[object]]) -> None:
    # Not a Rich table: that takes a millisecond a row, and cuts figures short to fit the screen.
    lines = [list(columns)]
    is_text = [False] * len(columns)
    for row in rows:
        lines.append([_readable(cell) for cell in row])
        is_text = [was or isinstance(cell, str) for was, cell in zip(is_text, row, strict=True)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        cells = zip(line, widths, is_text, strict=True)
        print("  ".join(c.ljust(w) if text else c.rjust(w) for c, w, text in cells).rstrip())


def _readable(cell: object) -> str:
    if isinstance(cell, float):
        return f"{cell:.0f}" if abs(cell) >= 10_000 else f"{cell:.4g}"
    return "-" if cell is None else str(cell)
