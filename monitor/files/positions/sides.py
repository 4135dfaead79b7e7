"""The words that say long or short, and the columns that hold them."""

import re
from collections.abc import Set
from functools import lru_cache

from monitor.files.formats.table import plain_name
from monitor.files.positions.instruments import is_type


def _signs(positive: str, negative: str) -> dict[str, int]:
    return dict.fromkeys(positive.split(), 1) | dict.fromkeys(negative.split(), -1)


_HELD = _signs(
    "long longs lng lang largo lungo 多 多头", "short shorts shrt sht kurz corto 空 空头"
)
_TRADED = _signs(
    "buy bought bot purchase cover bto btc kauf achat compra acquisto koop 买 买入 買 買い",
    "sell sold sld sale sto stc verkauf vente venta venda vendita verkoop 卖 卖出 売 売り",
)
_LETTERS = _signs("l lg b +", "s ss sh")
_VIEWS = _signs("bull bullish", "bear bearish")
_ANSWERS = _signs("true yes y 1 x", "false no n 0")
_FILLERS = re.compile(
    r"\b(to|open|close|positions?|holdings?|book|equity|equities|stocks?|market|limit|you)\b"
)
_FLAG_NAME = re.compile(r"(?:is)?(long|short)(?:ed|flag|indicator|position|sale)?")
# Long and short are also tax terms, and buy and sell also advice.
_OTHER_MEANING = re.compile(
    r"term|period|duration|rating|recommend|analyst|consensus|advice|outlook|sentiment|trend"
)
_OTHER_LETTERS = re.compile("asset|class|sec|size|cap|grade")


@lru_cache(maxsize=4096)
def spelt_sign(text: str) -> int:
    """1 for words such as `Long` or `Buy to cover`, −1 for `SELL_SHORT`, and 0 for any others."""
    words = _words(text)
    if words in (["sellshort"], ["shortsell"]):
        return -1
    signs = {_HELD.get(word) or _TRADED.get(word, 0) for word in words}
    return signs.pop() if len(signs) == 1 else 0


def sign_under(header: str, text: str) -> int:
    """The sign in a cell of a column of sides. It may be a letter, ±1, a yes or a first word."""
    text = text.casefold()
    if flag := _FLAG_NAME.fullmatch(plain_name(header)):
        return _HELD[flag[1]] * _ANSWERS.get(text, 0)
    if re.fullmatch(r"[+-]?1(\.0*)?", text):
        return int(float(text))
    first = next(iter(_words(text)), "")
    return spelt_sign(text) or _LETTERS.get(text) or _VIEWS.get(text) or _TRADED.get(first, 0)


def is_neutral(text: str) -> bool:
    """Whether a cell in a column of sides leaves the quantity's own sign."""
    return not text or is_type(text) or text.casefold() in ("margin", "flat")


def is_trade(text: str) -> bool:
    """Whether a side is that of a trade, and not of a holding."""
    return text.casefold() == "b" or not _TRADED.keys().isdisjoint(_words(text))


def has_other_meaning(header: str) -> bool:
    return _OTHER_MEANING.search(plain_name(header)) is not None


def holds_sides(header: str, cells: Set[str]) -> bool:
    """Whether a column's distinct cells show it to be one of sides, whatever it is called."""
    if _FLAG_NAME.fullmatch(plain_name(header)):
        return all(sign_under(header, cell) for cell in cells)
    if {_LETTERS.get(cell.casefold()) for cell in cells} == {1, -1}:
        return not _OTHER_LETTERS.search(plain_name(header))
    # One column may give the short's side, and the others' asset class or type of account.
    others = [cell for cell in cells if not spelt_sign(cell)]
    return len(others) < len(cells) and all(map(is_neutral, others))


def may_hold_sides(header: str, cells: Set[str], unsigned: Set[str]) -> bool:
    """Whether it could hide a short. `unsigned` are the cells beside quantities without a minus."""
    name, spelt = plain_name(header), [cell for cell in cells if spelt_sign(cell)]
    if _FLAG_NAME.fullmatch(name) or any(map(is_trade, spelt)) or (spelt and len(cells) == 2):
        return True
    is_coded = all(cell == "0" or sign_under("", cell) for cell in cells)
    if is_coded and not _OTHER_LETTERS.search(name):
        return any(sign_under("", cell) < 0 for cell in unsigned)
    return any(spelt_sign(cell) < 0 for cell in unsigned)


def _words(text: str) -> list[str]:
    return _FILLERS.sub(" ", text.casefold().replace("_", " ")).split()
