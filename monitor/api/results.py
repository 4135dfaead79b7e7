"""What a store holds."""

from datetime import date
from typing import TYPE_CHECKING, get_args

import pandas as pd

from monitor.api.frames import frame_of
from monitor.errors import check_choice
from monitor.market.periods import period_of

if TYPE_CHECKING:
    from monitor.store.exports import Kind


def load_results(
    store_url: str,
    kind: "Kind" = "daily",
    *,
    symbol: str | None = None,
    start: date | str | None = None,
    end: date | str | None = None,
    revisions: bool = False,
) -> pd.DataFrame:
    """The store's current rows, as `riskmon export` prints them.

    `start` and `end` are the first and the last session. `revisions` adds the superseded rows.
    """
    from monitor.store import Database, exports  # SQLAlchemy would slow every other call's start

    check_choice("kind", kind, get_args(exports.Kind))
    with Database(store_url, create=False) as database:
        rows = exports.checked_results(database, kind, symbol, period_of(start, end), revisions)
        return frame_of(rows, exports.columns(kind, revisions=revisions))
