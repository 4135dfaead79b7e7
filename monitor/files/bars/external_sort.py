"""Sorts more rows by time than fit in memory."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from monitor.files.bars.spool import BLOCK_ROWS, Spool, concatenate
from monitor.market.bars import Bars

# Every 64th time of each sorted run stays in memory, as its index.
_STRIDE = 64


class ExternalSort:
    """Keeps the batches that it is given as runs in a spool, each sorted by `minute`."""

    def __init__(self, symbols: Sequence[str]) -> None:
        self._pending: list[Bars] = []
        self._pending_rows = 0
        self._runs = Spool(symbols)
        self._indexes: list[NDArray[np.int64]] = []

    def add(self, bars: Bars) -> None:
        if len(bars) > BLOCK_ROWS // 2:  # a run of its own needs no copying
            self._end_run()
        self._pending.append(bars)
        self._pending_rows += len(bars)
        if self._pending_rows >= BLOCK_ROWS:
            self._end_run()

    def runs(self) -> Spool:
        self._end_run()
        return self._runs

    def windows(self, unit: int = 1) -> Iterator[Bars]:
        """All rows of one span of time after another, each about a block, in order of adding.

        Spans end on multiples of `unit`.
        """
        runs, step = self.runs(), BLOCK_ROWS // _STRIDE
        if not runs.rows:
            return
        ends = np.unique(np.sort(np.concatenate(self._indexes))[step::step] // unit * unit)
        taken = [0] * len(self._indexes)
        for end in [*ends.tolist(), np.iinfo(np.int64).max]:
            parts = []
            for run, index in enumerate(self._indexes):
                if (stop := int(index.searchsorted(end)) * _STRIDE) > taken[run]:
                    rows = runs.read(run, slice(taken[run], stop))
                    parts.append(rows[: rows.minute.searchsorted(end)])
                    taken[run] += len(parts[-1])
            if any(parts):
                yield concatenate(parts)

    def close(self) -> None:
        self._runs.close()

    def _end_run(self) -> None:
        if self._pending_rows:
            run = concatenate(self._pending)
            if (run.minute[1:] < run.minute[:-1]).any():
                run = run[np.argsort(run.minute, kind="stable")]
            self._runs.append(run)
            self._indexes.append(run.minute[::_STRIDE].copy())
        self._pending, self._pending_rows = [], 0
