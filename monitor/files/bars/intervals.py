"""The length of a table's bars, told from the gaps between them. Thin trading has uneven gaps."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.errors import RiskmonError
from monitor.market.bars import MAX_INTERVAL, Bars, minute_to_datetime
from monitor.market.trading_hours import DAY
from monitor.risk.arrays import Ints

_LONGEST_IN_RUN = 30
_LONGEST_GAP = 240  # longer ones are nights, unless they are whole days
_STEPS = np.append(np.arange(1, _LONGEST_GAP + 1), DAY)
_IS_MULTIPLE = (_STEPS[:, None] % _STEPS == 0).astype(np.float64)
_ON_STEP = 0.9  # the share of gaps that must be multiples of the interval
_ODDS = 3000  # against so many of a table's gaps falling on the step by chance
_OWN_GAPS = 50  # a symbol with fewer takes the table's interval
_STRETCH = 60  # this many equal gaps in a row are no accident of thin trading
_SPARSEST = 5  # days with fewer than one bar in five are `insufficient`, and give no wrong figure


class _Runs(NamedTuple):
    """Runs of equal gaps between one symbol's bars: their number, and that since the run began."""

    code: NDArray[np.int32]
    minute: Ints
    gap: Ints
    number: Ints
    length: Ints


def find_intervals(blocks: Iterable[Bars], name: str) -> dict[int, int]:
    """The minutes in each symbol's bars, by code. Refuses bars that are too long, or mixed."""
    cells, counts = np.empty(0, dtype=np.int64), np.empty(0, dtype=np.int64)
    stretches: dict[tuple[int, int], int] = {}
    codes: set[int] = set()
    for bars, runs in _runs(blocks):
        symbols = bars.symbols
        codes.update(codes_in(bars.code).tolist())
        new = runs.code * len(_STEPS) + _STEPS.searchsorted(runs.gap)
        cells, index = np.unique(np.append(cells, new), return_inverse=True)
        counts = np.bincount(index, np.append(counts, runs.number)).astype(np.int64)
        for run in np.flatnonzero(runs.length >= _STRETCH).tolist():
            stretches.setdefault((int(runs.code[run]), int(runs.gap[run])), int(runs.minute[run]))

    owner, step = np.divmod(cells, len(_STEPS))
    usual = _interval(np.bincount(step, counts, len(_STEPS)))
    intervals = dict.fromkeys(codes, usual)
    totals, ones = np.bincount(owner, counts), np.bincount(owner, counts * (step == 0))
    for code in np.flatnonzero(totals >= _OWN_GAPS).tolist():
        if ones[code] > (1 - _ON_STEP) * totals[code]:
            intervals[code] = 1
            continue
        own = slice(*owner.searchsorted([code, code + 1]))
        interval = _interval(np.bincount(step[own], counts[own], len(_STEPS)))
        # Among busy symbols, one that trades only in the auctions looks like daily bars.
        intervals[code] = interval if interval < DAY else usual

    for code, interval in intervals.items():
        if interval > MAX_INTERVAL:
            raise RiskmonError(
                f"{name} holds {named(interval)} bars of {symbols[code]}; riskmon needs bars of "
                f"at most {MAX_INTERVAL} minutes"
            )
    for (code, gap), minute in stretches.items():
        if intervals[code] != gap <= _SPARSEST * intervals[code]:
            raise RiskmonError(
                f"{name} holds {named(gap)} bars of {symbols[code]} around "
                f"{minute_to_datetime(minute):%Y-%m-%d}, among {named(intervals[code])} ones; "
                "save each interval as a file of its own"
            )
    return intervals


def lengths(bars: Bars, interval: int, end_stamped: bool) -> NDArray[np.uint8]:
    """Each bar's minutes: `interval`, or fewer where it would overlap its neighbour."""
    if interval == 1:
        return np.ones(1, dtype=np.uint8)
    key = (bars.code.astype(np.int64) << 32) + (-bars.minute if end_stamped else bars.minute)
    ordered = np.append(np.unique(key), key.max() + interval)
    room: Ints = ordered[ordered.searchsorted(key, "right")] - key
    return room.clip(max=interval).astype(np.uint8)


