"""Which column holds what: as the user says, by vendors' names, or else by content."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pyarrow as pa

from monitor.errors import RiskmonError, setting
from monitor.files.bars.column_names import FIELDS, NAMES, PRICES, QUOTE_NAMES
from monitor.files.bars.numbering import numbering_hint
from monitor.files.bars.time_columns import (
    choose_time,
    first_cells,
    is_midnight,
    refuse_daily,
    sample_cells,
)
from monitor.files.formats.table import Table, distinct, plain_name
from monitor.files.options import BAR_ROLES, ReadOptions
from monitor.files.parsing.times import kind_of

_WIDEST_ROW = 100  # more numbers than this, without a header, are a column laid on its side
_ESTIMATED = ("open", "close", "volume")
_TAKEN = "?"  # the name of a column whose role the user has given to another, or to none


@dataclass(frozen=True)
class Layout:
    """The numbers of a table's columns. `time` is one column, or a date's and a clock's.

    `series` maps a ticker to its fields' columns. Its one key is "" unless the header names
    tickers. In a table of quotes these are the bids, and `asks` has the other side. `spare` is the
    number after the volume, where only their order says what the columns are.
    """

    time: Sequence[int]
    series: Mapping[str, Mapping[str, int]]
    symbol: int | None = None
    asks: Mapping[str, int] = field(default_factory=dict)
    contract: int | None = None
    spare: int | None = None
    by_order: bool = False
    end_stamped: bool = False
    named_utc: bool = False

    @property
    def fields(self) -> Mapping[str, int]:
        """The columns of the first series, which is mostly the only one."""
        return next(iter(self.series.values()))

    @property
    def numeric(self) -> list[int]:
        groups = [*self.series.values(), self.asks]
        return sorted({number for fields in groups for number in fields.values()})

    @property
    def used(self) -> list[int]:
        others = (n for n in (self.symbol, self.contract, self.spare) if n is not None)
        return sorted({*self.time, *self.numeric, *others})


def find_layout(table: Table, options: ReadOptions) -> Layout:
    assigned = options.assigned(table, BAR_ROLES)
    if not any(table.header) and not assigned:
        return _by_order(table)
    names = _names(table, assigned, list(filter(options.lacks, BAR_ROLES)))
    tickers = table.tickers or [""] * len(names)
    series = {}
    for ticker in dict.fromkeys(filter(None, tickers)) or [""]:
        own = [name if tickers[number] == ticker else "" for number, name in enumerate(names)]
        if fields := _fields(table, own):
            series[ticker] = fields
    asks: dict[str, int] = {}
    bids = {} if table.tickers else _side(names, "bid")
    if "close" in bids and (
        "bid" in assigned or not series or _is_blank(table, series[""]["close"])
    ):
        asks = {role: n for role, n in _side(names, "ask").items() if role in bids}
        volume = _column(table, names, "volume") if "open" in bids else None
        series = {"": bids | ({} if volume is None else {"volume": volume})}
    if not series:
        raise _lacks(table, names, "closing prices")
    time = _time_columns(table, names)
    symbol = _column(table, names, "symbol")
    others = [_TAKEN if number == symbol else name for number, name in enumerate(names)]
    return Layout(
        time,
        series,
        symbol,
        asks,
        contract=_column(table, others, "contract"),
        end_stamped=plain_name(table.header[time[-1]]) in NAMES["end"],
        named_utc=bool(re.search(r"(utc|gmt)(?!\s*[+-])", table.header[time[-1]].lower())),
    )


def _names(table: Table, assigned: Mapping[str, int], lacking: Sequence[str]) -> list[str]:
    """The columns' plain names. One that the user has assigned takes its role's, from any other."""
    times = [*NAMES["start"], *NAMES["end"]]
    rivals = {
        **NAMES,
        **{side: list(names) for side, names in QUOTE_NAMES.items()},
        "volume": NAMES["volume"] + NAMES["size"],
        # A clock that is assigned alone still needs the column of dates, and the other way round.
        "time": [name for name in times if name not in ("date", "day", "datum", "tradedate")],
        "date": ["date", "day", "datum", "tradedate"],
    }
    taken = {name for role in (*assigned, *lacking) for name in rivals[role]}
    names = [_TAKEN if name in taken else name for name in map(plain_name, table.header)]
    for role, number in assigned.items():
        names[number] = role
    return names


def _fields(table: Table, names: Sequence[str]) -> dict[str, int]:
    found = {role: _column(table, names, role) for role in FIELDS}
    if found["close"] is None:
        return {}
    volumes = [names.index(name) for name in NAMES["volume"] if name in names]
    if len(volumes) > 1:  # brokers without real volumes write 0 beside their count of ticks
        found["volume"] = next((n for n in volumes if not _is_blank(table, n)), volumes[0])
    if found["open"] is None and (found["high"] is None or found["low"] is None):
        sizes = [names.index(name) for name in NAMES["size"] if name in names]
        found |= {"high": None, "low": None, "volume": next(iter(volumes + sizes), None)}
    if names[found["close"]].startswith("adj"):  # a raw open would make a return of the adjustment
        found |= dict.fromkeys(("open", "high", "low"))
    return {role: number for role, number in found.items() if number is not None}


def _side(names: Sequence[str], side: str) -> dict[str, int]:
    """The columns of the bids or the asks. Of several for one role, the first is taken."""
    known = QUOTE_NAMES[side]
    return {known[name]: n for n, name in reversed(list(enumerate(names))) if name in known}


def _is_blank(table: Table, number: int) -> bool:
    """Whether a column is empty or 0, as the last trade is among a currency's quotes."""
    cells = first_cells(table, [number])[number]
    return not any(text.strip("0.,") for text in distinct(cells)[0])


