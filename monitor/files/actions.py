"""The file of corporate actions: rows of symbol, date, split and dividend."""

import math
import re
from collections.abc import Iterator, Sequence
from datetime import date
from pathlib import Path

import pyarrow as pa

from monitor.errors import RiskmonError, setting
from monitor.files.formats.containers import check_size
from monitor.files.formats.table import NoRowsError, Table, distinct, plain_name
from monitor.files.formats.tables import read_tables
from monitor.files.notes import Note, Report, plural
from monitor.files.options import ReadOptions
from monitor.files.parsing.dates import readings
from monitor.files.parsing.numbers import NumberReader
from monitor.market.actions import Action
from monitor.market.bars import is_valid_symbol
from monitor.market.calendars import Calendars

_MAX_BYTES = 64 * 2**20
_HEADER = "symbol,date,split,dividend"
_NAMES = {
    "symbol": ("symbol", "ticker"),
    "date": ("date", "exdate", "exdividenddate", "executiondate", "effectivedate"),
    "split": ("split", "splits", "stocksplits", "splitratio", "splitfactor"),
    "dividend": ("dividend", "dividends", "dividendamount", "cashamount"),
}
_VOCABULARY = frozenset(name for names in _NAMES.values() for name in names)
_RATIO = re.compile(r"(\d+)\s*(?:[:/]|-?\s*for\s*-?)\s*(0*[1-9]\d*)", re.IGNORECASE)
_TIME_OF_DAY = re.compile(r"[T ]\d\d?:\d\d.*")


def read_actions(
    path: Path, calendars: Calendars, options: ReadOptions, report: Report
) -> dict[tuple[str, date], Action]:
    """The actions by symbol and the session on which each takes effect, or a refusal of all."""
    actions: dict[tuple[str, date], Action] = {}
    try:
        check_size(path, path.stat().st_size, _MAX_BYTES, "a file of actions")
        tables = read_tables(path, _VOCABULARY, options.encoding, report)
        rows = [row for table in tables for row in _rows(table, options, report)]
    except NoRowsError:
        if path.is_dir():  # its other files would go unread
            raise
        rows = []
    except OSError as error:
        raise RiskmonError(
            f"cannot read {path}: {error.strerror}; check {setting('actions')}"
        ) from None
    for symbol, day, (split, dividend) in rows:
        session = calendars.for_symbol(symbol).session_after(date.fromordinal(day.toordinal() - 1))
        key = symbol, session.day if session else day
        known = actions.get(key, Action())
        if (split != 1 and known.split != 1) or (dividend and known.dividend):
            raise RiskmonError(f"{path} has two actions of {symbol} on {key[1]}; make them one row")
        actions[key] = Action(known.split * split, known.dividend + dividend)
    report(Note(f"{path}: {plural(len(actions), 'action')}"))
    return actions


def _rows(table: Table, options: ReadOptions, report: Report) -> Iterator[tuple[str, date, Action]]:
    columns = _columns(table)
    batches = list(table.batches(list(columns.values())))
    if ragged := [line for batch in batches for line in batch.ragged if line.strip() != "```"]:
        raise RiskmonError(
            f"{table.name} has the wrong number of cells in the line {ragged[0][:80]!r}; mend it"
        )
    amounts = [role for role in ("split", "dividend") if role in columns]
    numbers = NumberReader(table, [columns[role] for role in amounts], options.decimal)
    rows = []
    for batch in batches:
        cells = {role: batch.columns[number] for role, number in columns.items()}
        values = {role: _amounts(numbers, columns[role], cells[role]) for role in amounts}
        symbols, symbol_of = table.labels(cells["symbol"])
        days, day_of = distinct(cells["date"])
        for row in range(len(symbol_of)):
            symbol, day = symbols[symbol_of[row]], _TIME_OF_DAY.sub("", days[day_of[row]])
            given = {role: values[role][row] for role in amounts}
            if (symbol or day or any(given.values())) and plain_name(day) not in _NAMES["date"]:
                # Vendors write a split of 0 on a day that has only a dividend.
                rows.append(
                    (symbol, day, Action(given.get("split") or 1.0, given.get("dividend") or 0.0))
                )
                if all(amount is None for amount in given.values()):
                    text = f"the row of {symbol[:64]} on {day[:30]} has no split and no dividend"
                    report(Note(f"{table.name}: {text}, so that night's move counts in full", True))
    for symbol, day, action in rows:
        if not (
            is_valid_symbol(symbol) and day and all(0 <= amount < math.inf for amount in action)
        ):
            raise RiskmonError(
                f"{table.name}, in the row of {symbol[:64]!r} on {day[:30]!r}: each row needs a "
                "symbol, a date, a split such as 4, 0.1 or 3:2, and a dividend of 0 or more"
            )
    dates = _dates(table.name, [day for _, day, _ in rows], options)
    return ((symbol, day, action) for (symbol, _, action), day in zip(rows, dates, strict=True))


def _columns(table: Table) -> dict[str, int]:
    header = [plain_name(name) for name in table.header]
    found = {
        role: [number for number, name in enumerate(header) if name in names]
        for role, names in _NAMES.items()
    }
    has_all = found["symbol"] and found["date"] and (found["split"] or found["dividend"])
    if not has_all or any(len(numbers) > 1 for numbers in found.values()):
        raise RiskmonError(f"{table.name} has {table.column_list()}; give it the header {_HEADER}")
    return {role: numbers[0] for role, numbers in found.items() if numbers}


def _amounts(numbers: NumberReader, column: int, cells: pa.Array) -> list[float | None]:
    """None for an empty cell, and NaN for an unreadable one. A ratio is written new to old."""
    texts, index = distinct(cells)
    read = numbers.read(column, cells)
    amounts: list[float | None] = []
    for text, value, is_unreadable in zip(index.tolist(), *read, strict=True):
        if ratio := _RATIO.fullmatch(texts[text]):
            amounts.append(int(ratio[1]) / int(ratio[2]))
        else:
            amounts.append(float(value) if is_unreadable or not math.isnan(value) else None)
    return amounts


def _dates(name: str, texts: Sequence[str], options: ReadOptions) -> list[date]:
    """Actions lie months apart, so only the dates' spelling can show their order."""
    found = [readings(text) for text in texts]
    if unreadable := [text for text, days in zip(texts, found, strict=True) if not days]:
        raise RiskmonError(f"{name}: {unreadable[0][:30]!r} is no date; write it as 2020-08-31")
    orders = [options.date_order] if options.date_order else ["dmy", "mdy", "ymd"]
    candidates = {
        tuple(days[order] for days in found)  # type: ignore[index]
        for order in orders
        if all(order in days for days in found)
    }
    if len(candidates) != 1:
        raise RiskmonError(
            f"{name} does not show its order of day and month; write dates as 2020-08-31"
        )
    return list(candidates.pop())
