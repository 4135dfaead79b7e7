"""Rows as the DataFrames that the API gives."""

from collections.abc import Iterable, Sequence

import pandas as pd


def frame_of(rows: Iterable[Sequence[object]], columns: Sequence[str]) -> pd.DataFrame:
    """`session` becomes a date without a zone, and a missing figure NaN."""
    frame = pd.DataFrame([tuple(row) for row in rows], columns=list(columns))
    figures = {name: float for name in ("level", "exposure", "var", "es") if name in columns}
    return frame.astype(figures).assign(session=pd.to_datetime(frame["session"]))
