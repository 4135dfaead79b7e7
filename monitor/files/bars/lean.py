"""Lean's daily files: no header, the date in the name, and milliseconds since its midnight."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from monitor.files.bars.time_columns import sample_cells
from monitor.files.formats.table import Batch, Table, distinct
from monitor.files.parsing.dates import readings
from monitor.files.parsing.numbers import NumberReader
from monitor.files.parsing.times import DAY_MS

FORM = "Lean"

_BAR = "open high low close"
_HEADERS = {
    ("bar", "trade"): f"time {_BAR} volume".split(),
    ("bar", "quote"): ["time"]
    + [f"{side} {name}" for side in ("bid", "ask") for name in f"{_BAR} size".split()],
    ("tick", "trade"): ["time", "price", "size"],
    ("tick", "quote"): ["time", "bid", "bid size", "ask", "ask size"],
}


def as_lean(table: Table) -> Table:
    """The table with a header and whole times if it is one of Lean's, and else as it is."""
    name = table.path.name.lower() if table.path else ""
    dated = re.match(r"\d{8}(?=[_.])", name)
    if any(table.header) or not dated or not (day := readings(dated[0]).get("ymd")):
        return table
    clocks = distinct(sample_cells(table, [0])[0])[0]
    are_clocks = all(re.fullmatch(r"\d{1,8}(\.\d+)?", t) and float(t) <= DAY_MS for t in clocks)
    if not are_clocks or clocks == [dated[0]]:  # the latter is a column of dates
        return table
    width = len(table.header)
    header = _HEADERS["tick" if "tick" in name else "bar", "quote" if "quote" in name else "trade"]
    if width == 3 and "bid" in header:
        header = ["time", "bid", "ask"]
    midnight = np.datetime64(day, "ms")

    def batches(numbers: Sequence[int]) -> Iterator[Batch]:
        for batch in table.batches(numbers):
            if 0 in batch.columns:
                clock = NumberReader(table, [0], "point").read(0, batch.columns[0]).values
                batch.columns[0] = pa.array(midnight + clock.astype("timedelta64[ms]"))
            yield batch

    return replace(
        table,
        header=(header + ["unused"] * width)[:width],
        batches=batches,
        form=[FORM, *table.form],
    )
