"""The symbols of a set of files: their codes, and the one that a file's name gives."""

import re
from collections.abc import Iterable
from pathlib import Path

from monitor.errors import RiskmonError
from monitor.files.formats.containers import SUFFIXES
from monitor.files.formats.table import Table
from monitor.market.bars import is_valid_symbol

MAX_SYMBOLS = 200_000

_NOISE = re.compile(
    r"""(?<![^\W_])(?<![\^=])(?:
        (?:19|20)\d\d(?:[-_.]?\d\d){1,2}(?!\.[a-z]) | \d\d[-_.]\d\d[-_.](?:19|20)\d\d
      | (?:1|one)[-_ ]?(?:m|min|mins|minute) | m1 | part[-_]\d+ | sheet\d* | tabelle\d*
      | (?-i:[Mm]inutes?|min|[Bb]ars?|[Dd]ata|[Pp]rices|[Ii]ntraday|[Ee]xtended|[Hh]istor(?:y|ical)
          |[Ss]ample|[Ee]xport|[Cc]opy|ohlcv?|OHLCV?|candles|klines|full|(?:un)?adjusted|nt|us
          |alpaca|polygon|yahoo|yfinance|ibkr|binance)
      | (?-i:BINANCE|COINBASE|BITSTAMP|NASDAQ|NYSE|AMEX|BATS|SP|DAT_ASCII)(?=_)
    )(?![^\W_]) | \(\d+\) | ,\ \d+\w?""",
    re.IGNORECASE | re.VERBOSE,
)


class SymbolCodes:
    """Numbers symbols in the order in which they are met."""

    def __init__(self) -> None:
        self.symbols: list[str] = []
        self._codes: dict[str, int] = {}

    def code(self, symbol: str) -> int:
        if symbol not in self._codes:
            if len(self.symbols) == MAX_SYMBOLS:
                raise RiskmonError(
                    f"the files hold over {MAX_SYMBOLS:,} symbols, such as {symbol!r}; check the "
                    "column of symbols, or read them in parts"
                )
            self._codes[symbol] = len(self.symbols)
            self.symbols.append(symbol)
        return self._codes[symbol]


def lookalikes(symbols: Iterable[str]) -> tuple[str, str] | None:
    """Two symbols that differ only in case or punctuation, and so may be one."""
    seen: dict[str, str] = {}
    for symbol in symbols:
        if (other := seen.setdefault(re.sub(r"[-_./ ]", "", symbol.casefold()), symbol)) != symbol:
            return other, symbol
    return None


def symbol_from_names(table: Table) -> str | None:
    """The symbol in the name of the table's sheet, else its file's, else its folder's."""
    if table.path is None:
        return None
    stem = table.path.name
    while (suffix := Path(stem).suffix).lower() in SUFFIXES:
        stem = stem.removesuffix(suffix)
    folder = Path(table.path).absolute().parent.name.removeprefix("symbol=")
    # Sheets and folders are mostly called "Results" or "Downloads", so only capitals count.
    names = [name for name in (table.sheet, stem, folder) if name == stem or name == name.upper()]
    symbols = [*map(_symbol_in, names), stem.upper() if stem.isalpha() else ""]
    return next(filter(is_valid_symbol, symbols), None)


def _symbol_in(name: str) -> str:
    """What is left of a name without dates, intervals and vendors' words, in capitals.

    The rest is kept whole, so that BTC-USD and BTC-EUR stay two symbols.
    """
    words = [word.strip("-.,") for word in re.split("[_ ]", _NOISE.sub(" ", name))]
    words = list(filter(None, words))
    words[1:] = [word for word in words[1:] if not re.fullmatch(r"(19|20)\d\d", word)]
    capitals = [word for word in words if word == word.upper()]
    # After a word in capitals, those in lower case are remarks.
    if words and re.fullmatch("[^a-z]*[A-Z][^a-z]*", words[0]):
        words = capitals
    return "_".join(words).upper()
