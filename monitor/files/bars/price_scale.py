"""Recognises prices that are saved as whole numbers of a small unit."""

import numpy as np
from numpy.typing import NDArray

from monitor.errors import RiskmonError, setting
from monitor.files.bars import lean
from monitor.files.formats.table import Table

_LEAN_SCALE = 1e4
_DATABENTO_SCALE = 1e9


def find_scale(table: Table, closes: NDArray[np.float64]) -> tuple[float, str | None]:
    """What the table's prices are to be divided by, and a warning if that is in doubt."""
    closes = closes[(closes > 0) & np.isfinite(closes)]
    if not len(closes) or (closes % 1).any():
        return 1, None
    usual = np.median(closes)
    if "ts_event" in table.header and usual >= _DATABENTO_SCALE / 1000:
        return _DATABENTO_SCALE, None
    if lean.FORM in table.form:
        # Only Lean's shares are scaled, and most of them trade in whole cents.
        if "equity" in table.name.lower() or (closes % 100 == 0).mean() > 0.5:
            return _LEAN_SCALE, None
        raise RiskmonError(
            f"{table.name} does not show whether {usual:.0f} is a price or ten-thousandths of "
            f"one; pass {setting('price_scale', 1)} or {setting('price_scale', 10_000)}"
        )
    if usual >= _DATABENTO_SCALE:
        return 1, f"prices such as {usual:.0f} may be fixed-point; check {setting('price_scale')}"
    return 1, None
