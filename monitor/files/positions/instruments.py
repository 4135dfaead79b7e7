"""What a row holds, as far as its type and its symbol tell."""

import re
from functools import lru_cache

from monitor.market.currencies import is_currency
from monitor.market.holdings import CASH

SHARE, FUTURE, OPTION, BOND = "share", "future", "option", "bond"

# The first that matches holds: an "equity option" is an option, and a "bond fund" a share.
_TYPES = {
    OPTION: r"options?|opt|optn|fs?op|opt(idx|stk)|calls?|puts?|swaptions?|optionen",
    "warrant": r"warrants?|war|optionsscheine?|turbos?",
    "derivative": r"swaps?|forwards?|fwd|cds|irs|structured|derivatives?",
    FUTURE: r"futures?|fut|fut(idx|stk)",
    CASH: r"cash|money market|sweep",
    SHARE: r"stocks?|stk|eq|equity|equities|shares?|common|adrs?|et[fn]s?|funds?|reits?|aktien?|"
    r"crypto|cfds?|forex|fx",
    BOND: r"bonds?|bills?|fixed income|treasury|treasuries|cds?|notes?|anleihen?",
}
_STRIKE = r"\$?(\d[\d,]*\.?\d*)"
# Each captures the strike. The first is the OCC's form, which gives it in thousandths.
_OPTION_SYMBOLS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        r"\d{6}[CP](\d{8})$",
        rf"[A-Z] *\d{{6}} ?[CP] ?{_STRIKE}$",
        rf"\d.*[ _-]{_STRIKE}[ _-]?(?:[CP]|call|put)$",
        rf"\d.* (?:[CP]|call|put) ?{_STRIKE}(?: equity| index| comdty)?$",
        rf"^(?:call|put) .*\d.* {_STRIKE}$",
        r"^[A-Z&-]+ ?\d\d\w+ ?\d+ ?[CP]E()$",
    )
]
_CASH_SYMBOL = re.compile(
    r"\W*(\w{3}[ _:-])?cash(\W*|[ _:-]\(?\w{3}\)?| (&|and) .*| (balance|account|sweep|fund).*)"
    r"|(futures|core|settled|available) cash|pending activity|margin balance|money market"
    r"|cur:\w{3}|\w+\*\*",
    re.IGNORECASE,
)
_MONEY_FUND = re.compile(r"[A-Z]{3}XX")
_CUSIP = re.compile(r"\d{3}[0-9A-Z]{5}\d")
_COUPON = re.compile(r"\d%|\d\d/\d\d/\d\d")


@lru_cache(maxsize=4096)
def kind_of_type(text: str) -> str:
    """The kind that an asset class names; empty if it names none."""
    words = re.sub(r"[\W_]+", " ", text.casefold())
    if re.search(r"\betfs?\b", words):  # whatever it holds
        return OPTION if re.search(r"\boptions?$", words) else SHARE
    return next((kind for kind, form in _TYPES.items() if re.search(rf"\b({form})\b", words)), "")


def is_type(text: str) -> bool:
    """Whether a text is an asset class and no more, as `Equity and Index Options` is."""
    words = re.findall(r"[^\W_]+", text.casefold())
    others = {"and", "index", "fixed", "income", "money", "market", "mutual", "on", "positions"}
    return bool(kind_of_type(text)) and all(word in others or kind_of_type(word) for word in words)


def option_strike(symbol: str) -> float | None:
    """The strike in an option's symbol, 0 if it is not plain, and None for any other symbol."""
    if len(symbol) < 9:
        return None
    for number, pattern in enumerate(_OPTION_SYMBOLS):
        if found := pattern.search(symbol):
            return float(found[1].replace(",", "") or 0) / (1 if number else 1000)
    return None


def is_cash_symbol(symbol: str) -> bool:
    return bool(_CASH_SYMBOL.fullmatch(symbol) or _MONEY_FUND.fullmatch(symbol))


def is_bond_symbol(symbol: str) -> bool:
    """Whether it is a CUSIP, or gives a coupon or a maturity."""
    return bool(_CUSIP.fullmatch(symbol) or _COUPON.search(symbol))


def is_ticker(symbol: str) -> bool:
    """Whether it could be a listed fund's, which has bars whatever the fund holds."""
    return re.fullmatch(r"(\w+:)?[A-Za-z0-9]{1,6}([. -]\w{1,2}( Equity)?)?", symbol) is not None


def currency_in(text: str) -> str:
    """The currency that a text such as `EUR Cash` names; empty if none."""
    codes = re.findall(r"(?<![A-Z])[A-Z]{3}(?![A-Z])", text)
    return next((code for code in codes if is_currency(code)), "")
