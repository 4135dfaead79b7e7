"""The positions file. A bad bar can be dropped, but a portfolio short of a row is wrong."""

import math
import re
from collections import defaultdict
from collections.abc import Generator, Iterable, Iterator, Mapping
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from monitor.errors import RiskmonError
from monitor.files.formats.containers import check_size
from monitor.files.formats.table import Table, distinct, is_text, plain_name
from monitor.files.formats.tables import read_tables
from monitor.files.notes import Note, Report
from monitor.files.options import ReadOptions
from monitor.files.parsing.numbers import NumberReader
from monitor.files.parsing.symbols import lookalikes
from monitor.market.bars import MAX_SYMBOL_LENGTH, is_valid_symbol
from monitor.market.portfolios import Portfolio

MAX_ROWS = 200_000
MAX_BOOKS = 1000
_MAX_BYTES = 64 * 2**20
_MAX_QUANTITY = 1e18
_ONLY_BOOK = "portfolio"
_HEADER = "portfolio,symbol,quantity"

# Plain names, the most trusted first.
_SPELLINGS = {
    "portfolio": "portfolio portfolioname portfolioid book bookname account accountname accountid "
    "accountnumber fund desk strategy depot portefeuille",
    "symbol": "symbol ticker sym tickersymbol tradingsymbol instrument ric security code stock "
    "asset pair contract",
    "quantity": "quantity qty netquantity netqty shares units position netposition pos holding "
    "holdings anzahl stück menge quantité",
    "side": "side longshort direction ls buysell",
    "currency": "currency ccy währung devise",
    "multiplier": "multiplier contractmultiplier contractsize pointvalue",
    "date": "asof asofdate date positiondate reportdate businessdate",
}
_NAMES = {role: names.split() for role, names in _SPELLINGS.items()}
_VOCABULARY = frozenset(name for names in _NAMES.values() for name in names)
_SIGNS = dict.fromkeys(("long", "l", "buy", "b"), 1) | dict.fromkeys(("short", "s", "sell"), -1)


class _Row(NamedTuple):
    portfolio: str
    symbol: str
    quantity: float
    currency: str
    date: str


def read_positions(path: Path, options: ReadOptions, report: Report) -> list[Portfolio]:
    """The portfolios by name, or a refusal of the whole file. Rows of one position are added."""
    lots: dict[str, dict[str, list[_Row]]] = defaultdict(lambda: defaultdict(list))
    try:
        if path.is_dir():
            raise RiskmonError(f"{path} is a folder; --positions takes one file")
        check_size(path, path.stat().st_size, _MAX_BYTES, "a positions file")
        with closing(_rows(path, options, report)) as found:
            for count, row in enumerate(found, 1):
                lots[row.portfolio][row.symbol].append(row)
                if count > MAX_ROWS or len(lots) > MAX_BOOKS:
                    raise RiskmonError(
                        f"{path} has over {MAX_ROWS:,} rows or {MAX_BOOKS:,} portfolios; split it"
                    )
    except OSError as error:
        raise RiskmonError(f"cannot read {path}: {error.strerror}; check --positions") from None
    if not lots:
        raise RiskmonError(f"{path} holds no position; give rows of {_HEADER}")

    repeated = [rows for held in lots.values() for rows in held.values() if len(rows) > 1]
    for rows in repeated:
        if len({row.date for row in rows}) > 1:
            raise RiskmonError(
                f"{path} has {rows[0].symbol} in {rows[0].portfolio} on several dates; keep one "
                "day's positions, or drop the column of dates if the rows are lots to add up"
            )
    if repeated:
        first = repeated[0][0]
        report(
            Note(
                f"{path}: added up the rows of positions that have several ({len(repeated):,}), "
                f"such as {first.symbol} in {first.portfolio}",
                warning=True,
            )
        )
    _check_spelling(path, lots, report)
    return [_portfolio(path, name, lots[name]) for name in sorted(lots)]


def _check_spelling(path: Path, lots: Mapping[str, Iterable[str]], report: Report) -> None:
    """A misspelt symbol shows as unpriced, but a misspelt portfolio would slip past its limit."""
    seen: dict[str, str] = {}
    for name in lots:
        if (other := seen.setdefault(" ".join(name.casefold().strip(".").split()), name)) != name:
            raise RiskmonError(
                f"{path} has the portfolios {other!r} and {name!r}; spell them alike if they are "
                "one, or more differently"
            )
    if pair := lookalikes(sorted({symbol for held in lots.values() for symbol in held})):
        report(
            Note(
                f"{path}: {pair[0]} and {pair[1]} are read as two; spell them alike if one",
                warning=True,
            )
        )


