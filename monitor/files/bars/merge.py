"""The bars of all files in time order, with the last version of each."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from monitor.errors import RiskmonError
from monitor.files.bars.external_sort import ExternalSort
from monitor.files.bars.spool import Spool
from monitor.market.bars import Bars, minute_to_datetime

# No revision moves this many closes of one symbol this far: those are two instruments.
_CLASHES = 30
_CLASH_RATIO = 1.25
# A stray row can shorten one version of a bar. This many are two series of different intervals.
_OVERLAPS = 10


class Merger:
    """Takes batches whose codes index `symbols`, a list that may grow until `merged` is called."""

    def __init__(self, symbols: Sequence[str]) -> None:
        self.duplicates = 0
        self.revised = 0
        self._symbols = symbols
        self._sort = ExternalSort(symbols)
        self._latest: dict[int, int] | None = {}  # by code, while no bar can have come twice

    def add(self, bars: Bars) -> None:
        self._watch_for_repeats(bars)
        self._sort.add(bars)

    def merged(self, symbols: Sequence[str]) -> Iterator[Bars]:
        """Blocks ordered by time, then as in `symbols`, which their codes index.

        Of several versions of a bar, the one added last is kept.
        """
        rank = {symbol: code for code, symbol in enumerate(symbols)}
        recode = np.array([rank.get(symbol, -1) for symbol in self._symbols], dtype=np.int32)
        clashes = np.zeros(len(symbols), dtype=np.int64)
        for window in self._sort.windows():
            bars = replace(window, symbols=symbols, code=recode[window.code])
            key = bars.minute * len(symbols) + bars.code
            if (key[1:] > key[:-1]).all():
                yield bars
                continue
            order = np.argsort(key, kind="stable")
            superseded = np.flatnonzero(np.diff(key[order]) == 0)
            if len(superseded):
                self._compare(bars[order[superseded]], bars[order[superseded + 1]], clashes)
                order = np.delete(order, superseded)
            yield bars[order]

    def unmerged(self) -> Spool | None:
        """The bars in no order, with their first codes; None if some may be repeats."""
        return None if self._latest is None else self._sort.runs()

    def close(self) -> None:
        self._sort.close()

    def _watch_for_repeats(self, bars: Bars) -> None:
        """Notices the usual case: each batch goes on with one symbol, in rising time."""
        if self._latest is None:
            return
        code, minute = int(bars.code[0]), bars.minute
        is_later = minute[0] > self._latest.get(code, -1) and (minute[1:] > minute[:-1]).all()
        if is_later and (bars.code == code).all():
            self._latest[code] = int(minute[-1])
        else:
            self._latest = None

    def _compare(self, old: Bars, new: Bars, clashes: NDArray[np.int64]) -> None:
        self.duplicates += len(old)
        self.revised += int((old.close != new.close).sum())
        if len(rows := np.flatnonzero(old.interval != new.interval)) >= _OVERLAPS:
            raise RiskmonError(
                f"{old.symbols[old.code[rows[0]]]} has both {old.interval[rows[0]]}-minute and "
                f"{new.interval[rows[0]]}-minute bars for "
                f"{minute_to_datetime(old.minute[rows[0]]):%Y-%m-%d}; read only the shorter ones"
            )
        far = np.abs(np.log(new.close / old.close)) > np.log(_CLASH_RATIO)
        clashes += np.bincount(old.code[far], minlength=len(clashes))
        if clashes.max() >= _CLASHES:
            row = np.flatnonzero(far & (old.code == clashes.argmax()))[0]
            raise RiskmonError(
                f"{old.symbols[old.code[row]]} has two series of prices, such as "
                f"{old.close[row]:g} and {new.close[row]:g} at "
                f"{minute_to_datetime(old.minute[row]):%Y-%m-%d %H:%M} UTC; give each instrument "
                "its own file name or a column named symbol, and do not mix adjusted and raw prices"
            )
