"""Blocks of bars, kept in memory while they are few and in a temporary file from there on."""

import tempfile
import threading
from collections.abc import Iterator, Sequence
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.market.bars import COLUMNS, Bars

BLOCK_ROWS = 65_536
_ROWS_IN_MEMORY = 1_000_000
_DTYPES = [np.dtype(kind) for kind in (np.int32, np.int64, *[np.float64] * 5, np.uint8)]


class _OnDisk(NamedTuple):
    offset: int
    rows: int


class Spool:
    """An append-only list of blocks. Their codes all index the one list `symbols`."""

    def __init__(self, symbols: Sequence[str]) -> None:
        self.rows = 0
        self._symbols = symbols
        self._blocks: list[Bars | _OnDisk] = []
        self._file: IO[bytes] | None = None
        self._lock = threading.Lock()  # readers share the file's position

    def append(self, bars: Bars) -> None:
        self.rows += len(bars)
        if self.rows <= _ROWS_IN_MEMORY:
            self._blocks.append(bars)
            return
        self._file = self._file or tempfile.TemporaryFile(prefix="riskmon-")  # noqa: SIM115
        self._blocks.append(_OnDisk(self._file.seek(0, 2), len(bars)))
        for column, dtype in zip(_columns(bars), _DTYPES, strict=True):
            self._file.write(np.ascontiguousarray(column, dtype).data)

    def read(self, number: int, rows: slice = slice(None)) -> Bars:
        """Some consecutive rows of one block."""
        block = self._blocks[number]
        if isinstance(block, Bars):
            return block[rows]
        assert self._file is not None
        start, stop, _ = rows.indices(block.rows)
        offset = block.offset
        columns: list[Any] = [np.empty(stop - start, dtype) for dtype in _DTYPES]
        with self._lock:
            for column in columns:
                self._file.seek(offset + start * column.itemsize)
                self._file.readinto(column.data)  # type: ignore[attr-defined]
                offset += block.rows * column.itemsize
        return Bars(self._symbols, *columns)

    def __iter__(self) -> Iterator[Bars]:
        return (self.read(number) for number in range(len(self._blocks)))

    def close(self) -> None:
        if self._file is not None:
            self._file.close()


def concatenate(parts: Sequence[Bars]) -> Bars:
    """One batch from several that share their symbols."""
    if len(parts) == 1:
        return parts[0]
    columns = zip(*map(_columns, parts), strict=True)
    return Bars(parts[0].symbols, *map(np.concatenate, columns))


def _columns(bars: Bars) -> list[NDArray[Any]]:
    return [getattr(bars, name) for name in COLUMNS]
