"""Currency codes, among them the hundredths in which some exchanges quote."""

from monitor.errors import RiskmonError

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


def major_unit(code: str) -> tuple[str, float]:
    """The currency that exchange rates name, and its amount in one `code`: GBX is 0.01 GBP."""
    return (_HUNDREDTHS[code], 0.01) if code in _HUNDREDTHS else (code, 1.0)


def rate_symbols(currency: str, base: str) -> tuple[str, str]:
    """The symbols whose prices are `base` for one `currency`, and the other way round."""
    return currency + base, base + currency
