"""Books over finished data, with no store: what `portfolio FILE...` and `backtest` run."""

import math
from collections.abc import Iterable, Iterator, Sequence

from monitor.engine.portfolios.bar_cache import Tape
from monitor.engine.portfolios.revaluation import BookForecast, Outlook
from monitor.engine.portfolios.valuation import Valuation, unpriced, value
from monitor.engine.results import DailyResult
from monitor.errors import RiskmonError
from monitor.market.bars import Bars
from monitor.market.calendars import Calendar, Calendars
from monitor.market.portfolios import Book
from monitor.risk.estimator import Estimator
from monitor.risk.method import Method


def by_calendar(books: Iterable[Book], calendars: Calendars) -> dict[Calendar, list[Book]]:
    groups: dict[Calendar, list[Book]] = {}
    for book in books:
        groups.setdefault(book.calendar(calendars), []).append(book)
    return groups


class Batch:
    def __init__(
        self, books: Sequence[Book], chunks: Iterable[Bars], method: Method, calendars: Calendars
    ) -> None:
        self._estimator = Estimator(method)
        self._books: dict[Tape, list[Book]] = {}
        for calendar, own in by_calendar(books, calendars).items():
            tape = Tape(calendar, method, archive=None)
            tape.watch(symbol for book in own for symbol in book.symbols)
            self._books[tape] = own
        for bars in chunks:
            for tape in self._books:
                tape.add(bars, until=math.inf)
        if not any(tape.heard_sessions for tape in self._books):
            raise RiskmonError(
                f"the files have no bar in trading hours of any held symbol, such as "
                f"{books[0].symbols[0]}; check the symbols' spelling and --calendar"
            )

    def closes(self) -> Iterator[Valuation]:
        """Every book at the close of each session in which a symbol of its calendar has a bar."""
        for tape, books in self._books.items():
            if not tape.heard_sessions:
                yield from (unpriced(book, self._estimator) for book in books)
            for index in tape.heard_sessions:
                yield from value(books, tape, self._estimator, index)

    def latest(self) -> Iterator[Valuation]:
        """Every book at the last close."""
        for tape, books in self._books.items():
            if sessions := tape.heard_sessions:
                yield from value(books, tape, self._estimator, sessions[-1])
            else:
                yield from (unpriced(book, self._estimator) for book in books)

    def forecasts(self) -> Iterator[BookForecast]:
        """For the session after the last."""
        for tape, books in self._books.items():
            for last in tape.heard_sessions[-1:]:
                latest = value(books, tape, self._estimator, last)
                yield from Outlook.after(latest, tape, self._estimator, last).finish().forecasts()

    def histories(self) -> Iterator[tuple[Valuation, Calendar, list[DailyResult]]]:
        """Each book at the last close, and those exposures over every session."""
        for tape, books in self._books.items():
            if sessions := tape.heard_sessions:
                latest = value(books, tape, self._estimator, sessions[-1])
                every = range(sessions[0], sessions[-1] + 1)
                outlook = Outlook(latest, tape, self._estimator, every).finish()
                for valuation, history in zip(latest, outlook.histories, strict=True):
                    yield valuation, tape.calendar, history
