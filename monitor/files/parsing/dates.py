"""Dates in their usual spellings, and the order of day, month and year in a file."""

import re
from collections.abc import Collection
from datetime import date, timedelta
from itertools import pairwise
from statistics import median
from typing import get_args

from monitor.errors import RiskmonError, setting
from monitor.files.options import DateOrder

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_FILLER = re.compile(r"\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b|\bat\b")
_MONTH_NAME = re.compile(f"({'|'.join(_MONTHS)})[a-z]*")
_SERIAL_ZERO = date(1899, 12, 30)


def readings(text: str) -> dict[DateOrder, date]:
    """What `text` means under each order that makes it a date."""
    text = _FILLER.sub("", text.lower())
    name = _MONTH_NAME.search(text)
    text = _MONTH_NAME.sub(" ", text)
    if re.search("[a-z]", text):
        return {}
    parts = re.findall(r"\d+", text)
    if name and len(parts) == 2:
        day, year = parts[::-1] if len(parts[0]) == 4 else parts
        return _whatever_the_order(_date(year, str(_MONTHS.index(name[1]) + 1), day))
    if name:
        return {}
    if len(parts) == 1:
        digits = parts[0]
        if len(digits) == 5:  # a spreadsheet's serial number
            return _whatever_the_order(_SERIAL_ZERO + timedelta(days=int(digits)))
        if len(digits) == 8 and (found := _date(digits[:4], digits[4:6], digits[6:])):
            return _whatever_the_order(found)
        parts = [digits[:2], digits[2:4], digits[4:]] if len(digits) in (6, 8) else []
    if len(parts) != 3:
        return {}
    first, second, third = parts
    if len(first) == 4:
        return _whatever_the_order(_date(first, second, third))
    candidates: dict[DateOrder, date | None] = {
        "dmy": _date(third, second, first),
        "mdy": _date(third, first, second),
        "ymd": _date(first, second, third),
    }
    return {order: day for order, day in candidates.items() if day}


def needs_order(found: dict[DateOrder, date]) -> bool:
    return bool(found) and (len(found) < len(get_args(DateOrder)) or len(set(found.values())) > 1)


def settle_order(texts: Collection[str], name: str) -> DateOrder:
    """The one order in which the distinct dates `texts` of the file `name` make sense."""
    found = {text: days for text in sorted(texts) if needs_order(days := readings(text))}
    by_order: dict[DateOrder, list[date]] = {
        order: [days[order] for days in found.values() if order in days]
        for order in get_args(DateOrder)
    }
    orders = [order for order, days in by_order.items() if len(days) == len(found)]
    if not orders:
        raise RiskmonError(
            f"{name} mixes orders of day and month, as when a spreadsheet has converted some "
            "dates; export it again with dates such as 2024-01-31"
        )
    # Each test narrows the field, unless it would leave nothing.
    for holds in (
        lambda order: max(by_order[order]) <= date.today() + timedelta(days=1),
        lambda order: order != "mdy" or not all("." in text for text in found),
        lambda order: _are_neighbours(by_order[order]),
    ):
        orders = list(filter(holds, orders)) or orders
    if any(by_order[order] != by_order[orders[0]] for order in orders):
        text = next(t for t, days in found.items() if len({days[o] for o in orders}) > 1)
        choices = " or ".join(
            f"{setting('date_order', o)} for {found[text][o]:%d %B %Y}" for o in orders
        )
        raise RiskmonError(f"{name} does not show which date {text[:60]!r} is; pass {choices}")
    return orders[0]


def _are_neighbours(days: list[date]) -> bool:
    """Whether three or more days follow each other. Misread, they lie months or years apart."""
    gaps = [(later - earlier).days for earlier, later in pairwise(sorted(set(days)))]
    return len(gaps) >= 2 and median(gaps) <= 4


def _whatever_the_order(day: date | None) -> dict[DateOrder, date]:
    return dict.fromkeys(get_args(DateOrder), day) if day else {}


def _date(year: str, month: str, day: str) -> date | None:
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return None
    number = int(year) if len(year) == 4 else int(year) + (1900 if int(year) >= 70 else 2000)
    try:
        return date(number, int(month), int(day)) if 1900 <= number < 2200 else None
    except ValueError:
        return None
