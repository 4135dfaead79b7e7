"""From the rows of a table of positions to what each one holds."""

import math
import re
from collections.abc import Callable, Iterator
from statistics import multimode

from monitor.errors import RiskmonError, setting
from monitor.files.formats.table import plain_name
from monitor.files.options import ReadOptions
from monitor.files.positions import instruments
from monitor.files.positions.amounts import Amounts, read_amounts
from monitor.files.positions.columns import LOT_WORDS, Columns
from monitor.files.positions.findings import Findings, quoted
from monitor.files.positions.grid import Row
from monitor.files.positions.instruments import BOND, FUTURE, OPTION, SHARE
from monitor.files.positions.lots import Lot
from monitor.files.positions.market_values import agreement, refuse_contradiction, size_at_risk
from monitor.files.positions.sections import Context, Section
from monitor.files.positions.sides import is_neutral, is_trade, sign_under
from monitor.market.bars import MAX_SYMBOL_LENGTH, is_valid_symbol
from monitor.market.currencies import currency_code, is_currency
from monitor.market.holdings import CASH, Holding

_MAX_QUANTITY = 1e18
_TOTAL = re.compile(
    r"(.* )?(sub-? ?)?totals?:?|(sub-? ?)?totals? (for |\(|:|in ).*|(?-i:Sum)|summe|gesamt(summe)?",
    re.IGNORECASE,
)
_DATE = re.compile(r"\d\d?/\d\d?/\d{2,4}|\d{4}-\d\d-\d\d\b.*")
_UNIT = re.compile(r"[$€£%#]|[(\[].*[)\]]|shares|units")
_NOT_HELD = re.compile(r"closed|cancell?ed|rejected|expired|exited", re.IGNORECASE)


