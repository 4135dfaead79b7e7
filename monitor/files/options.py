"""What the user can say about files that do not say it themselves."""

import codecs
from dataclasses import dataclass
from typing import Literal, get_args
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from monitor.errors import RiskmonError
from monitor.market.bars import MAX_SYMBOL_LENGTH, is_valid_symbol

Stamp = Literal["start", "end"]
DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalMark = Literal["point", "comma"]


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """None leaves a matter to the evidence in each file.

    `symbol` is for files that name none inside, and `timezone` for times without an offset.
    """

    symbol: str | None = None
    timezone: str | None = None
    stamp: Stamp | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        if self.symbol is not None and not is_valid_symbol(self.symbol):
            raise RiskmonError(
                f"--symbol {self.symbol!r} is no symbol; use 1 to {MAX_SYMBOL_LENGTH} printable "
                "characters, with no space at the ends"
            )
        if self.timezone is not None and not is_timezone(self.timezone):
            raise RiskmonError(
                f"unknown time zone {self.timezone!r}; --timezone takes a name such as UTC, "
                "America/New_York or Europe/Berlin"
            )
        for flag, value, choices in (
            ("--stamp", self.stamp, get_args(Stamp)),
            ("--date-order", self.date_order, get_args(DateOrder)),
            ("--decimal", self.decimal, get_args(DecimalMark)),
        ):
            if value is not None and value not in choices:
                raise RiskmonError(f"{flag} takes {' or '.join(choices)}, not {value!r}")
        if self.encoding is not None:
            try:
                "".encode(codecs.lookup(self.encoding).name)
            except LookupError:
                raise RiskmonError(
                    f"unknown encoding {self.encoding!r}; --encoding takes a name such as cp1252"
                ) from None


def is_timezone(name: str) -> bool:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        return False
    return True
