"""The role of each column of a table of positions, from its name and from its values."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

from monitor.errors import RiskmonError, setting
from monitor.files.formats.table import plain_name
from monitor.files.options import POSITION_ROLES, ReadOptions
from monitor.files.positions.findings import Findings, quoted
from monitor.files.positions.instruments import is_type
from monitor.files.positions.names import NAMES, is_value
from monitor.files.positions.sections import Section
from monitor.files.positions.sides import has_other_meaning, holds_sides, may_hold_sides, spelt_sign
from monitor.market.currencies import is_currency

LOT_WORDS = frozenset({"lot", "lots", "taxlot", "detail"})
_SUMMARY_WORDS = frozenset({"summary", "position", "total", "subtotal", "aggregate"})

_ACCOUNT = re.compile(
    r"(?!.*(percent|pct|weight|of))\w*(account|acct|portfolio|konto|kontonummer|compte|depot|client|"
    r"customer)"
    r"(id|no|nr|num|number|nummer|name|code|alias)?"
)
_NO_PRICE_CURRENCY = re.compile(r"base|report|account|settle|comm|fee|div|tax|cost")
_SCALING = re.compile(r"mult(?!iple$)|lotsize|contractsize|pointval|factor$|^scale$")
_TAKEN_OFF = re.compile(r"(short|sold|sell)(qty|quantity)|(qty|quantity|shares)sold")
_NO_SHARES = re.compile(r"000|%|[$€£]|\b(thousands?|millions?|mm|mn|k|lots|usd|eur|gbp)\b", re.I)
_OTHER_UNITS = re.compile(r"lots?|thousands?|millions?|'?000s?|notional|percent|%", re.I)


@dataclass(frozen=True)
class Columns:
    """Column numbers by role. `account` names portfolios only if it holds several."""

    symbol: int
    quantity: int
    portfolio: int | None
    account: int | None
    sides: list[int]
    currency: int | None
    base_currency: int | None
    multiplier: int | None
    prices: list[int]
    values: list[int]
    types: list[int]
    detail: int | None
    date: int | None
    description: int | None
    strike: int | None
    right: int | None
    expiry: int | None
    exit: int | None
    status: int | None
    owner: int | None


def find_columns(section: Section, options: ReadOptions, findings: Findings) -> Columns:
    """A column that seems to change the rows' meaning and is not understood is a fault."""
    search = _Search(section, options, findings)
    symbol = search.first("description" if section.is_cash else "symbol")
    quantity = search.first("quantity", lambda n: not all(map(spelt_sign, search.cells(n) or " ")))
    if symbol is None or quantity is None:
        role = "symbol" if symbol is None else "quantity"
        cure = setting("columns", {role: "NAME"})
        raise RiskmonError(f"{findings.name} has no {role} column; pass {cure}")
    search.focus(quantity)
    portfolio, description = search.first("portfolio"), search.first("description")
    columns = Columns(
        symbol=symbol,
        quantity=quantity,
        portfolio=portfolio,
        account=search.account(portfolio),
        base_currency=search.first("base_currency"),
        multiplier=search.first("multiplier"),
        prices=search.every("price"),
        values=search.values(),
        date=search.first("date"),
        description=description,
        strike=search.first("strike"),
        right=search.first("right"),
        expiry=search.first("expiry"),
        exit=search.first("exit"),
        status=search.first("status"),
        owner=search.first("owner"),
        detail=search.detail(),
        currency=search.currency(),
        sides=search.sides(quantity, portfolio),
        types=search.types(),
    )
    search.check_units(columns)
    return columns


