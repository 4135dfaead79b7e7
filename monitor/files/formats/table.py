"""What every format becomes: named columns, read in batches."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from monitor.errors import RiskmonError, setting


class NoRowsError(RiskmonError):
    """A table has a header and nothing else."""

    def __init__(self, name: object) -> None:
        super().__init__(f"{name} has no rows of data; export it again")


class Batch(NamedTuple):
    """Arrow arrays by column number, and the lines left out for a wrong number of cells."""

    columns: dict[int, pa.Array]
    ragged: Sequence[str] = ()


@dataclass(frozen=True)
class Table:
    """A table of text or of typed values.

    `header` has a name for each column, all empty if the file has no header. `tickers` has one
    too where a header row says which symbol each column belongs to. `batches` takes column
    numbers and starts from the top at each call.
    """

    name: str
    header: Sequence[str]
    batches: Callable[[Sequence[int]], Iterator[Batch]]
    tickers: Sequence[str] = ()
    form: Sequence[str] = ()
    """How it was saved, in words, such as "gzip" and "CSV"."""
    path: PurePath | None = None
    sheet: str = ""
    prefers_point: bool = False
    """Whether the format makes 1.234 a decimal number unless the data says otherwise."""
    code_page_guessed: bool = False

    def column_list(self) -> str:
        """The first columns' names, for a message."""
        names = ", ".join(repr(name[:30]) for name in self.header[:12] if name)
        return names or f"its {len(self.header)} unnamed columns"

    def labels(self, column: pa.Array) -> tuple[list[str], NDArray[np.int32]]:
        """A column of names as its texts, trimmed and normalised, and each row's index."""
        texts, index = distinct(column)
        for text in texts if self.code_page_guessed else ():
            if not text.isascii():
                raise RiskmonError(
                    f"{self.name} is not Unicode, so {text[:60]!r} may be misread; "
                    f"name its code page, such as {setting('encoding', 'cp1252')}"
                )
        return [unicodedata.normalize("NFKC", text) for text in texts], index


def distinct(column: pa.Array) -> tuple[list[str], NDArray[np.int32]]:
    """The distinct cells as trimmed text, and each row's index. Few need parsing in Python."""
    encoded = pc.dictionary_encode(as_text(column).fill_null(""))
    return [text.strip() for text in encoded.dictionary.to_pylist()], encoded.indices.to_numpy()


def map_distinct(column: pa.Array, parse: Callable[[str], Any]) -> NDArray[np.float64]:
    """`parse` of each cell's trimmed text."""
    texts, index = distinct(column)
    return np.array([parse(text) for text in texts], dtype=np.float64)[index]


def as_text(column: pa.Array) -> pa.Array:
    return column.cast(pa.string())


def is_text(column: pa.Array) -> bool:
    kind = column.type
    return not (
        pa.types.is_integer(kind)
        or pa.types.is_floating(kind)
        or pa.types.is_decimal(kind)
        or pa.types.is_temporal(kind)
    )


@lru_cache(maxsize=1024)
def plain_name(name: str) -> str:
    """A column's name without case, numbering, unit or punctuation: `4. Close ($)` is `close`."""
    name = unicodedata.normalize("NFKC", name).casefold().strip()
    return re.sub(r"^\d+\.\s|(?<=\w)\s*[(\[].*[)\]]|[\W_]", "", name)
