"""The count of a file's rows that are not used, by reason."""

from collections import Counter

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from monitor.errors import RiskmonError, setting
from monitor.files.formats.table import distinct
from monitor.files.notes import plural
from monitor.market.bars import Rejection

_WORDS = {
    Rejection.MALFORMED: "unreadable",
    Rejection.BAD_SYMBOL: "without a valid symbol",
    Rejection.BAD_TIMESTAMP: "without a valid time",
    Rejection.OFF_GRID: "not on a whole minute",
    Rejection.FUTURE: "in the future",
    Rejection.NON_FINITE_PRICE: "without a price",
    Rejection.NON_POSITIVE_PRICE: "with a price of 0 or less",
    Rejection.IMPLAUSIBLE_PRICE: "with an implausible price",
    Rejection.BAD_VOLUME: "with an impossible volume",
    Rejection.OUTSIDE_CALENDAR: "outside the calendar's years",
}
_NOT_UNDERSTOOD = (Rejection.MALFORMED, Rejection.BAD_SYMBOL, Rejection.BAD_TIMESTAMP)

# A few odd rows are footers and slips. More than this mean that the file is misunderstood.
TOLERATED_ROWS = 10
_TOLERATED_SHARE = 0.05


class Drops:
    """The number of dropped rows for each reason, with an example of it."""

    def __init__(self) -> None:
        self._counts: Counter[Rejection] = Counter()
        self._examples: dict[Rejection, str] = {}

    def add(self, reason: Rejection, rows: int, example: object = None) -> None:
        if rows:
            self._counts[reason] += rows
            if example is not None:
                self._examples.setdefault(reason, str(example)[:60])

    def refuse_if_many(self, name: str, kept: int) -> None:
        tolerated = max(TOLERATED_ROWS, _TOLERATED_SHARE * (kept + self._counts.total()))
        if self._counts[Rejection.OFF_GRID] > tolerated:
            raise RiskmonError(
                f"{name} has {self._describe(Rejection.OFF_GRID)}, as when times are rounded or "
                "trades are mixed with bars; export it again"
            )
        if sum(self._counts[reason] for reason in _NOT_UNDERSTOOD) > tolerated:
            raise RiskmonError(
                f"{name} has too many rows to drop: {self}; mend them, or name the right columns "
                f"with {setting('columns')}"
            )

    def __bool__(self) -> bool:
        return bool(self._counts)

    def __str__(self) -> str:
        return ", ".join(self._describe(reason) for reason, _ in self._counts.most_common())

    def _describe(self, reason: Rejection) -> str:
        rows = self._counts[reason]
        example = f" (such as {self._examples[reason]!r})" if reason in self._examples else ""
        return f"{plural(rows, 'row')} {_WORDS[reason]}{example}"


class Sieve:
    """Which rows of a batch are kept. A row is dropped for the first reason that applies."""

    def __init__(self, drops: Drops, kept: NDArray[np.bool_]) -> None:
        self.kept = kept.copy()
        self._drops = drops

    def drop(self, reason: Rejection, rows: NDArray[np.bool_], cells: pa.Array = None) -> None:
        if (rows := rows & self.kept).any():
            example = None if cells is None else distinct(cells.slice(rows.argmax(), 1))[0][0]
            self._drops.add(reason, int(rows.sum()), example)
            self.kept &= ~rows
