"""Tick files that mix trades with quotes or orders, and say in a column which each row is."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from monitor.errors import RiskmonError, setting
from monitor.files.bars.column_names import NAMES
from monitor.files.formats.table import Batch, Table, distinct, map_distinct, plain_name
from monitor.files.options import ReadOptions

_KIND_NAMES = ("type", "action", "event", "eventtype", "ticktype", "updatetype", "side")
_TRADES = frozenset({"trade", "trades", "last", "t"})
_SIDES = frozenset({"bid", "ask", "bestbid", "bestask"})
_OTHER_EVENTS = _SIDES | {"quote", "quotes", "q", "add", "a"}


def trades_alone(table: Table, options: ReadOptions) -> Table:
    """The table without its rows that are no trades, if it has both kinds; else as it is."""
    names = list(map(plain_name, table.header))
    columns = [number for number, name in enumerate(names) if name in _KIND_NAMES]
    is_for_quotes = "bid" in (options.columns or {})
    if not columns or is_for_quotes or set(names) & set(NAMES["open"]):
        return table
    kinds = _kinds(table, columns)
    column = next((number for number in columns if kinds[number] & _TRADES), None)
    if column is None:
        has_sides = any(len(own & _SIDES) > 1 for own in kinds.values())
        if has_sides and "close" not in (options.columns or {}):
            raise RiskmonError(
                f"{table.name} seems to hold an order book, with bids and asks in one column; if "
                f"its rows are trades, pass {setting('columns', {'close': 'NAME'})}"
            )
        return table

    def batches(numbers: Sequence[int]) -> Iterator[Batch]:
        for batch in table.batches(sorted({*numbers, column})):
            kept = map_distinct(batch.columns[column], lambda kind: plain_name(kind) in _TRADES) > 0
            yield Batch({n: batch.columns[n].filter(kept) for n in numbers}, batch.ragged)

    return replace(table, batches=batches, form=[*table.form, "trades alone"])


def _kinds(table: Table, columns: Sequence[int]) -> dict[int, set[str]]:
    """The words in each column, up to the first trade if the table opens with quotes or orders."""
    kinds: dict[int, set[str]] = {number: set() for number in columns}
    for batch in table.batches(columns):
        for number, cells in batch.columns.items():
            kinds[number].update(map(plain_name, distinct(cells)[0]))
        seen = set().union(*kinds.values())
        if seen & _TRADES or not seen & _OTHER_EVENTS:
            break
    return kinds