def _column(table: Table, names: Sequence[str], role: str) -> int | None:
    for name in NAMES[role]:
        if names.count(name) > 1:
            raise RiskmonError(
                f"{table.name} has several columns named {name}; keep one, with a row for each "
                f"symbol and minute, or choose by number: "
                f"{setting('columns', {role: names.index(name) + 1})}"
            )
        if name in names:
            return names.index(name)
    return None


def _time_columns(table: Table, names: Sequence[str]) -> list[int]:
    def named(role: str) -> list[int]:
        return [n for known in NAMES[role] for n, name in enumerate(names) if name == known]

    # pandas saves an index without a name in several ways.
    unnamed = [
        number
        for number, name in enumerate(names)
        if re.fullmatch(r"|index|unnamed\d+|indexlevel\d+", name)
    ]
    candidates = named("start") + named("end") + unnamed
    if not candidates:
        raise _lacks(table, names, "times")
    sample = sample_cells(table, candidates)
    kinds = {number: kind_of(cells) for number, cells in sample.items()}
    for group in (named("start"), named("end"), unnamed):
        if time := choose_time({number: kinds[number] for number in group}, sample):
            return time
    refuse_daily(table, kinds)
    if candidates[0] in unnamed:
        raise _lacks(table, names, "times")
    example = next(filter(None, distinct(sample[candidates[0]])[0]), "")
    raise RiskmonError(
        f"{table.name} has {example[:60]!r} in its column {table.header[candidates[0]][:30]!r}, "
        "which is no date and time; write times such as 2024-01-31 09:30, or name the right "
        f"column with {setting('columns', {'time': 'NAME'})}"
    )


def _by_order(table: Table) -> Layout:
    """An optional symbol and the time, in either order; then open, high, low, close, volume."""
    sample = sample_cells(table, range(len(table.header)))
    filled = [number for number, cells in sample.items() if len(cells)]
    symbol = next((number for number in filled[:3] if _is_words(sample[number])), None)
    rest = [number for number in filled if number != symbol]
    kinds = {number: kind_of(sample[number]) for number in rest[:2]}
    first = dict(list(kinds.items())[:1])
    time = choose_time(first, sample)
    if not time or is_midnight(sample[time[0]]):
        time = choose_time(kinds, sample)
    numbers = rest[len(time) :]
    if numbers and kinds.get(numbers[0]) and ":" in distinct(sample[numbers[0]])[0][0]:
        del numbers[0]  # the same time again, spelt out
    if not time:
        refuse_daily(table, first)
    has_words = any(_is_words(sample[number]) for number in numbers[: len(FIELDS)])
    is_bar = (len(numbers) == 1 or len(PRICES) <= len(numbers) <= _WIDEST_ROW) and not has_words
    if not time or time != rest[: len(time)] or not is_bar:
        raise RiskmonError(
            f"{table.name} has no header, and its columns are not time, open, high, low, close, "
            f"volume; {numbering_hint(table)}"
        )
    fields = dict(zip(FIELDS if len(numbers) > 1 else ["close"], numbers, strict=False))
    spare = numbers[len(FIELDS)] if len(numbers) > len(FIELDS) else None
    return Layout(time, {"": fields}, symbol, spare=spare, by_order=True)


def _is_words(cells: pa.Array) -> bool:
    texts = distinct(cells)[0]
    has_letters = (re.search(r"(?<!\d)[A-Za-z]", text) for text in texts)
    return kind_of(cells) is None and all(has_letters)


def _lacks(table: Table, names: Sequence[str], what: str) -> RiskmonError:
    """Asks for every role that an estimate uses and no name gives, so that one try settles all."""
    known = {"time": NAMES["start"] + NAMES["end"]} | {role: NAMES[role] for role in _ESTIMATED}
    lacking = {role: "NAME" for role, own in known.items() if not set(own) & set(names)}
    return RiskmonError(
        f"{table.name} has no column of {what} among {table.column_list()}; name those that it "
        f"has with {setting('columns', lacking)}"
    )
