"""Changes of contract in a continuous future, which are no returns."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from monitor.errors import RiskmonError, setting
from monitor.files.bars.activity import Minutes
from monitor.files.bars.column_names import PRICES
from monitor.market.bars import Bars
from monitor.market.calendars import Calendar

# An unbroken run of one symbol's rows in one contract, with its first and last minute and price.
_RUN = np.dtype("i4, i4, i8, i8, f8, f8")
_RUN.names = "code", "contract", "first", "last", "open", "close"
_SHORTEST_RUN = 60  # the minutes between two rolls


class Rolls:
    """Follows which contract each symbol of the table `name` is in. `inside` counts its rolls."""

    def __init__(self, name: str) -> None:
        self.inside = 0
        self._name = name
        self._contracts: dict[str, int] = {"": -1}
        self._runs = np.empty(0, _RUN)

    def add(self, rows: Bars, contracts: Sequence[str], index: NDArray[np.int32]) -> None:
        """Take rows on the file's clock, where row i is in `contracts[index[i]]`."""
        known = [self._contracts.setdefault(name, len(self._contracts)) for name in contracts]
        new = np.empty(len(rows), _RUN)
        new["code"], new["contract"] = rows.code, np.array(known)[index]
        new["first"] = new["last"] = rows.minute
        new["open"], new["close"] = np.where(np.isnan(rows.open), rows.close, rows.open), rows.close
        runs = self._runs = _joined(np.concatenate([self._runs, _joined(new[new["contract"] > 0])]))
        rolled = runs["code"][1:] == runs["code"][:-1]
        overlaps = runs["first"][1:] < runs["last"][:-1]
        is_brief = np.append(False, rolled[:-1]) & (np.diff(runs["first"]) < _SHORTEST_RUN)
        if (mixed := rolled & (overlaps | is_brief)).any():
            symbol = rows.symbols[runs["code"][mixed.argmax()]]
            raise RiskmonError(
                f"{self._name} has several contracts of {symbol} at once; make each a symbol by "
                f"naming their column, as in {setting('columns', {'symbol': 'contract'})}"
            )

    def adjuster(
        self, calendar: Calendar, codes: NDArray[np.intp], place: Callable[[Minutes], Minutes]
    ) -> Callable[[Bars], Bars]:
        """Scales the bars before a roll, within its session, to the new contract's price.

        It serves the symbols `codes`, whose times `place` turns into bar starts in UTC.
        """
        old, new = self._runs[:-1], self._runs[1:]
        rolled = (old["code"] == new["code"]) & np.isin(old["code"], codes)
        if not rolled.any():
            return lambda bars: bars
        old, new = old[rolled], new[rolled]
        minutes = place(new["first"])
        sessions, slots = calendar.locate(minutes)
        opens = calendar.edges[sessions, 0]
        inside = (slots > 0) & (place(old["last"]) >= opens)
        self.inside += int(inside.sum())
        rolls = [each[inside] for each in (new["code"], opens, minutes, new["open"] / old["close"])]

        def adjust(bars: Bars) -> Bars:
            factor = np.ones(len(bars))
            for code, start, stop, ratio in zip(*rolls, strict=True):
                factor[(bars.code == code) & (bars.minute >= start) & (bars.minute < stop)] *= ratio
            return replace(bars, **{role: getattr(bars, role) * factor for role in PRICES})

        return adjust


def _joined(runs: NDArray[np.void]) -> NDArray[np.void]:
    """The runs by symbol and time, with neighbours in one contract made one."""
    order = np.lexsort((runs["first"], runs["code"]))
    code, contract = runs["code"][order], runs["contract"][order]
    firsts = np.flatnonzero(np.diff(code, prepend=-1) | np.diff(contract, prepend=-1))
    joined, lasts = runs[order[firsts]], runs[order[np.roll(firsts, -1) - 1]]
    joined["last"], joined["close"] = np.maximum(joined["last"], lasts["last"]), lasts["close"]
    return joined
