"""Tells bars of five minutes, an hour or a day from one-minute bars with gaps."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from monitor.errors import RiskmonError
from monitor.market.bars import Bars, minute_to_datetime

_CYCLE = 30
_ON_STEP = 0.9
# Every usual interval is a multiple of one of these steps. With fewer rows than given here,
# thin trading may fall on the step by chance.
_MIN_ROWS = {2: 30, 3: 20, 5: 6}
_NAMES = {2: "two-minute", 5: "five-minute", 60: "hourly"}
_STRETCH = 60  # this many equal gaps in a row are no accident of thin trading
_LONGEST_USABLE_STEP = 5  # days of longer bars are `insufficient`, so they give no wrong figure


def refuse_coarse_bars(blocks: Iterable[Bars], name: str) -> None:
    """Refuse a file of longer bars, or with a symbol or a stretch of them. `blocks` is reread."""
    _refuse_coarse_symbols(blocks, name)
    _refuse_coarse_stretches(blocks, name)


def _refuse_coarse_symbols(blocks: Iterable[Bars], name: str) -> None:
    counts = np.zeros(0, dtype=np.int64)
    for bars in blocks:
        cell = bars.code * _CYCLE + bars.minute.astype(np.int32) % _CYCLE
        found = np.bincount(cell, minlength=len(bars.symbols) * _CYCLE)
        found[: len(counts)] += counts
        counts = found
    by_minute = counts.reshape(-1, _CYCLE)
    rows = by_minute.sum(axis=1)
    suspect = np.zeros(len(rows), dtype=np.bool_)
    for step, min_rows in _MIN_ROWS.items():
        on_step = by_minute.reshape(len(rows), _CYCLE // step, step).sum(axis=1).max(axis=1)
        suspect |= (rows >= min_rows) & (on_step >= _ON_STEP * rows)
    if not suspect.any():
        return
    code = int(np.argmax(rows * suspect))
    minutes = np.unique(np.concatenate([bars.minute[bars.code == code] for bars in blocks]))
    gaps, times = np.unique(np.diff(minutes), return_counts=True)
    gap = int(gaps[times.argmax()]) if len(gaps) else 1
    # Among busy symbols, one that trades only in the auctions looks like daily bars, but is not.
    whole_file = rows[suspect].sum() * 2 > rows.sum()
    if gap > 1 and (whole_file or (gap <= _CYCLE and len(minutes) >= 50)):
        raise RiskmonError(
            f"{name} holds {_named(gap)} bars of {bars.symbols[code]}; "
            "riskmon needs one-minute bars"
        )


def _refuse_coarse_stretches(blocks: Iterable[Bars], name: str) -> None:
    """Some downloads fill in their older days from a longer interval."""
    # Of each symbol so far: its last minute, its last gap, and how often in a row that gap came.
    carried = np.zeros((3, 0), dtype=np.int64)
    for bars in blocks:
        carried = np.pad(carried, [(0, 0), (0, len(bars.symbols) - carried.shape[1])])
        last_minute, last_gap, last_repeats = carried
        order = np.argsort(bars.code, kind="stable")
        code, minute = bars.code[order], bars.minute[order]
        gap = np.abs(minute - _previous(minute, code, last_minute))

        counted = (gap > 0) & (gap <= _CYCLE)  # repeats, breaks and nights end no stretch
        code, minute, gap = code[counted], minute[counted], gap[counted]
        is_new = gap != _previous(gap, code, last_gap)
        starts = np.flatnonzero(is_new | (np.diff(code, prepend=-1) != 0))
        code, minute, gap = code[starts], minute[starts], gap[starts]
        repeats = np.diff(starts, append=len(is_new)) + last_repeats[code] * ~is_new[starts]
        last_repeats[code] = repeats

        coarse = (repeats >= _STRETCH) & (gap > 1) & (gap <= _LONGEST_USABLE_STEP)
        if coarse.any():
            run = coarse.argmax()
            raise RiskmonError(
                f"{name} holds {_named(gap[run])} bars of {bars.symbols[code[run]]} around "
                f"{minute_to_datetime(minute[run]):%Y-%m-%d}; riskmon needs one-minute bars, so "
                "leave such days out"
            )


def _previous(
    values: NDArray[np.int64], code: NDArray[np.int32], last: NDArray[np.int64]
) -> NDArray[np.int64]:
    """Each row's predecessor in its symbol, for rows sorted by `code`. Reads and updates `last`."""
    firsts = np.flatnonzero(np.diff(code, prepend=-1))
    previous = np.roll(values, 1)
    previous[firsts] = last[code[firsts]]
    last[code[firsts - 1]] = values[firsts - 1]
    return previous


def _named(gap: int) -> str:
    return "daily" if gap >= 23 * 60 else _NAMES.get(gap, f"{gap}-minute")
