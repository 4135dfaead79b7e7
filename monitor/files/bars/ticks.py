"""Trades, quotes and bars of seconds, made into minute bars in bounded memory.

Until then they travel as `Bars` whose `minute` counts microseconds.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from monitor.errors import RiskmonError, setting
from monitor.files.bars.drops import TOLERATED_ROWS
from monitor.files.bars.external_sort import ExternalSort
from monitor.files.bars.spool import concatenate
from monitor.market.bars import Bars

MINUTE_US = 60_000_000

_TRADES_A_MINUTE = 2.5  # fewer may be revisions of one bar
_WIDEST_RANGE = 1.1  # the high over the low, which few of one instrument's minutes pass
_MIN_TOTALS = 50  # so many volumes in a row do not rise by chance


def are_ticks(rows: Bars, off_grid: NDArray[np.bool_], are_prices: bool) -> bool:
    """Whether rows are finer than a minute. `are_prices` says that nothing calls them bars."""
    strays = off_grid.sum()
    if not are_prices:
        # Bars of seconds each have their own time, unlike minutes that a spreadsheet has rounded.
        many = strays > max(TOLERATED_ROWS, len(rows) / 3)
        return bool(many and _count_distinct(rows.code, rows.minute) > 0.9 * len(rows))
    if strays > max(1, len(rows) / 3):
        return True
    trades = _count_distinct(rows.code, rows.minute, rows.close, np.nan_to_num(rows.volume))
    return trades > max(TOLERATED_ROWS, _TRADES_A_MINUTE * _count_distinct(rows.code, rows.minute))


def are_running_totals(ticks: Bars) -> bool:
    """Whether the volumes are the day's so far, as in snapshots, and so cannot be added."""
    steps = np.diff(ticks.volume[np.lexsort((ticks.minute, ticks.code))])
    rises, falls = (steps > 0).sum(), (steps < 0).sum()
    return bool(rises >= _MIN_TOTALS and rises > 10 * falls)


def minute_bars(batches: Iterable[Bars], symbols: Sequence[str], name: str) -> Iterator[Bars]:
    """A bar for each symbol and minute that has ticks in the table `name`, in whatever order."""
    newest_first, count, wide = None, 0, 0
    with closing(ExternalSort(symbols)) as ordered:
        for ticks in batches:
            if newest_first is None:
                steps = np.diff(ticks.minute[np.argsort(ticks.code, kind="stable")])
                newest_first = bool((steps < 0).sum() > 2 * (steps > 0).sum())
            # A minute may go on in any later batch, so its first and last times are kept.
            first, whole = _by_minute(_reversed(ticks) if newest_first else ticks)
            ordered.add(concatenate([replace(first, volume=first.volume * 0), whole]))
        for window in ordered.windows(MINUTE_US):
            bars = _by_minute(window)[1]
            bars = _reversed(bars) if newest_first else bars
            count, wide = count + len(bars), wide + (bars.high > _WIDEST_RANGE * bars.low).sum()
            yield replace(bars, minute=bars.minute // MINUTE_US)
    if wide > max(TOLERATED_ROWS, count / 4):
        raise RiskmonError(
            f"{name} has prices far apart within {wide:,} of its {count:,} minutes, as if of "
            f"several instruments; name their column with {setting('columns', {'symbol': 'NAME'})}"
        )


def _by_minute(ticks: Bars) -> tuple[Bars, Bars]:
    """Of each symbol and minute, the first tick, and the whole bar at the time of the last."""
    ticks = ticks[np.lexsort((ticks.minute, ticks.code))]
    minute = ticks.minute // MINUTE_US
    changes = np.flatnonzero((minute[1:] != minute[:-1]) | (ticks.code[1:] != ticks.code[:-1]))
    firsts, lasts = np.append(0, changes + 1), np.append(changes, len(ticks) - 1)
    volume = np.add.reduceat(np.nan_to_num(ticks.volume), firsts)
    return ticks[firsts], replace(
        ticks[lasts],
        open=ticks.open[firsts],
        high=np.fmax.reduceat(ticks.high, firsts),
        low=np.fmin.reduceat(ticks.low, firsts),
        volume=np.where(np.isnan(np.fmax.reduceat(ticks.volume, firsts)), np.nan, volume),
    )


def _reversed(ticks: Bars) -> Bars:
    """With time running backwards, so that the file's order still settles ticks of one instant."""
    return replace(ticks, minute=-1 - ticks.minute, open=ticks.close, close=ticks.open)


def _count_distinct(*columns: NDArray[np.number]) -> int:
    rows = np.stack(columns)[:, np.lexsort(columns)]
    return 1 + int((rows[:, 1:] != rows[:, :-1]).any(axis=0).sum())
