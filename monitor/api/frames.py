"""Rows as the DataFrames that the API gives."""

from collections.abc import Iterable, Sequence
from operator import itemgetter

import pandas as pd

Row = Sequence[object] | dict[str, object]
_FIGURES = ("level", "exposure", "var", "es", "return_since_close")


def frame_of(rows: Iterable[Row], columns: Sequence[str]) -> pd.DataFrame:
    """Sessions become dates without a zone, and a missing figure NaN."""
    cells = [itemgetter(*columns)(row) if isinstance(row, dict) else tuple(row) for row in rows]
    frame = pd.DataFrame(cells, columns=list(columns))
    figures = {name: float for name in _FIGURES if name in columns}
    days = {name: pd.to_datetime(frame[name]) for name in ("session", "until") if name in columns}
    return frame.astype(figures).assign(**days)
