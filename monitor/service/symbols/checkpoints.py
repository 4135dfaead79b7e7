"""A checkpoint in slices, so that a close of many symbols holds up no live estimate for long."""

import time
from collections.abc import Iterator, Sequence

from monitor.engine.state import ChangeSet
from monitor.engine.symbols.engine import SymbolEngine
from monitor.kafka.messages import Outgoing

_SLICE_SECONDS = 0.4
_PART_SECONDS = 0.08
_PART_SYMBOLS = 512  # bounds the write, which the seconds leave out
_SYMBOLS_AT_ONCE = 64


class Checkpoint:
    """All that was unsaved when the bars before `offsets` had been applied.

    Later bars may be applied between its slices. Only the last slice may store the offsets, and
    the `rejected` messages with them, so that a crash before it repeats the bars and loses none.
    """

    def __init__(
        self, engine: SymbolEngine, offsets: dict[int, int | None], rejected: Sequence[Outgoing]
    ) -> None:
        self.offsets, self.rejected = offsets, rejected
        self._engine = engine
        self._symbols = engine.pending()
        self._flushed = 0

    @property
    def is_complete(self) -> bool:
        return self._flushed >= len(self._symbols)

    def next_slice(self) -> Iterator[list[ChangeSet]]:
        """The changes of some more symbols, in parts, so that one is written as the next is made.

        All must be stored before the engine is used for anything else.
        """
        deadline = time.monotonic() + _SLICE_SECONDS
        yield self._next_part()
        while not self.is_complete and time.monotonic() < deadline:
            yield self._next_part()

    def _next_part(self) -> list[ChangeSet]:
        deadline, changes = time.monotonic() + _PART_SECONDS, list[ChangeSet]()
        for _ in range(0, _PART_SYMBOLS, _SYMBOLS_AT_ONCE):
            start, self._flushed = self._flushed, self._flushed + _SYMBOLS_AT_ONCE
            changes += self._engine.flush(self._symbols[start : self._flushed])
            if self.is_complete or time.monotonic() >= deadline:
                break
        return changes
