"""Checks what the columns of prices are called against what the highs and lows show."""

from dataclasses import replace
from itertools import permutations

import numpy as np
from numpy.typing import NDArray

from monitor.errors import RiskmonError, setting
from monitor.files.bars.column_names import PRICES
from monitor.files.bars.layout import Layout
from monitor.files.bars.numbering import numbering_hint
from monitor.files.formats.table import Table
from monitor.market.bars import Bars

_TOLERATED = 0.05  # the share of bars that may lie outside their own high and low
_MIN_BARS = 20  # fewer prove nothing against a header
_SAMPLE_ROWS = 2000
_ROUNDING = 1e-6


def reordered(layout: Layout, bars: Bars) -> Layout:
    """The layout of a table without a header, as the first of its `bars` show it to be."""
    fields = dict(layout.fields)
    if "open" not in fields:
        return layout
    # A few bars, or flat ones, fit some wrong order by chance.
    order = (_fitting_order(bars) if len(bars) >= _MIN_BARS else None) or PRICES
    fields |= {role: layout.fields[source] for role, source in zip(PRICES, order, strict=True)}
    prices = _prices(bars)
    lowest, highest = prices.min(axis=0), prices.max(axis=0)
    if ((bars.volume >= lowest) & (bars.volume <= highest)).sum() * 2 > (bars.volume > 0).sum():
        del fields["volume"]  # it is an average price, and the volume comes next
        fields |= {} if layout.spare is None else {"volume": layout.spare}
    return replace(layout, series={"": fields}, spare=None)


def check_order(table: Table, layout: Layout, ticker: str, bars: Bars, is_first: bool) -> None:
    """Refuse a batch of bars that contradict the roles that their columns were given."""
    fields = layout.series[ticker]
    if not {"high", "low"} <= fields.keys() or (len(bars) < _MIN_BARS and not layout.by_order):
        return
    open_, high, low, close = _prices(bars, 1 + len(bars) // _SAMPLE_ROWS)
    outside = _share_outside(open_, high, low, close)
    if outside > _TOLERATED:
        cause = f"{outside:.0%} of its bars lie outside their high and low"
    elif is_first and _runs_backwards(bars[:_SAMPLE_ROWS]):
        cause = "its bars close where the one before opened"
    else:
        return
    if "open" in fields and (order := _fitting_order(bars)):
        columns = {role: fields[source] + 1 for role, source in zip(PRICES, order, strict=True)}
        cure = f"they fit as {setting('columns', columns)}"
    elif layout.by_order:
        cure = numbering_hint(table)
    elif _share_outside(close, high, low, close) > 0.5:
        unused = dict.fromkeys(PRICES[:3], "none")
        cure = f"if the closes are right, pass {setting('columns', unused)}"
    else:
        return  # some vendors open each bar at the last close, whatever its range
    expected = "open, high, low, close" if layout.by_order else "of its header"
    raise RiskmonError(
        f"{table.name} has prices that are not in the order {expected}: {cause}; {cure}"
    )


def _fitting_order(bars: Bars) -> tuple[str, ...] | None:
    """The fields that truly hold the open, high, low and close, if the prices leave no doubt."""
    prices = dict(zip(PRICES, _prices(bars, 1 + len(bars) // _SAMPLE_ROWS), strict=True))
    shares = {
        order: _share_outside(*map(prices.__getitem__, order)) for order in permutations(PRICES)
    }
    first, high, low, second = min(shares, key=shares.__getitem__)
    if shares[first, high, low, second] > _TOLERATED / 5:
        return None
    # Any column that is far above or below the others would pass for the high or the low.
    body = np.sort([prices[first], prices[second]], axis=0)
    wicks = np.nan_to_num([prices[high] - body[1], body[0] - prices[low]])
    if np.quantile(wicks, 0.1, axis=1).max() > np.nan_to_num(body[1] - body[0]).mean():
        return None
    if _runs_backwards(replace(bars, open=getattr(bars, first), close=getattr(bars, second))):
        first, second = second, first
    return first, high, low, second


def _runs_backwards(bars: Bars) -> bool:
    """Whether the opens are clearly the closes: a bar opens about where the one before closed."""
    rows = np.lexsort((bars.minute, bars.code))
    joined = (np.diff(bars.code[rows]) == 0) & (np.diff(bars.minute[rows]) > 0)
    opens, closes = bars.open[rows], bars.close[rows]
    as_given = np.abs(opens[1:] - closes[:-1])[joined]
    swapped = np.abs(closes[1:] - opens[:-1])[joined]
    return bool((swapped < as_given).sum() > 3 * (as_given < swapped).sum() + _MIN_BARS)


def _prices(bars: Bars, step: int = 1) -> NDArray[np.float64]:
    """Of every `step`th bar; shape (4, n). NaN where a price is missing or a stand-in such as 0."""
    prices = np.stack([getattr(bars, role)[::step] for role in PRICES])
    return np.where(prices > 0, prices, np.nan)


def _share_outside(*prices: NDArray[np.float64]) -> float:
    open_, high, low, close = prices
    above = np.fmax(open_, close) > high * (1 + _ROUNDING)
    below = np.fmin(open_, close) < low * (1 - _ROUNDING)
    return float((above | below).sum() / max(len(close), 1))
