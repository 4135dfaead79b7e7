"""The symbols of a set of files: their codes, and the one that a file's name gives."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from monitor.errors import RiskmonError, setting
from monitor.files.formats.containers import SUFFIXES
from monitor.files.formats.table import Table
from monitor.market.bars import is_valid_symbol

MAX_SYMBOLS = 200_000

_NOISE = re.compile(
    r"""(?<![^\W_])(?<![\^=])(?:
        (?:19|20)\d\d[-_.]?\d\d[-_.]?\d\d(?:T|[-_ ](?!(?:19|20)\d\d\D?[01]\d))?
            \d\d(?:[-_.:]?\d\d){1,2}Z?
      | (?:19|20)\d\d[-_.]?\d\d(?:[-_.]?\d\d|(?!\.[a-z])) | \d\d[-_.]\d\d[-_.](?:19|20)\d\d
      | 1\d{9}(?:\d{3})? | (?:\d\d?|one)[-_ ]?(?:min|mins|minutes?) | (?-i:\d\d?m)
      | (?:1|5|15|one)[-_ ]?m | m(?:[1-5]|10|15) | (?<=_)(?-i:BID|ASK)(?=_\d) | (?<=\d_)to(?=_\d)
      | part[-_]\d+ | sheet\d* | tabelle\d*
      | (?-i:[Mm]inutes?|min|[Bb]ars?|[Dd]ata|[Pp]rices|[Ii]ntraday|[Ee]xtended|[Hh]istor(?:y|ical)
          |[Ss]ample|[Ee]xport|[Cc]opy|ohlcv?|OHLCV?|candles|klines|full|(?:un)?adjusted|nt|us
          |[Cc]andlestick|[Tt]rades?|aggTrades|[Qq]uotes?|[Tt]icks?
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


class SymbolReader:
    """The symbols of a table's rows: from `column`, its header, the `given` one, or its name."""

    def __init__(
        self, table: Table, column: int | None, given: str | None, codes: SymbolCodes
    ) -> None:
        self._table = table
        self._column = column
        self._codes = codes
        self._only = ""
        if column is not None or table.tickers:
            self.origin = "from the header" if column is None else "from a column"
        elif symbol := given or _symbol_from_names(table):
            self.origin, self._only = "as given" if given else "from the name", symbol
        else:
            raise RiskmonError(
                f"{table.name} does not say which symbol it holds; pass {setting('symbol')}, or "
                "add a column named symbol"
            )

    def read(
        self, cells: Mapping[int, pa.Array], ticker: str, rows: int
    ) -> tuple[NDArray[np.int32], pa.Array | None]:
        """Each row's code, which is −1 for no valid symbol, and if any is, each row's text."""
        if self._column is None:
            texts, index = [ticker or self._only], np.zeros(rows, dtype=np.int32)
        else:
            texts, index = self._table.labels(cells[self._column])
        codes = [self._codes.code(text) if is_valid_symbol(text) else -1 for text in texts]
        code = np.array(codes, dtype=np.int32)[index]
        return code, pa.array(texts).take(index) if -1 in codes else None


def lookalikes(symbols: Iterable[str]) -> tuple[str, str] | None:
    """Two symbols that differ only in case or punctuation, and so may be one."""
    seen: dict[str, str] = {}
    for symbol in symbols:
        if (other := seen.setdefault(re.sub(r"[-_./ ]", "", symbol.casefold()), symbol)) != symbol:
            return other, symbol
    return None


def _symbol_from_names(table: Table) -> str | None:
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
