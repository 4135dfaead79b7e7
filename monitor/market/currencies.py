"""Currency codes, among them the hundredths in which some exchanges quote."""

import re

from monitor.errors import RiskmonError

# Those that brokers' accounts hold. Many of the other ISO codes are tickers: ALL, TOP, BBD.
_CURRENCIES = re.compile(
    "USD|EUR|GB[PXp]|JPY|CHF|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|HUF|RON|TRY|RUB|IL[SA]|ZA[RC]|AED|SAR|"
    "CN[YH]|HKD|SGD|TWD|KRW|INR|IDR|THB|MYR|PHP|BRL|MXN|CLP"
)
_PAIR = re.compile(r"(?:\w+:)?([A-Z]{3})[/._-]?([A-Z]{3})(?:=X)?")
_HUNDREDTHS = {"GBX": "GBP", "ZAC": "ZAR", "ILA": "ILS", "USX": "USD"}
# Case matters here alone: GBp is a hundredth of GBP.
_CASED = {"GBp": "GBX", "ZAr": "ZAC", "ILs": "ILA", "USd": "USX"}
_WORDS = {"P": "GBX", "PENCE": "GBX", "£": "GBP", "€": "EUR", "EURO": "EUR", "US$": "USD"}
_WORDS |= {"$": "USD", "₹": "INR", "RMB": "CNY"}


def currency_code(text: str) -> str:
    """The code in capitals, pence being GBX; empty for empty text."""
    text = text.strip()
    code = _CASED.get(text) or _WORDS.get(text.upper(), text.upper())
    if code and not (code.isascii() and code.isalpha() and 3 <= len(code) <= 5):
        raise RiskmonError(f"{text[:20]!r} is no currency; write a code such as USD, EUR or GBX")
    return code


def is_currency(text: str) -> bool:
    return _CURRENCIES.fullmatch(text) is not None


def quote_currency(symbol: str) -> str:
    """The currency of a currency pair's prices, as JPY is of USD/JPY; empty for other symbols."""
    pair = _PAIR.fullmatch(symbol.upper())
    return pair[2] if pair and all(map(is_currency, pair.groups())) else ""


def major_unit(code: str) -> tuple[str, float]:
    """The currency that exchange rates name, and its amount in one `code`: GBX is 0.01 GBP."""
    return (_HUNDREDTHS[code], 0.01) if code in _HUNDREDTHS else (code, 1.0)


def rate_symbols(currency: str, base: str) -> tuple[str, str]:
    """The symbols whose prices are `base` for one `currency`, and the other way round."""
    return currency + base, base + currency