def named(interval: int) -> str:
    return {60: "hourly", DAY: "daily"}.get(interval, f"{interval}-minute")


def codes_in(code: NDArray[np.int32]) -> NDArray[np.intp]:
    """The distinct codes, quickly where there is one."""
    if (code == code[:1]).all():
        return code[:1].astype(np.intp)
    return np.flatnonzero(np.bincount(code))


def _interval(counts: NDArray[np.number]) -> int:
    """The longest step of which nearly all gaps are multiples, from their counts by `_STEPS`."""
    total = counts.sum()
    if counts[0] > (1 - _ON_STEP) * total:
        return 1
    on_step = counts @ _IS_MULTIPLE
    # Round times attract trades, so a long step is no better evidence than one of five minutes.
    is_no_chance = on_step * np.log(np.minimum(_STEPS, 5)) >= np.log(_ODDS)
    return int(_STEPS[(on_step >= _ON_STEP * total) & is_no_chance].max(initial=1))


def _runs(blocks: Iterable[Bars]) -> Iterator[tuple[Bars, _Runs]]:
    # Of each symbol so far: its last minute, its last gap, and how often in a row that gap came.
    carried = np.zeros((3, 0), dtype=np.int64)
    for bars in blocks:
        if (more := len(bars.symbols) - carried.shape[1]) > 0:
            carried = np.hstack([carried, np.zeros((3, more), dtype=np.int64)])
        last_minute, last_gap, last_length = carried
        code, minute = bars.code, bars.minute
        if (code != code[0]).any() or (minute[1:] < minute[:-1]).any():
            order = np.argsort((code.astype(np.int64) << 32) + minute, kind="stable")
            code, minute = code[order], minute[order]
        gap = np.abs(minute - _previous(minute, code, last_minute))

        # Repeats, breaks and nights end no run.
        long = np.flatnonzero(gap > _LONGEST_IN_RUN)
        long = long[_as_steps(gap[long]) > 0]
        ones = np.ones_like(long)
        singles = _Runs(code[long], minute[long], _as_steps(gap[long]), ones, ones)
        counted = (gap > 0) & (gap <= _LONGEST_IN_RUN)
        code, minute, gap = code[counted], minute[counted], gap[counted]
        is_new = gap != _previous(gap, code, last_gap)
        starts = np.flatnonzero(is_new | _is_first(code))
        number = np.diff(starts, append=len(is_new))
        code, minute, gap = code[starts], minute[starts], gap[starts]
        length = last_length[code] = number + last_length[code] * ~is_new[starts]
        pairs: Iterator[Any] = zip((code, minute, gap, number, length), singles, strict=True)
        yield bars, _Runs._make(np.concatenate(pair) for pair in pairs)


def _as_steps(gaps: Ints) -> Ints:
    """Each gap's entry in `_STEPS`, or 0. A day may be an hour longer or shorter."""
    is_days = ((gaps + 60) % DAY <= 120) & (gaps % 60 == 0) & (gaps < 31 * DAY)
    return np.where(gaps <= _LONGEST_GAP, gaps, DAY * is_days)


def _previous(values: Ints, code: NDArray[np.int32], last: Ints) -> Ints:
    """Each row's predecessor in its symbol, for rows sorted by `code`. Reads and updates `last`."""
    firsts = np.flatnonzero(_is_first(code))
    previous = np.roll(values, 1)
    previous[firsts] = last[code[firsts]]
    last[code[firsts - 1]] = values[firsts - 1]
    return previous


def _is_first(code: NDArray[np.int32]) -> NDArray[np.bool_]:
    is_first = np.ones(len(code), dtype=np.bool_)
    is_first[1:] = code[1:] != code[:-1]
    return is_first
