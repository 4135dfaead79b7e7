"""Tables that know their types: Parquet and Arrow files, and DataFrames."""

import re
from collections.abc import Container, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from monitor.errors import RiskmonError
from monitor.files.bars.spool import BLOCK_ROWS
from monitor.files.formats.containers import MAX_BYTES, Document, check_size
from monitor.files.formats.table import Batch, Table, plain_name

# How pandas stores a two-level column name in these formats.
_PAIR = re.compile(r"\('(.*)', '(.*)'\)")


@contextmanager
def parquet_table(document: Document, vocabulary: Container[str]) -> Iterator[Table]:
    with _refusing_damage(document, "Parquet"):
        file = pq.ParquetFile(document.path, buffer_size=2**20, pre_buffer=False)
    names = file.schema_arrow.names

    def batches(numbers: Sequence[int]) -> Iterator[Batch]:
        wanted = [names[number] for number in numbers]
        with _refusing_damage(document, "Parquet"):
            for batch in file.iter_batches(BLOCK_ROWS, columns=wanted, use_threads=True):
                yield Batch({number: _flat(batch[names[number]]) for number in numbers})

    with file:
        # A constant column packs to nothing, so the rows say more than the bytes do.
        check_size(document.name, file.metadata.num_rows * 8 * len(names), MAX_BYTES)
        if len(set(names)) < len(names):
            raise RiskmonError(f"{document.name} has two columns of one name; rename one")
        header, tickers = _levels(_labels(names), vocabulary)
        yield Table(str(document.name), header, batches, tickers, ["Parquet"], prefers_point=True)


@contextmanager
def arrow_table(document: Document, vocabulary: Container[str]) -> Iterator[Table]:
    """The table in an Arrow file, which Feather also is, or in an Arrow stream."""
    is_file = document.head(6) == b"ARROW1"

    def stored() -> Iterator[Any]:
        """The schema, and then each batch."""
        with _refusing_damage(document, "Arrow"), pa.OSFile(str(document.path)) as source:
            reader = pa.ipc.open_file(source) if is_file else pa.ipc.open_stream(source)
            yield reader.schema
            yield from (
                map(reader.get_batch, range(reader.num_record_batches)) if is_file else reader
            )

    def batches(numbers: Sequence[int]) -> Iterator[Batch]:
        size = 0
        for batch in islice(stored(), 1, None):
            check_size(document.name, size := size + batch.nbytes, MAX_BYTES)
            for start in range(0, len(batch), BLOCK_ROWS):
                yield Batch({n: _flat(batch[n].slice(start, BLOCK_ROWS)) for n in numbers})

    header, tickers = _levels(_labels(next(stored()).names), vocabulary)
    yield Table(str(document.name), header, batches, tickers, ["Arrow"], prefers_point=True)


def frame_table(frame: pd.DataFrame, vocabulary: Container[str]) -> Table:
    """The frame's index levels, then its columns."""
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    columns: list[Any] = [*levels, *(column for _, column in frame.items())]
    labels = [*(level.name or "" for level in levels), *frame.columns]
    if levels[0].name in frame.columns:  # as after set_index(drop=False)
        del columns[0], labels[0]

    def batches(numbers: Sequence[int]) -> Iterator[Batch]:
        arrays = {number: _from_pandas(columns[number]) for number in numbers}
        for start in range(0, len(frame), BLOCK_ROWS):
            yield Batch(
                {number: array.slice(start, BLOCK_ROWS) for number, array in arrays.items()}
            )

    header, tickers = _levels(labels, vocabulary)
    return Table("the DataFrame", header, batches, tickers, prefers_point=True)


def _labels(names: Sequence[str]) -> list[Any]:
    return [pair.groups() if (pair := _PAIR.fullmatch(name)) else name for name in names]


def _levels(labels: Sequence[Any], vocabulary: Container[str]) -> tuple[list[str], list[str]]:
    """The names and tickers of columns, which may be labelled by pairs in either order."""
    pairs = [label for label in labels if isinstance(label, tuple) and len(label) == 2]
    if not pairs:
        return list(map(str, labels)), []
    known = [
        len({pair[i] for pair in pairs if plain_name(str(pair[i])) in vocabulary}) for i in (0, 1)
    ]
    field = known.index(max(known))
    named = [
        (label[field], label[1 - field]) if label in pairs and all(label) else (_joined(label), "")
        for label in labels
    ]
    return [str(name) for name, _ in named], [str(ticker) for _, ticker in named]


def _joined(label: Any) -> str:
    return "".join(map(str, label)) if isinstance(label, tuple) else str(label)


def _from_pandas(column: Any) -> pa.Array:
    # Of objects, Arrow would take the first one's time zone, or lack of one, for all.
    if column.dtype == object:
        column = column.astype("string")
    try:
        return _flat(pa.array(column, from_pandas=True))
    except pa.ArrowException:
        return _flat(pa.array(column.astype("string")))


def _flat(column: Any) -> pa.Array:
    if isinstance(column, pa.ChunkedArray):
        column = column.combine_chunks()
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if pa.types.is_nested(column.type):
        return pa.array([str(column.type)] * len(column))
    return column


@contextmanager
def _refusing_damage(document: Document, form: str) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError) as error:
        raise RiskmonError(
            f"{document.name} is a damaged or unfinished {form} file ({error!s:.120}); write it "
            "again"
        ) from None
