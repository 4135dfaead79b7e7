"""Which column holds what: by vendors' names for them, or by content where there is no header."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pyarrow as pa

from monitor.errors import RiskmonError, setting
from monitor.files.formats.table import Table, distinct, plain_name
from monitor.files.options import BAR_ROLES, ReadOptions
from monitor.files.parsing.times import Kind, kind_of

PRICES = ("open", "high", "low", "close")
FIELDS = (*PRICES, "volume")

# Plain names, the most trusted first.
_SPELLINGS = {
    "open": "open o openprice opening openingprice priceopen pxopen first eröffnung ouverture",
    "high": "high h highprice pricehigh pxhigh max hoch",
    "low": "low l lowprice pricelow pxlow min tief",
    "close": "close c closeprice closing closingprice priceclose closelast last lastprice pxlast "
    "schluss schlusskurs clôture price adjclose adjustedclose",
    "volume": "volume v vol totalvolume pxvolume basevolume volumen tickvolume tickvol",
    "symbol": "symbol ticker sym tickersymbol tradingsymbol instrument ric security tscode code "
    "stock pair contract name instrumentid",
    "start": "ts timestamp datetime time t opentime starttime start windowstart tsevent bartime "
    "date tsutc timeutc utctime timestamputc datetimeutc dateutc utc gmttime localtime unix "
    "unixtime unixtimestamp epoch timestampms dt minute tradetime tradedate day datum zeit uhrzeit",
    "end": "closetime endtime end windowend",
}
_NAMES = {role: names.split() for role, names in _SPELLINGS.items()}
VOCABULARY = frozenset(name for names in _NAMES.values() for name in names)

_SAMPLE_ROWS = 64


@dataclass(frozen=True)
class Layout:
    """Column numbers. `time` is one column, or a date's and a clock's.

    `series` maps a ticker to its fields' columns. Its one key is "" unless the header names
    tickers.
    """

    time: Sequence[int]
    series: Mapping[str, Mapping[str, int]]
    symbol: int | None = None
    end_stamped: bool = False
    named_utc: bool = False

    @property
    def numeric(self) -> list[int]:
        return sorted({number for fields in self.series.values() for number in fields.values()})

    @property
    def used(self) -> list[int]:
        symbol = [] if self.symbol is None else [self.symbol]
        return sorted({*self.time, *self.numeric, *symbol})


def find_layout(table: Table, options: ReadOptions) -> Layout:
    assigned = options.assigned(table, BAR_ROLES)
    if not any(table.header) and not assigned:
        return _by_content(table)
    names = _names(table, assigned)
    tickers = table.tickers or [""] * len(names)
    series = {}
    for ticker in dict.fromkeys(filter(None, tickers)) or [""]:
        own = [name if tickers[number] == ticker else "" for number, name in enumerate(names)]
        if fields := _fields(table, own):
            series[ticker] = fields
    if not series:
        raise _lacks(table, "closing prices", "close")
    time = _time_columns(table, names)
    return Layout(
        time,
        series,
        symbol=_column(table, names, "symbol"),
        end_stamped=names[time[-1]] in _NAMES["end"],
        named_utc=bool(re.search(r"(utc|gmt)(?!\s*[+-])", table.header[time[-1]].lower())),
    )


def _names(table: Table, assigned: Mapping[str, int]) -> list[str]:
    """The columns' plain names. One that the user has assigned takes its role's, from any other."""
    names = [plain_name(name) for name in table.header]
    for role in assigned:
        rivals = _NAMES.get(role) or [*_NAMES["start"], *_NAMES["end"]]
        names = ["?" if name in rivals else name for name in names]
    for role, number in assigned.items():
        names[number] = role
    return names


def _fields(table: Table, names: Sequence[str]) -> dict[str, int]:
    found = {field: _column(table, names, field) for field in FIELDS}
    if found["close"] is None:
        return {}
    if names[found["close"]].startswith("adj"):  # a raw open would make a return of the adjustment
        found |= dict.fromkeys(("open", "high", "low"))
    return {field: number for field, number in found.items() if number is not None}


def _column(table: Table, names: Sequence[str], role: str) -> int | None:
    for name in _NAMES[role]:
        if names.count(name) > 1:
            raise RiskmonError(
                f"{table.name} has several columns named {name}; keep one, with a row for each "
                "symbol and minute"
            )
        if name in names:
            return names.index(name)
    return None


def _time_columns(table: Table, names: Sequence[str]) -> list[int]:
    def named(role: str) -> list[int]:
        return [n for known in _NAMES[role] for n, name in enumerate(names) if name == known]

    # pandas saves an index without a name in several ways.
    unnamed = [
        number
        for number, name in enumerate(names)
        if re.fullmatch(r"|index|unnamed\d+|indexlevel\d+", name)
    ]
    candidates = named("start") + named("end") + unnamed
    if not candidates:
        raise _lacks(table, "times", "time")
    sample = _sample(table, candidates)
    kinds = {number: kind_of(cells) for number, cells in sample.items()}
    for group in (named("start"), named("end"), unnamed):
        if time := _choose_time({number: kinds[number] for number in group}, sample):
            return time
    _refuse_daily(table, kinds)
    if candidates[0] in unnamed:
        raise _lacks(table, "times", "time")
    example = next(filter(None, distinct(sample[candidates[0]])[0]), "")
    raise RiskmonError(
        f"{table.name} has {example!r} in its column {table.header[candidates[0]]!r}, which is "
        "no date and time; write times such as 2024-01-31 09:30"
    )


def _choose_time(kinds: Mapping[int, Kind | None], sample: Mapping[int, pa.Array]) -> list[int]:
    """The best column of whole times, or else a date's and a clock's."""
    whole = [n for kind in ("marked", "unmarked") for n in kinds if kinds[n] == kind]
    # A date may be saved as its midnight.
    whole.sort(key=lambda number: _is_midnight(sample[number]))
    dates = [n for n in kinds if kinds[n] == "date" or (n in whole and _is_midnight(sample[n]))]
    if whole and whole[0] not in dates:
        return whole[:1]
    for day in dates:
        # 100000 passes for a date as well as for a clock.
        for clock in kinds:
            if clock != day and (kinds[clock] == "clock" or _is_digits(sample[clock])):
                return [day, clock]
    return whole[:1]


def _is_midnight(cells: pa.Array) -> bool:
    texts = distinct(cells)[0]
    return all(re.search(r"[ T](00?:00(:00)?|12:00(:00)? AM)(?![:\d])|^\d{5}$", t) for t in texts)


def _is_digits(cells: pa.Array) -> bool:
    texts = distinct(cells)[0]
    return sum(text.isdecimal() and len(text) <= 6 for text in texts) * 2 > len(texts)


def _by_content(table: Table) -> Layout:
    """An optional symbol and the time, in either order; then open, high, low, close, volume."""
    sample = _sample(table, range(len(table.header)))
    filled = [number for number, cells in sample.items() if len(cells)]
    symbol = next((number for number in filled[:3] if _is_words(sample[number])), None)
    rest = [number for number in filled if number != symbol]
    kinds = {number: kind_of(sample[number]) for number in rest[:2]}
    first = dict(list(kinds.items())[:1])
    time = _choose_time(first, sample)
    if not time or _is_midnight(sample[time[0]]):
        time = _choose_time(kinds, sample)
    numbers = rest[len(time) :]
    if not time:
        _refuse_daily(table, first)
    if not time or time != rest[: len(time)] or len(numbers) in (0, 2, 3):
        raise RiskmonError(
            f"{table.name} has no header, and its columns are not time, open, high, low, close, "
            "volume; add a first line that names them"
        )
    fields = dict(zip(FIELDS if len(numbers) > 1 else ["close"], numbers, strict=False))
    return Layout(time, {"": fields}, symbol)


def _is_words(cells: pa.Array) -> bool:
    texts = distinct(cells)[0]
    return kind_of(cells) is None and all(re.search(r"(?<!\d)[A-Za-z]", text) for text in texts)


def _sample(table: Table, numbers: Sequence[int]) -> dict[int, pa.Array]:
    for batch in table.batches(numbers):
        if len(batch.columns[numbers[0]]):
            return {n: cells.drop_null()[:_SAMPLE_ROWS] for n, cells in batch.columns.items()}
    raise RiskmonError(f"{table.name} has no rows of data; export it again")


def _refuse_daily(table: Table, kinds: Mapping[int, Kind | None]) -> None:
    if "date" in kinds.values():
        raise RiskmonError(
            f"{table.name} holds daily bars, with dates but no times of day; riskmon needs "
            "one-minute bars"
        )


def _lacks(table: Table, what: str, role: str) -> RiskmonError:
    return RiskmonError(
        f"{table.name} has no column of {what} among {table.column_list()}; name it with "
        f"{setting('columns', {role: 'NAME'})}"
    )
