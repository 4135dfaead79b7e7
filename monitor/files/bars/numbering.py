"""The `columns` to suggest for a table without a header whose order is not the usual one."""

import operator
from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from monitor.errors import setting
from monitor.files.bars.time_columns import choose_time, sample_cells
from monitor.files.formats.table import Table, distinct
from monitor.files.parsing.times import kind_of

_COLUMNS = 12
_NEAR = 0.05  # in logs: prices lie this near each other, and those of the row before


def numbering_hint(table: Table) -> str:
    """How to number the columns: as a sample of them suggests, or else with blanks to fill in."""
    sample = sample_cells(table, range(len(table.header))[:_COLUMNS])
    sample = {number: cells for number, cells in sample.items() if len(cells)}
    # An identifier may pass for an epoch time in seconds, so longer cells are tried first.
    by_length = sorted(sample, key=lambda number: -len(distinct(sample[number])[0][0]))
    time = choose_time({number: kind_of(sample[number]) for number in by_length}, sample)
    numbers = {
        number: pd.to_numeric(cells.to_pandas(), errors="coerce").to_numpy(np.float64)
        for number, cells in sample.items()
        if number not in time
    }
    prices = _price_roles({n: values for n, values in numbers.items() if (values > 0).all()})
    columns: Mapping[str, int | str] = {"time": "N", "close": "N", "volume": "N"}
    if time and prices:
        roles = dict(zip(("time", "date"), reversed(time), strict=False)) | prices
        columns = {role: number + 1 for role, number in roles.items()}
    return f"number the columns from 1, such as {setting('columns', columns)}"


def _price_roles(numbers: Mapping[int, NDArray[np.float64]]) -> dict[str, int]:
    """Prices move in small steps, and both ways, unlike sizes and identifiers."""
    steps = {number: np.diff(np.log(values)) for number, values in numbers.items()}
    prices = [
        number
        for number, step in steps.items()
        if -_NEAR < step.min(initial=0) < 0 < step.max(initial=0) < _NEAR
    ]
    levels = {number: np.log(numbers[number]).mean() for number in prices}
    if not prices or np.ptp(list(levels.values())) > _NEAR:
        return {}
    sizes = [n for n, step in steps.items() if n > prices[-1] and np.ptp(step) > 2 * _NEAR]
    volume = {"volume": sizes[0]} if sizes else {}
    match sorted(prices, key=levels.__getitem__):
        case [bid, ask] if all(map(operator.le, numbers[bid], numbers[ask])):
            return {"bid": bid, "ask": ask}
        case [trade] | [_, trade, _]:
            return {"close": trade} | volume
        case [low, first, second, high]:  # reading them shows it if the two are swapped
            return {"open": first, "high": high, "low": low, "close": second} | volume
    return {}
