"""Rows go to stdout as a table, CSV or JSON; everything else goes to stderr."""

import csv
import json
import math
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date
from typing import TYPE_CHECKING, Annotated, Literal

import typer

if TYPE_CHECKING:
    import pandas as pd

Format = Literal["table", "csv", "json"]
FormatOption = Annotated[Format, typer.Option("--format", help="How to print the rows.")]

# A spreadsheet runs a cell that starts with one of these as a formula.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")

# How a terminal shows the columns of these names. Risk is money in a portfolio's rows.
_RISK = {"var", "es"}
_MONEY = {"exposure", "pnl", "pnl_since_close", "var_change", "es_change"}
_RETURNS = {"return", "return_since_close", "drift"}
_SHARES = {"level", "coverage", "hit_frequency", "unmeasured", "var_limit_use", "es_limit_use"}


def note(text: object) -> None:
    """Tell the user something beside the rows."""
    print(text, file=sys.stderr)


def print_rows(columns: Sequence[str], rows: Iterable[Sequence[object]], style: Format) -> None:
    """Print rows of text, numbers and dates. None and NaN both mean "no figure"."""
    cleaned = ([_plain(cell) for cell in row] for row in rows)
    {"table": _print_table, "csv": _print_csv, "json": _print_json}[style](columns, cleaned)


def print_frame(frame: "pd.DataFrame", style: Format) -> None:
    print_rows(list(frame.columns), rows_of(frame), style)


def rows_of(frame: "pd.DataFrame") -> Iterator[Sequence[object]]:
    """The frame's rows as plain values. A time with a zone is in UTC, and one without is a day."""
    columns = []
    for _, column in frame.items():
        if column.dtype.kind == "M":
            unit, zone = ("s", "Z") if column.dt.tz else ("D", "")
            texts = column.to_numpy(f"datetime64[{unit}]").astype(str).tolist()
            columns.append([None if text == "NaT" else text + zone for text in texts])
        else:
            columns.append(column.tolist())
    return zip(*columns, strict=True)


def _plain(cell: object) -> object:
    if isinstance(cell, float):
        return float(cell) + 0.0 if math.isfinite(cell) else None  # the sum turns -0 into 0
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
    formats = [_number_format(name, columns) for name in columns]
    for row in rows:
        lines.append(list(map(_readable, row, formats)))
        is_text = [was or isinstance(cell, str) for was, cell in zip(is_text, row, strict=True)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        cells = zip(line, widths, is_text, strict=True)
        print("  ".join(c.ljust(w) if text else c.rjust(w) for c, w, text in cells).rstrip())


def _readable(cell: object, number_format: Callable[[float], str]) -> str:
    if isinstance(cell, float):
        return number_format(cell)
    return "-" if cell is None else str(cell)


def _number_format(name: str, columns: Sequence[str]) -> Callable[[float], str]:
    """Percent and separators are for people: a pipe gets numbers that a program can read."""
    if sys.stdout.isatty():
        if name in _MONEY or (name in _RISK and "portfolio" in columns):
            return lambda amount: f"{amount:,.0f}" if abs(amount) >= 100 else f"{amount:.3g}"
        if name in _RISK | _RETURNS:
            return "{:.3%}".format
        if name in _SHARES:
            return lambda share: f"{100 * share:.3g}%" if share < 1 else f"{share:,.0%}"
    return lambda number: f"{number:.0f}" if abs(number) >= 10_000 else f"{number:.4g}"
