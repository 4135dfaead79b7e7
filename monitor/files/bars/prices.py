"""The prices and volumes of a table's rows: in their true unit, and for quotes at the mid."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from monitor.files.bars.column_names import FIELDS, PRICES
from monitor.files.bars.drops import Sieve
from monitor.files.bars.layout import Layout
from monitor.files.bars.price_scale import find_scale
from monitor.files.formats.table import Table
from monitor.files.notes import plural
from monitor.files.options import ReadOptions
from monitor.files.parsing.numbers import NumberReader
from monitor.files.parsing.times import MINUTE_MS
from monitor.market.bars import Bars, Rejection
from monitor.risk.arrays import Floats

_NO_VOLUME = -1
_QUOTE_LIFE_MS = 5 * MINUTE_MS  # how long one side stands while only the other is written
_WIDEST_SPREAD = 1.5  # the ask over the bid; beyond it, one of them is a placeholder


class PriceReader:
    """Reads a table's numbers. Afterwards, `doubt` is a warning about their unit, if any."""

    def __init__(self, table: Table, layout: Layout, options: ReadOptions) -> None:
        self.doubt: str | None = None
        self._table = table
        self._asks = layout.asks
        self._numbers = NumberReader(table, layout.numeric, options.decimal)
        self._scale = options.price_scale
        self._zero_opens = 0

    def cells(
        self, cells: Mapping[int, pa.Array], fields: Mapping[str, int], sieve: Sieve
    ) -> dict[str, Floats]:
        """Every field as it is written; NaN where there is no column for it."""
        values = dict.fromkeys(FIELDS, np.broadcast_to(np.nan, len(sieve.kept)))
        for field, number in fields.items():
            values[field], unreadable = self._numbers.read(number, cells[number])
            sieve.drop(Rejection.MALFORMED, unreadable, cells[number])
        return values

    def at_mid(
        self, bids: Bars, cells: Mapping[int, pa.Array], milliseconds: Floats, sieve: Sieve
    ) -> Bars:
        asks = self.cells(cells, self._asks, sieve)
        bid, ask = (
            _standing(side, bids.code, milliseconds) for side in (bids.close, asks["close"])
        )
        sieve.drop(Rejection.IMPLAUSIBLE_PRICE, np.maximum(ask / bid, bid / ask) > _WIDEST_SPREAD)
        open_, high, low = (
            (_positive(getattr(bids, role)) + _positive(asks[role])) / 2 for role in PRICES[:3]
        )
        return replace(bids, open=open_, high=high, low=low, close=(bid + ask) / 2)

    def tidied(self, bars: Bars) -> Bars:
        """The bars in their true unit, and with NaN for vendors' stand-ins for it."""
        if self._scale is None and (bars.close > 0).any():
            self._scale, self.doubt = find_scale(self._table, bars.close)
        if self._scale and self._scale != 1:
            bars = replace(bars, **{role: getattr(bars, role) / self._scale for role in PRICES})
        if (unreported := bars.volume == _NO_VOLUME).any():
            bars = replace(bars, volume=np.where(unreported, np.nan, bars.volume))
        if (unreported := bars.open == 0).any():
            self._zero_opens += int((unreported & (bars.close > 0)).sum())
            bars = replace(bars, open=np.where(unreported, np.nan, bars.open))
        return bars

    def remarks(self) -> dict[str, object]:
        """Each choice that may have been made in reading, and whether it was."""
        return {
            "the mid of bid and ask": self._asks,
            f"prices divided by {self._scale or 1:,.10g}": self._scale not in (None, 1),
            f"{plural(self._zero_opens, 'open')} of 0 taken as missing": self._zero_opens,
            "decimal commas": self._numbers.saw_decimal_comma,
        }


def _standing(side: Floats, code: NDArray[np.int32], milliseconds: Floats) -> Floats:
    """One side of the quotes, with its latest price where a row updates only the other."""
    if (side > 0).all():
        return side
    order = np.lexsort((milliseconds, code))
    source = np.empty_like(order)
    source[order] = order[np.maximum.accumulate(np.arange(len(side)) * (side[order] > 0))]
    stands = (code[source] == code) & (milliseconds - milliseconds[source] <= _QUOTE_LIFE_MS)
    return np.where(stands, _positive(side)[source], np.nan)


def _positive(prices: Floats) -> Floats:
    return np.where(prices > 0, prices, np.nan)
