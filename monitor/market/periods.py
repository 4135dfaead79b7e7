"""A span of sessions, as the user bounds it."""

from datetime import date, datetime

from monitor.errors import RiskmonError

Period = tuple[date, date]
"""The first and the last session's date, both included."""

ALL_TIME = (date.min, date.max)


def period_of(start: date | str | None, end: date | str | None) -> Period:
    """None leaves that end open."""
    first, last = as_day(start or date.min), as_day(end or date.max)
    if first > last:
        raise RiskmonError(f"the period starts on {first}, after it ends on {last}; swap them")
    return first, last


def as_day(day: date | str) -> date:
    if isinstance(day, date):
        return day.date() if isinstance(day, datetime) else day
    try:
        return date.fromisoformat(day)
    except (TypeError, ValueError):
        raise RiskmonError(f"{day!r} is not a date; write it as 2024-01-31") from None
