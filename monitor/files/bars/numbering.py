"""The `columns` to suggest for a table without a header that does not hold bars."""

import re
from contextlib import suppress

import pyarrow as pa

from monitor.errors import setting
from monitor.files.bars.time_columns import sample_cells
from monitor.files.formats.table import Table, distinct
from monitor.files.parsing.times import kind_of

_COLUMNS = 12
_WIDEST_SPREAD = 1.05


def numbering_hint(table: Table) -> str:
    """How to number the columns, with a guess at the trades or quotes that they hold."""
    sample = {
        n: cells
        for n, cells in sample_cells(table, range(len(table.header))[:_COLUMNS]).items()
        if cells
    }
    texts = {number: distinct(cells)[0] for number, cells in sample.items()}
    times = [n for n in sample if kind_of(sample[n]) in ("marked", "unmarked")]
    # An identifier may pass for an epoch time in seconds, so the longest is taken.
    time = max(times, key=lambda number: len(texts[number][0]), default=0)
    decimals = (n for n in sample if n != time and re.search(r"\d\.\d", " ".join(texts[n])))
    price = next(decimals, time + 1)
    roles = ("bid", "ask") if _is_quote(sample.get(price), sample.get(price + 1)) else ("close",)
    if roles == ("close",) and price + 1 in sample.keys() - {time}:
        roles = ("close", "volume")
    columns = {"time": time + 1} | {role: price + n for n, role in enumerate(roles, 1)}
    return f"number the columns, such as {setting('columns', columns)}"


def _is_quote(first: pa.Array | None, second: pa.Array | None) -> bool:
    if first and second and len(first) == len(second):
        with suppress(pa.ArrowException):
            bid, ask = (cells.cast(pa.float64()).to_numpy() for cells in (first, second))
            return bool(((bid <= ask) & (ask < _WIDEST_SPREAD * bid)).all())
    return False
