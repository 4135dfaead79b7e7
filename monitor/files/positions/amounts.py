"""The numbers in a table of positions."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import pyarrow as pa

from monitor.errors import RiskmonError
from monitor.files.formats.table import Batch
from monitor.files.options import DecimalMark
from monitor.files.parsing.numbers import NumberReader
from monitor.files.positions.columns import Columns
from monitor.files.positions.grid import Grid, Number, Row
from monitor.files.positions.sections import Section

_ACCOUNTANTS_MINUS = re.compile(r"^(?:\((.+)\)|(.*\d)\s*-)$")


class Amounts(NamedTuple):
    """A row's numbers, NaN where it has none. `prices` and `values` hold its filled columns."""

    quantity: float
    multiplier: float
    strike: float
    prices: dict[int, float]
    values: dict[int, float]

    @property
    def price(self) -> float:
        return next(iter(self.prices.values()), math.nan)

    @property
    def value(self) -> float:
        return next(iter(self.values.values()), math.nan)


def read_amounts(
    section: Section, rows: Sequence[Row], columns: Columns, decimal: DecimalMark | None
) -> list[Amounts]:
    """Any column may show the decimal mark. If none does, a doubtful quantity is refused."""
    grid, needed = section.grid, (columns.quantity, columns.multiplier)
    texts = {
        n: pa.array([_as_text(row.at(n)) for row in rows], pa.string())
        for n in (*needed, columns.strike, *columns.prices, *columns.values)
        if n is not None
    }

    def read(number: int | None) -> list[float]:
        parsed = [math.nan] * len(rows)
        if number is None:
            return parsed
        try:
            parsed = _parse(grid, number, texts, decimal)
        except RiskmonError:  # perhaps for another column's doubt
            try:
                parsed = _parse(grid, number, {number: texts[number]}, decimal)
            except RiskmonError:
                if section.label:  # such statements are exported with decimal points
                    parsed = _parse(grid, number, texts, "point")
                elif number in needed:
                    raise
        cells = (row.at(number) for row in rows)
        return [_stored(cell, value) for cell, value in zip(cells, parsed, strict=True)]

    quantities, multipliers, strikes = map(read, (*needed, columns.strike))
    prices, values = ({n: read(n) for n in each} for each in (columns.prices, columns.values))
    return [
        Amounts(
            quantities[i],
            multipliers[i],
            strikes[i],
            {n: cells[i] for n, cells in prices.items() if math.isfinite(cells[i]) and cells[i]},
            {n: cells[i] for n, cells in values.items() if math.isfinite(cells[i])},
        )
        for i in range(len(rows))
    ]


def _parse(
    grid: Grid, number: int, texts: Mapping[int, pa.Array], decimal: DecimalMark | None
) -> list[float]:
    table = replace(grid, batches=lambda _: iter([Batch(dict(texts))]))
    return list(NumberReader(table, [], decimal).read(number, texts[number]).values.tolist())


def _as_text(cell: str) -> str | None:
    """Accountants write a short as (100) or 100-."""
    if not cell or isinstance(cell, Number):
        return None
    return _ACCOUNTANTS_MINUS.sub(r"-\1\2", cell) if cell[-1] in ")-" else cell


def _stored(cell: str, parsed: float) -> float:
    try:
        return float(cell) if isinstance(cell, Number) else parsed
    except ValueError:  # a date or a time
        return math.nan