class _Search:
    """Hands out a table's columns, each to one role, beginning with those that the user gave."""

    def __init__(self, section: Section, options: ReadOptions, findings: Findings) -> None:
        self._header = section.header
        self._names = [plain_name(name) for name in section.header]
        self._rows = [row for row, _ in section.rows]
        self._findings = findings
        self._lacks = options.lacks
        self._given, ignored = _assigned(section, options)
        self._free = [
            n for n in range(len(self._names)) if n not in {*self._given.values(), *ignored}
        ]
        self.cells = cache(lambda n: {row.at(n) for row in self._rows} - {""})

    def focus(self, quantity: int) -> None:
        """From now on, judge columns by the rows that have a quantity."""
        self._rows = [row for row in self._rows if re.search(r"\d", row.at(quantity))]
        self.cells.cache_clear()

    def first(self, role: str, fits: Callable[[int], bool] = lambda _: True) -> int | None:
        if self._is_stated(role):
            return self._given.get(role)
        for name in NAMES[role]:
            if found := [n for n in self._free if self._names[n] == name and fits(n)]:
                if len(found) > 1 and role in ("portfolio", "symbol", "quantity", "multiplier"):
                    cure = setting("columns", {role: found[0] + 1})
                    self._findings.fault(f"two columns are called {name}; keep one, or pass {cure}")
                self._free.remove(found[0])
                return found[0]
        return None

    def every(self, role: str) -> list[int]:
        if role in self._given:
            return [self._given[role]]
        return list(iter(lambda: self.first(role), None))

    def values(self) -> list[int]:
        """A market value may also be named as the side, for its sign."""
        found = self.every("value")
        if not self._is_stated("value"):
            side = [self._given["side"]] if "side" in self._given else []
            found += [n for n in (*self._free, *side) if is_value(self._names[n])]
        return found

    def account(self, portfolio: int | None) -> int | None:
        """Two accounts may share a name, so their numbers count beside it."""
        is_named = portfolio is not None and self._names[portfolio] != "accountname"
        if is_named or self._is_stated("portfolio"):
            return None
        found = [n for n in self._free if _ACCOUNT.fullmatch(self._names[n])]
        found = [n for n in found if "%" not in self._header[n]]
        return max(found, key=lambda n: len(self.cells(n)), default=None)

    def detail(self) -> int | None:
        if self._is_stated("detail"):
            return self.first("detail")
        for number in self._free:
            words = set(map(plain_name, self.cells(number)))
            if words & _SUMMARY_WORDS and words & LOT_WORDS:
                return number
        return self.first("detail")

    def currency(self) -> int | None:
        if (named := self.first("currency")) is not None or self._lacks("currency"):
            return named
        found = [n for n in self._free if not _NO_PRICE_CURRENCY.search(self._names[n])]
        found = [n for n in found if self.cells(n) and all(map(is_currency, self.cells(n)))]
        if any(row.at(n) != row.at(found[0]) for n in found[1:] for row in self._rows):
            self._doubt(found[0], "and another column both hold currencies", "currency")
        return found[0] if found else None

    def sides(self, quantity: int, portfolio: int | None) -> list[int]:
        found = self.every("side")
        if self._is_stated("side"):
            return found
        unsigned = [row for row in self._rows if not re.search(r"[-−(]", row.at(quantity))]
        # Books called Long and Short are sides, unless the quantities have signs of their own.
        has_signs = len(unsigned) < len(self._rows)
        if portfolio is not None and not has_signs and all(map(spelt_sign, self.cells(portfolio))):
            found.append(portfolio)
        for number in self._free:
            header, cells = self._header[number], self.cells(number)
            if has_other_meaning(header):
                if any(spelt_sign(cell) < 0 for cell in cells):
                    self._findings.note("took no side from the column", quoted(header))
            elif holds_sides(header, cells):
                found.append(number)
            elif may_hold_sides(header, cells, {row.at(number) for row in unsigned}):
                self._doubt(number, "seems to say long or short, but not in every row", "side")
        return found

    def types(self) -> list[int]:
        if self._is_stated("type"):
            return self.every("type")
        return [
            n
            for n in self._free
            if self._names[n] in NAMES["type"]
            or (all(map(is_type, self.cells(n) or " ")) and "account" not in self._names[n])
        ]

    def check_units(self, columns: Columns) -> None:
        if "quantity" not in self._given and _NO_SHARES.search(self._header[columns.quantity]):
            name = self._header[columns.quantity]
            self._findings.fault(
                f"the column {quoted(name)} seems not to count single shares or contracts; give "
                f"those, or pass {setting('columns', {'quantity': name})} if it does"
            )
        if columns.multiplier is not None or self._lacks("multiplier"):
            return
        for number in self._free:
            cells = self.cells(number)
            if _SCALING.search(self._names[number]):
                if not all(re.fullmatch(r"[01]([.,]0*)?", cell) for cell in cells):
                    self._doubt(number, "seems to change the quantities", "multiplier")
            elif _TAKEN_OFF.fullmatch(self._names[number]) and re.search("[1-9]", "".join(cells)):
                self._doubt(number, "seems to be taken off the quantities", None)
            elif re.match("u(nit|om)|q", self._names[number]) and any(
                map(_OTHER_UNITS.fullmatch, cells)
            ):
                self._doubt(number, "gives quantities in other units than shares", None)

    def _is_stated(self, role: str) -> bool:
        """Whether the user has given the role a column, or none."""
        return role in self._given or self._lacks(role)

    def _doubt(self, number: int, why: str, role: str | None) -> None:
        name: str | int = self._header[number] or number + 1
        cures = (setting("columns", {each: name}) for each in (role, "ignore") if each)
        self._findings.fault(f"the column {quoted(str(name))} {why}; pass {' or '.join(cures)}")


def _assigned(section: Section, options: ReadOptions) -> tuple[dict[str, int], set[int]]:
    """The user's columns by role, and those to ignore, of which `A+B` names two."""
    table = replace(section.grid, header=section.header)
    if section.is_cash:
        return {}, set()
    given = options.assigned(table, {"symbol", *POSITION_ROLES} - {"ignore"})
    names = str((options.columns or {}).get("ignore", "")).split("+")
    each = (
        ReadOptions(columns={"ignore": name}).assigned(table, ["ignore"]) for name in names if name
    )
    return given, {found["ignore"] for found in each}
