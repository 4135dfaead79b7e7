"""What the user can say about files that do not say it themselves."""

import codecs
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal, get_args

from monitor.errors import RiskmonError, setting
from monitor.files.formats.table import Table, plain_name
from monitor.market.bars import MAX_SYMBOL_LENGTH, is_valid_symbol
from monitor.market.trading_hours import is_timezone

Stamp = Literal["start", "end"]
DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalMark = Literal["point", "comma"]

# What `columns` may assign. One command can read both kinds of file, and each takes its own.
BAR_ROLES = (
    *("symbol", "time", "date", "open", "high", "low", "close", "volume"),
    *("bid", "ask", "contract"),
)
POSITION_ROLES = (
    *("portfolio", "quantity", "side", "currency", "base_currency", "multiplier", "price"),
    *("value", "type", "detail", "ignore"),
)


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The user's settings for reading files. None leaves a matter to the evidence in each file.

    `symbol` is for files that name none inside, and `timezone` for times without an offset.
    `columns` maps a role, such as `close`, to a column's name or its number from 1, or to
    `none`. Prices are divided by `price_scale`. With `ignore_offsets`, times are read as if they
    had no zone marked.
    """

    symbol: str | None = None
    timezone: str | None = None
    stamp: Stamp | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None
    columns: Mapping[str, str | int] | None = None
    price_scale: float | None = None
    ignore_offsets: bool = False

    def __post_init__(self) -> None:
        if self.symbol is not None and not is_valid_symbol(self.symbol):
            raise RiskmonError(
                f"{self.symbol!r} is no symbol; {setting('symbol')} takes 1 to {MAX_SYMBOL_LENGTH} "
                "printable characters, with no space at the ends"
            )
        if self.timezone is not None and not is_timezone(self.timezone):
            raise RiskmonError(
                f"unknown time zone {self.timezone!r}; {setting('timezone')} takes a name such as "
                "UTC, America/New_York or Europe/Berlin"
            )
        for name, value, choices in (
            ("stamp", self.stamp, get_args(Stamp)),
            ("date_order", self.date_order, get_args(DateOrder)),
            ("decimal", self.decimal, get_args(DecimalMark)),
        ):
            if value is not None and value not in choices:
                raise RiskmonError(f"{setting(name)} takes {' or '.join(choices)}, not {value!r}")
        if self.encoding is not None:
            try:
                "".encode(codecs.lookup(self.encoding).name)
            except LookupError:
                raise RiskmonError(
                    f"unknown encoding {self.encoding!r}; {setting('encoding')} takes a name such "
                    "as cp1252"
                ) from None
        if self.price_scale is not None and not 0 < self.price_scale < math.inf:
            raise RiskmonError(
                f"{setting('price_scale')} takes what prices are divided by, such as 10000, not "
                f"{self.price_scale!r}"
            )
        roles = dict.fromkeys(BAR_ROLES + POSITION_ROLES)
        if unknown := [role for role in self.columns or () if role not in roles]:
            raise RiskmonError(
                f"{setting('columns')} has no role {unknown[0]!r}; use {', '.join(roles)}"
            )

    def vocabulary(self, known: Iterable[str]) -> frozenset[str]:
        """The plain names that mark a header row: the `known` ones, and those in `columns`."""
        given = (plain_name(str(name)) for name in (self.columns or {}).values())
        return frozenset({*known, *(name for name in given if name and not name.isdecimal())})

    def assigned(self, table: Table, roles: Iterable[str]) -> dict[str, int]:
        """The number, from 0, of the table's column that `columns` gives each of `roles`.

        Bars and positions both have a symbol, so a table may lack the column named for that.
        """
        numbers = {}
        for role, name in (self.columns or {}).items():
            if role not in roles:
                continue
            if (number := _find_column(table, str(name))) is not None:
                numbers[role] = number
            elif role != "symbol" and not self.lacks(role):
                raise RiskmonError(
                    f"{table.name} has no column {name!r} among {table.column_list()}; check "
                    f"{setting('columns')}"
                )
        return numbers

    def lacks(self, role: str) -> bool:
        """Whether `columns` says that no column has this role."""
        return str((self.columns or {}).get(role, "")).lower() == "none"


def _find_column(table: Table, name: str) -> int | None:
    for spell in (str, plain_name):
        if spell(name) and spell(name) in (names := [spell(each) for each in table.header]):
            return names.index(spell(name))
    return int(name) - 1 if name.isdecimal() and 0 < int(name) <= len(table.header) else None