def _portfolio(path: Path, name: str, lots: Mapping[str, list[_Row]]) -> Portfolio:
    currencies = sorted({row.currency for rows in lots.values() for row in rows} - {""})
    if len(currencies) > 1:
        raise RiskmonError(
            f"{path} has {' and '.join(currencies)} in the portfolio {name}; riskmon converts no "
            "currencies, so make a portfolio for each"
        )
    return Portfolio.of(
        name, {s: math.fsum(row.quantity for row in rows) for s, rows in lots.items()}
    )


def _rows(path: Path, options: ReadOptions, report: Report) -> Generator[_Row, None, None]:
    try:
        for count, table in enumerate(read_tables(path, _VOCABULARY, options.encoding, report)):
            if count:  # the second may be yesterday's copy of the first
                raise RiskmonError(f"{path} holds several tables of positions; keep one")
            yield from _table_rows(table, options, report)
    except RiskmonError as error:
        # Rows of mostly text and no known header all look like titles to the table layer.
        cure = f"no header, or no rows below it; start it with the line {_HEADER}"
        raise RiskmonError(str(error).replace("no rows of data; export it again", cure)) from None


def _table_rows(table: Table, options: ReadOptions, report: Report) -> Iterator[_Row]:
    columns = _columns(table)
    if "portfolio" not in columns:
        report(Note(f"{table.name} has no column of portfolios, so it is read as one"))
    numbers = NumberReader(table, [columns["quantity"]], options.decimal)
    for batch in table.batches(list(columns.values())):
        if ragged := [line for line in batch.ragged if line.strip() != "```"]:
            raise RiskmonError(
                f"{table.name} has the wrong number of cells in the line {ragged[0][:80]!r}; "
                "mend or remove that line"
            )
        cells = {role: batch.columns[number] for role, number in columns.items()}
        texts = {role: _texts(table, role, column) for role, column in cells.items()}
        quantities = numbers.read(columns["quantity"], _signed(cells["quantity"])).values
        for quantity, *values in zip(quantities.tolist(), *texts.values(), strict=True):
            is_header = values == [table.header[number] for number in columns.values()]
            if any(values) and not is_header:
                yield _row(table.name, dict(zip(texts, values, strict=True)), quantity)


def _columns(table: Table) -> dict[str, int]:
    header = [plain_name(name) for name in table.header]
    columns = {}
    for role, names in _NAMES.items():
        if name := next((name for name in names if name in header), None):
            if header.count(name) > 1:
                raise RiskmonError(f"{table.name} has two columns called {name}; keep one")
            columns[role] = header.index(name)
    for role in ("symbol", "quantity"):
        if role not in columns:
            raise RiskmonError(f"{table.name} has no {role} column; give it the header {_HEADER}")
    return columns


def _texts(table: Table, role: str, column: pa.Array) -> list[str]:
    texts, index = table.labels(column) if role in ("portfolio", "symbol") else distinct(column)
    return [texts[number] for number in index.tolist()]


def _signed(cells: pa.Array) -> pa.Array:
    """Accountants write a short as (100) or 100-."""
    if not is_text(cells):
        return cells
    text = cells.cast(pa.string())
    return pc.replace_substring_regex(text, r"^\s*(?:\((.+)\)|(.*\d)\s*-)\s*$", r"-\1\2")


def _row(file: str, cells: Mapping[str, str], quantity: float) -> _Row:
    def refusal(cause: str) -> RiskmonError:
        return RiskmonError(f"{file}, in the row {','.join(cells.values())[:120]!r}: {cause}")

    portfolio, symbol = cells.get("portfolio", _ONLY_BOOK), cells["symbol"]
    for role, name in (("portfolio", portfolio), ("symbol", symbol)):
        if not is_valid_symbol(name):
            raise refusal(
                f"every row needs a {role} of 1 to {MAX_SYMBOL_LENGTH} printable characters; "
                "remove totals and remarks"
            )
    if not abs(quantity) < _MAX_QUANTITY:
        raise refusal("the quantity is no usable number; write one such as 100, or -100 if short")
    if side := cells.get("side", "").casefold():
        if side not in _SIGNS or (quantity < 0 < _SIGNS[side]):
            raise refusal("the side must be long or short, and agree with the quantity's sign")
        quantity = math.copysign(quantity, _SIGNS[side])
    if not re.fullmatch(r"(1([.,]0{1,2})?)?", cells.get("multiplier", "")):
        raise refusal("riskmon applies no multiplier; put it into the quantity and drop its column")
    return _Row(
        portfolio, symbol, quantity, cells.get("currency", "").upper(), cells.get("date", "")
    )
