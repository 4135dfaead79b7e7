"""Gives each row its portfolio, and keeps summary rows apart from their own lots."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from monitor.errors import setting
from monitor.files.formats.table import plain_name
from monitor.files.parsing.symbols import lookalikes
from monitor.files.positions.columns import Columns
from monitor.files.positions.findings import Findings, quoted
from monitor.files.positions.grid import Row
from monitor.files.positions.sections import Context, Section
from monitor.market.bars import MAX_SYMBOL_LENGTH, is_valid_symbol
from monitor.market.holdings import CASH, Holding

_LOT_COLUMN = re.compile(r"lot|date|acquired|opened")
_ALL_LOTS = frozenset({"", "all", "various", "multiple", "total", "summary"})


class Lot(NamedTuple):
    """A row that holds something. `is_part` if it is marked as a part of a summary row.

    `portfolio` is empty where the source names none.
    """

    holding: Holding
    row: Row
    context: Context
    section: Section
    columns: Columns
    is_part: bool
    is_trade: bool
    portfolio: str = ""

    @property
    def base_currency(self) -> str:
        """As its row or its statement gives it; empty if neither does."""
        return self.at(self.columns.base_currency) or self.context.base_currency

    def at(self, column: int | None) -> str:
        return self.row.at(column)

    def name(self, column: int | None) -> str:
        return "" if column is None else self.section.header[column]


def name_portfolios(lots: Sequence[Lot], findings: Findings) -> list[Lot]:
    """Accounts are kept apart, by their column or else by the titles above them."""
    keys = [
        (lot.at(lot.columns.portfolio), lot.at(lot.columns.account) or lot.context.account)
        if lot.columns.portfolio is None or lot.columns.account is not None
        else (lot.at(lot.columns.portfolio), "")
        for lot in lots
    ]
    accounts = defaultdict(set)
    for name, account in keys:
        accounts[name].add(account)
    named = []
    for lot, (name, account) in zip(lots, keys, strict=True):
        is_shared = len(accounts[name]) > 1
        full = f"{name} {account}".strip() if is_shared else name
        if (is_shared or lot.columns.portfolio is not None) and not is_valid_symbol(full):
            cause = f"every row needs a portfolio of 1 to {MAX_SYMBOL_LENGTH} printable characters"
            findings.fault(cause, lot.row)
        named.append(lot._replace(portfolio=full))
    if len({lot.context.title for lot in named if not lot.portfolio} - {""}) > 1:
        findings.fault(
            "its tables have different titles, and may be different portfolios or days; make "
            "them one table, with a column of portfolios"
        )
    unnamed = [lot for lot in named if not lot.portfolio and lot.columns.owner is not None]
    if len({lot.at(lot.columns.owner) for lot in unnamed}) > 1:
        cure = setting("columns", {"portfolio": unnamed[0].name(unnamed[0].columns.owner)})
        findings.note(f"its owners are read as one; {cure} keeps them apart", warning=True)
    return named


def without_repeats(lots: Sequence[Lot], findings: Findings) -> list[Lot]:
    """The lots to add up: each position once, whether as a summary or as its parts."""
    positions: dict[tuple[str, str, str], list[Lot]] = defaultdict(list)
    for lot in lots:
        if (holding := lot.holding).kind != CASH:
            positions[lot.portfolio, holding.symbol, holding.kind].append(lot)
    repeated = [group for group in positions.values() if len(group) > 1]
    has_unmarked_summaries = any(len(group) > 2 for group in repeated) and all(
        map(_unmarked_summary, repeated)
    )
    dropped: set[int] = set()
    for group in repeated:
        whole = [lot for lot in group if not lot.is_part] or group
        if has_unmarked_summaries and len(whole) == len(group):
            whole = _unmarked_summary(group)
        for lot in group if len(whole) < len(group) else ():
            if not any(lot is each for each in whole):
                dropped.add(id(lot))
                findings.note("passed over the lots of summary rows", f"row {lot.row.number}")
        if len(whole) > 1:
            _check_addition(whole, findings)
    return [lot for lot in lots if id(lot) not in dropped]


def spelling_of(portfolio: str) -> str:
    """What two names share if they are probably meant for one portfolio."""
    return " ".join(portfolio.casefold().strip(".").split())


def check_spelling(lots: Iterable[Lot], findings: Findings) -> None:
    """A misspelt symbol shows as unpriced, but a misspelt portfolio would slip past its limit."""
    seen: dict[str, str] = {}
    symbols = set()
    for lot in lots:
        name = lot.portfolio
        if (other := seen.setdefault(spelling_of(name), name)) != name:
            findings.fault(
                f"it has the portfolios {other!r} and {name!r}; spell them alike if they are one, "
                "or more differently"
            )
        symbols.add(symbol := lot.holding.symbol)
        if lot.section.grid.code_page_guessed and not (name + symbol).isascii():
            findings.fault(
                "it is not Unicode, so its names may be misread; name its code page, such as "
                + setting("encoding", "cp1252"),
                lot.row,
            )
    if pair := lookalikes(sorted(symbols)):
        findings.note(
            f"{pair[0]} and {pair[1]} are read as two; spell them alike if one", warning=True
        )


def _unmarked_summary(group: Sequence[Lot]) -> list[Lot]:
    """The row that is the sum of the others, and alone lacks a lot's date or number."""
    header = group[0].section.header
    for number in (n for n, name in enumerate(header) if _LOT_COLUMN.search(plain_name(name))):
        blank = [lot for lot in group if lot.at(number).casefold() in _ALL_LOTS]
        if len(blank) == 1 and _is_sum(blank[0], group):
            return blank
    return []


def _is_sum(lot: Lot, group: Sequence[Lot]) -> bool:
    total = math.fsum(each.holding.quantity for each in group)
    return bool(total) and math.isclose(2 * lot.holding.quantity, total)


def _check_addition(group: Sequence[Lot], findings: Findings) -> None:
    first, last = group[0], group[-1]
    symbol = quoted(first.holding.symbol)
    quantities = [lot.holding.quantity for lot in group]
    if len({(tuple(lot.section.header), lot.context.title) for lot in group}) > 1:
        findings.fault("its position is in two tables, and one may be a copy; keep one", last.row)
    elif len({lot.at(lot.columns.date) for lot in group}) > 1 and not first.is_trade:
        ignore = setting("columns", {"ignore": first.name(first.columns.date)})
        findings.fault(
            f"its position is given on several dates; keep one day's, or pass {ignore} if the "
            "rows are lots to add up",
            last.row,
        )
    elif _unmarked_summary(group) or (
        len(group) > 2 and (_is_sum(first, group) or _is_sum(last, group))
    ):
        text = "added up rows of which one is the sum of the others; remove it if it is a summary"
        findings.note(text, symbol, warning=True)
    elif min(quantities) < 0 < max(quantities) and not any(lot.is_trade for lot in group):
        findings.note("netted the long and the short rows of", symbol, warning=True)
    else:
        findings.note("added up the rows of positions that have several", symbol)