class RowReader:
    """Reads the rows of one section. Those that hold nothing are noted, or are faults.

    `has_bars` settles symbols such as CASH, which name both a balance and a share.
    """

    def __init__(
        self,
        section: Section,
        columns: Columns,
        options: ReadOptions,
        findings: Findings,
        has_bars: Callable[[str], bool] | None,
    ) -> None:
        self._has_bars = has_bars
        self._section = section
        self._columns = columns
        self._findings = findings
        self._decimal = options.decimal
        widths = multimode(len(row.cells) for row, _ in section.rows if row.at(columns.quantity))
        named = max((n + 1 for n, name in enumerate(section.header) if name), default=0)
        self._width = max(named, min(widths, default=0))
        self._has_currencies = len({row.at(columns.currency) for row, _ in section.rows} - {""}) > 1
        self._symbols = {row.at(columns.symbol) for row, _ in section.rows}

    def lots(self) -> Iterator[Lot]:
        c = self._columns
        kept = [(row, context) for row, context in self._section.rows if self._is_held(row)]
        amounts = read_amounts(self._section, [row for row, _ in kept], c, self._decimal)
        for (row, context), numbers in zip(kept, amounts, strict=True):
            try:
                holding = self._holding(row, context, numbers)
            except RiskmonError as fault:
                self._findings.fault(str(fault), row)
                continue
            if holding:
                is_part = plain_name(row.at(c.detail)) in LOT_WORDS
                yield Lot(holding, row, context, self._section, c, is_part, self._is_trade(row))

    def _is_held(self, row: Row) -> bool:
        c = self._columns
        symbol = row.at(c.symbol)
        labels = [symbol] if symbol else row.filled
        first, _, rest = symbol.partition(" ")
        if (
            any(map(_TOTAL.fullmatch, labels))
            or (self._section.label and plain_name(row.at(1)) in ("total", "subtotal", "notes"))
            or (first.casefold() == "total" and (rest in self._symbols or not row.at(c.quantity)))
        ):
            what = "totals"
        elif row.filled and all(map(_UNIT.fullmatch, row.filled)):
            what = "a row of units"
        elif _DATE.fullmatch(symbol) or (not symbol and plain_name(row.at(c.detail)) in LOT_WORDS):
            what = "the lots of summary rows"
        elif re.search(r"\d", row.at(c.exit)) or _NOT_HELD.fullmatch(row.at(c.status)):
            self._findings.note("passed over closed positions", quoted(symbol), warning=True)
            return False
        else:
            return True
        self._findings.note(f"passed over {what}", f"row {row.number}")
        return False

    def _holding(self, row: Row, context: Context, numbers: Amounts) -> Holding | None:
        c = self._columns
        symbol, currency = row.at(c.symbol), currency_code(row.at(c.currency))
        name = symbol or row.at(c.description)
        kind = self._kind(row, context, numbers, currency)
        if any(row.cells[len(self._section.header) :]) or (
            len(row.cells) != self._width and (row.at(c.quantity) or kind != CASH)
        ):
            raise RiskmonError("it has the wrong number of cells; mend or remove it")
        if kind == CASH:
            return self._cash(row, name, currency, numbers)
        if not symbol and name:
            symbol, kind = name[:MAX_SYMBOL_LENGTH].strip(), "holding without a symbol"
        elif not row.at(c.quantity) and numbers.values:
            kind = "holding without a quantity"
        if not is_valid_symbol(symbol[:MAX_SYMBOL_LENGTH].strip() if kind else symbol):
            raise RiskmonError(
                f"every row needs a symbol of 1 to {MAX_SYMBOL_LENGTH} printable characters"
            )
        is_valued_only = bool(kind) and not row.at(c.quantity) and bool(numbers.values)
        if is_valued_only and not numbers.value:
            self._findings.note("passed over rows that hold nothing", quoted(name))
            return None
        quantity = self._signed(row, context, numbers.value if is_valued_only else numbers.quantity)
        if row.at(c.multiplier) and not 0 < numbers.multiplier < _MAX_QUANTITY:
            raise RiskmonError("the multiplier is no positive number")
        if kind not in ("", FUTURE):
            size = size_at_risk(symbol, kind, quantity, numbers)
            return Holding(symbol[:MAX_SYMBOL_LENGTH].strip(), quantity, currency, kind, size)
        multiplier = numbers.multiplier if row.at(c.multiplier) else None
        holding = Holding(symbol, quantity * (multiplier or 1), currency, multiplier=multiplier)
        self._check_value(row, holding, numbers, is_future=kind == FUTURE)
        return holding

    def _kind(self, row: Row, context: Context, numbers: Amounts, currency: str) -> str:
        """Empty for what is worth its quantity times its price."""
        c = self._columns
        symbol = row.at(c.symbol)
        stated = [context.kind, *(instruments.kind_of_type(row.at(n)) for n in c.types)]
        if numbers.strike > 0 or row.at(c.right).upper() in ("C", "P", "CALL", "PUT"):
            return OPTION
        if instruments.option_strike(symbol) is not None:
            return OPTION
        if self._section.is_cash or self._is_cash(row, stated, numbers.price, currency):
            return CASH
        for kind in stated:
            is_bond_fund = kind == BOND and instruments.is_ticker(symbol)
            if kind not in ("", SHARE, CASH) and not is_bond_fund:
                return kind
        if instruments.is_bond_symbol(symbol):
            return BOND
        return FUTURE if re.search(r"[1-9]", row.at(c.expiry)) else ""

    def _is_cash(self, row: Row, stated: list[str], price: float, currency: str) -> bool:
        """CASH and USD are tickers too, and "cash" is also a type of account that holds shares."""
        c = self._columns
        symbol = row.at(c.symbol)
        is_named = instruments.is_cash_symbol(symbol or row.at(c.description)) or (
            is_currency(symbol) and (symbol == currency or CASH in stated)
        )
        if not math.isnan(price):
            return price == 1 and (is_named or (CASH in stated and SHARE not in stated))
        if SHARE in stated:
            return False
        if CASH in stated:
            return is_named or not row.at(c.quantity)
        if not (is_named and instruments.is_ticker(symbol) and row.at(c.quantity)):
            return is_named
        if self._has_bars is None:
            text = "read as cash; give any that is a share a price or an asset class"
            self._findings.note(text, quoted(symbol), warning=True)
        return not (self._has_bars and self._has_bars(symbol))

    def _cash(self, row: Row, name: str, currency: str, numbers: Amounts) -> Holding | None:
        is_counted = math.isfinite(numbers.quantity) and (numbers.quantity or not numbers.values)
        amount = numbers.quantity if is_counted else numbers.value
        if math.isnan(amount):
            self._findings.note(
                "passed over cash of no readable amount", quoted(name), warning=True
            )
            return None
        self._findings.note("read as cash, which has no price risk", quoted(name))
        currency = instruments.currency_in(name) or currency
        return Holding(name, self._signed(row, Context(), amount), currency, CASH)

    def _signed(self, row: Row, context: Context, quantity: float) -> float:
        c, header = self._columns, self._section.header
        if not abs(quantity) < _MAX_QUANTITY or re.search("[$€£]", row.at(c.quantity)):
            raise RiskmonError(
                "the quantity is no usable number; write one such as 100, or -100 if short"
            )
        signs = {context.sign}
        for number in c.sides:
            cell = row.at(number)
            if number in c.values:
                signs.add(-1 if re.search("[-−(]", cell) else 0)
            elif sign := sign_under(header[number], cell):
                signs.add(sign)
            elif not is_neutral(cell):
                raise RiskmonError(
                    f"the column {quoted(header[number])} says neither long or short, nor buy or "
                    f"sell; mend it, or pass {setting('columns', {'ignore': header[number]})}"
                )
        if 1 in signs and (quantity < 0 or -1 in signs):
            raise RiskmonError(
                "its sides must agree with each other and with the quantity's sign; mend it, or "
                f"name the column that holds with {setting('columns', {'side': 'NAME'})}"
            )
        return -abs(quantity) if -1 in signs else quantity

    def _is_trade(self, row: Row) -> bool:
        return any(is_trade(row.at(number)) for number in self._columns.sides)

    def _check_value(self, row: Row, holding: Holding, numbers: Amounts, is_future: bool) -> None:
        c, header = self._columns, self._section.header
        found = agreement(holding, numbers, header, may_be_converted=self._has_currencies)
        if is_future and found != "agrees" and not row.at(c.multiplier):
            ignored = "+".join(header[n] for n in (*c.types, c.expiry) if n is not None)
            raise RiskmonError(
                "a future needs a multiplier; add a column of that name, with 1 if the quantity "
                f"includes it, or pass {setting('columns', {'ignore': ignored or 'NAME'})}"
            )
        # A future's value is often its gain, and a purchase's the cash that it cost.
        if found in (None, "agrees") or is_future or (found == "opposite" and self._is_trade(row)):
            return
        name = header[next(iter(numbers.values))]
        refuse_contradiction(found, name)
        text = f"used the quantities, though {quoted(name)} is not quantity × price for"
        self._findings.note(text, quoted(holding.symbol), warning=True)
