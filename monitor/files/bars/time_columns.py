"""Which of a table's columns hold its times, from a sample of their cells."""

import re
from collections.abc import Mapping, Sequence

import pyarrow as pa

from monitor.errors import RiskmonError, setting
from monitor.files.formats.table import NoRowsError, Table, distinct
from monitor.files.parsing.times import Kind
from monitor.market.bars import MAX_INTERVAL

_SAMPLE_ROWS = 64


def sample_cells(table: Table, numbers: Sequence[int]) -> dict[int, pa.Array]:
    return {n: cells.drop_null()[:_SAMPLE_ROWS] for n, cells in first_cells(table, numbers).items()}


def first_cells(table: Table, numbers: Sequence[int]) -> dict[int, pa.Array]:
    """These columns in the first batch that has rows."""
    for batch in table.batches(numbers):
        if len(batch.columns[numbers[0]]):
            return batch.columns
    raise NoRowsError(table.name)


def refuse_daily(table: Table, kinds: Mapping[int, Kind | None]) -> None:
    if "date" in kinds.values():
        raise RiskmonError(
            f"{table.name} holds daily bars, with dates but no times of day; riskmon needs "
            f"bars of at most {MAX_INTERVAL} minutes, so if another column has the times, pass "
            f"{setting('columns', {'time': 'NAME'})}"
        )


def choose_time(kinds: Mapping[int, Kind | None], sample: Mapping[int, pa.Array]) -> list[int]:
    """The best column of whole times, or else a date's and a clock's."""
    whole = [n for kind in ("marked", "unmarked") for n in kinds if kinds[n] == kind]
    # A date may be saved as its midnight.
    whole.sort(key=lambda number: is_midnight(sample[number]))
    dates = [n for n in kinds if kinds[n] == "date" or (n in whole and is_midnight(sample[n]))]
    if whole and whole[0] not in dates:
        return whole[:1]
    for day in dates:
        # 100000 passes for a date as well as for a clock.
        for clock in kinds:
            if clock != day and (kinds[clock] == "clock" or _is_digits(sample[clock])):
                return [day, clock]
    return whole[:1]


def is_midnight(cells: pa.Array) -> bool:
    texts = distinct(cells)[0]
    return all(re.search(r"[ T](00?:00(:00)?|12:00(:00)? AM)(?![:\d])|^\d{5}$", t) for t in texts)


def _is_digits(cells: pa.Array) -> bool:
    texts = distinct(cells)[0]
    return sum(text.isdecimal() and len(text) <= 6 for text in texts) * 2 > len(texts)
