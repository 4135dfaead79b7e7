"""The bars of a set of files, merged."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Self

import numpy as np

from monitor.files.bars.spool import Spool
from monitor.market.bars import Bars


class BarSource:
    """Usable bars in time order, one per symbol and minute. Leaving `with` frees their spool.

    `symbols` is sorted, and `last_minute` holds the start of each symbol's final bar.
    """

    def __init__(self, symbols: Sequence[str], blocks: Iterable[Bars]) -> None:
        self.symbols = symbols
        self._spool = Spool(symbols)
        last = np.zeros(len(symbols), dtype=np.int64)
        try:
            for bars in blocks:
                self._spool.append(bars)
                np.maximum.at(last, bars.code, bars.minute)
        except BaseException:
            self._spool.close()
            raise
        self.rows = self._spool.rows
        self.last_minute: dict[str, int] = dict(zip(symbols, last.tolist(), strict=True))

    def chunks(self) -> Iterator[Bars]:
        """All bars from the first, in read-only batches. No minute is split between two."""
        return iter(self._spool)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._spool.close()
