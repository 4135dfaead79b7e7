"""Numbers as people write them: either decimal mark, thousands separators, currency signs."""

import math
import re
import unicodedata
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from monitor.errors import RiskmonError, setting
from monitor.files.formats.table import Table, as_text, distinct, is_text
from monitor.files.options import DecimalMark

_MISSING = frozenset({"", "-", "--", "na", "n/a", "#n/a", "nan", "null", "none", "<na>", "\\n"})
_TIDY = str.maketrans({"−": "-", "’": "'"} | dict.fromkeys('$€£¥₹"'))
_CHARACTERS: dict[DecimalMark, tuple[str, str]] = {"point": (".", ","), "comma": (",", ".")}
_SAMPLE_ROWS = 256

# 1.234 may be either; 0.234, 1234.567, 1.23, 1,234.567 and 1,234,567 each show a decimal point.
_EVIDENCE = {
    mark: rf"^\D*(0|\d{{4,}})[{own}]\d+\D*$|[{own}](\d\d?|\d{{4,}})([eE][+-]?\d+)?[^\d.,]*$"
    rf"|[{other} ']\d{{3}}[{own}]\d|[{other}]\d{{2,3}}[{other}]\d{{3}}\D*$"
    for mark, (own, other) in _CHARACTERS.items()
}
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(inf(inity)?|(\d*|[1-9]\d{{0,2}}([{other} ']\d{{2,3}})*[{other} ']\d{{3}})"
        rf"([{own}]\d*)?(e[+-]?\d+)?)"
    )
    for mark, (own, other) in _CHARACTERS.items()
}


class Numbers(NamedTuple):
    """A column read as numbers. `values` is NaN where a cell is empty or `unreadable`."""

    values: NDArray[np.float64]
    unreadable: NDArray[np.bool_]


class NumberReader:
    """Reads the numeric `columns` of a table, settling the decimal mark from all of them."""

    def __init__(self, table: Table, columns: Sequence[int], stated: DecimalMark | None) -> None:
        self._table = table
        self._columns = columns
        self._stated = stated
        self._marks: dict[int, DecimalMark] = {}

    @property
    def saw_decimal_comma(self) -> bool:
        return "comma" in self._marks.values()

    def read(self, number: int, cells: pa.Array) -> Numbers:
        if is_text(cells):
            if number not in self._marks:
                self._marks[number] = (
                    self._stated or _evident_mark([cells[:_SAMPLE_ROWS]]) or self._table_mark
                )
            if self._marks[number] == "comma":
                return _parse_all(cells, "comma")
        try:
            values = cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
        except pa.ArrowException:
            return _parse_all(cells, "point")
        return Numbers(values, np.zeros(len(values), dtype=np.bool_))

    @cached_property
    def _table_mark(self) -> DecimalMark:
        doubtful = None
        for batch in self._table.batches(self._columns):
            texts = [as_text(cells) for cells in batch.columns.values() if is_text(cells)]
            samples = [cells[:_SAMPLE_ROWS] for cells in texts]
            if mark := _evident_mark(samples) or _evident_mark(texts):
                return mark
            pattern = r"\d,\d" if self._table.prefers_point else r"\d[.,]\d"
            for cells in texts:
                if len(found := cells.filter(pc.match_substring_regex(cells, pattern))):
                    doubtful = doubtful or found[0].as_py()
        if doubtful:
            raise RiskmonError(
                f"{self._table.name} does not show whether {doubtful[:60]!r} has decimals or "
                f"thousands; pass {setting('decimal', 'point')} or {setting('decimal', 'comma')}"
            )
        return "point"


def _evident_mark(columns: Sequence[pa.Array]) -> DecimalMark | None:
    point, comma = (
        sum(
            pc.match_substring_regex(as_text(cells), _EVIDENCE[mark]).true_count
            for cells in columns
        )
        for mark in _CHARACTERS
    )
    return None if point == comma else "point" if point > comma else "comma"


def _parse_all(cells: pa.Array, mark: DecimalMark) -> Numbers:
    texts, index = distinct(cells)
    parsed = [_parse(text, mark) for text in texts]
    unreadable = np.array([value is None for value in parsed], dtype=np.bool_)
    return Numbers(np.array(parsed, dtype=np.float64)[index], unreadable[index])


def _parse(text: str, mark: DecimalMark) -> float | None:
    text = unicodedata.normalize("NFKC", text).translate(_TIDY).strip().lower()
    if text in _MISSING:
        return math.nan
    if not _NUMBER[mark].fullmatch(text):
        return None
    own, other = _CHARACTERS[mark]
    try:
        return float(re.sub(f"[{other} ']", "", text).replace(own, "."))
    except ValueError:  # a sign or a mark without digits
        return None
