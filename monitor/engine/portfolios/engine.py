"""The live books of one calendar: when to value them, close them and forecast them."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from monitor.engine.portfolios.bar_cache import REACH_SESSIONS, BarArchive, Taken, Tape
from monitor.engine.portfolios.revaluation import BookForecast, Outlook
from monitor.engine.portfolios.valuation import Valuation, unpriced, value
from monitor.engine.portfolios.watermark import Clock
from monitor.market.bars import Bars
from monitor.market.calendars import Calendar
from monitor.market.portfolios import Book
from monitor.risk.estimator import Estimator
from monitor.risk.method import Method

_CLOCK_SKEW_SECONDS = 60


@dataclass(frozen=True)
class Waits:
    """In seconds: for the rest of a minute's bars, and for the last bar of a session."""

    minute: float = 5
    close: float = 1200


class Desk:
    """Times are seconds since the epoch. `heard_at` is when a watched symbol last had a bar."""

    def __init__(
        self, calendar: Calendar, method: Method, archive: BarArchive, waits: Waits, now: float
    ) -> None:
        self.tape = Tape(calendar, method, archive)
        self.books: Sequence[Book] = ()
        self.heard_at = 0.0
        self._estimator = Estimator(method)
        self._archive = archive
        self._waits = waits
        self._started = now
        self._clock = Clock(waits.minute)
        self._held = self.tape.rows_of(())
        self._followed: set[str] = set()
        self._ended: dict[str, int] = {}  # the minute of a bar that none follows
        self._valued: int | None = None
        self._amended_at: float | None = None
        self._outlook: Outlook | None = None
        self._foreseen: int | None = None

    def hold(self, books: Sequence[Book]) -> bool:
        """Take these books. True if a symbol is new, whose bars since the archive's are needed."""
        if books == self.books:
            return False
        symbols = {symbol for book in books for symbol in book.symbols}
        new = symbols - self._followed
        self._followed |= new
        self.tape.watch(symbols)
        self.books, self._held = books, self.tape.rows_of(symbols)
        self._valued = self._foreseen = None
        self._clock.widen(len(self.tape.rows))
        if states := self._archive.states(new):
            index = self.tape.calendar.index_of(max(s.last_session for s in states.values()))
            sheet = self.tape.sheet(index)
            filled = sheet.filled(sheet.session.minutes)
            rows = np.flatnonzero(filled)
            minutes = sheet.session.bar_minutes()[filled[rows] - 1]
            self._clock.hear(rows, minutes, now=0)
            for symbol, state in states.items():
                self.heard_at = max(self.heard_at, state.heard_at)
                if state.last_closed == sheet.session.day:
                    self._ended[symbol] = sheet.session.close - 1
        return bool(new)

    def ingest(self, bars: Bars, last: NDArray[np.bool_], now: float) -> Taken:
        """Apply bars of any times. `last` marks those after which their symbol has none."""
        taken = self.tape.add(bars, until=now + _CLOCK_SKEW_SECONDS)
        # The last bar may lie after hours, where the tape takes none.
        for code, minute in zip(bars.code[last].tolist(), bars.minute[last].tolist(), strict=True):
            if bars.symbols[code] in self.tape.rows and minute * 60 <= now:
                self._ended[bars.symbols[code]] = minute
        if len(taken.row):
            minutes = bars.minute[taken.position]
            self._clock.hear(taken.row, minutes, now)
            self.heard_at = now
            if minutes.min() <= self._clock.minute:
                self._amended_at = self._amended_at or now
        return taken

    def live(self, now: float) -> list[Valuation]:
        """The books, if a minute has come due or one was amended. For a caught-up consumer."""
        if not self.books:
            return []
        self._clock.advance(self._held, now)
        self._end_session_if_over(now)
        is_amended = self._amended_at is not None and now - self._amended_at >= self._waits.minute
        if self._valued == self._clock.minute and not is_amended:
            return []
        self._valued, self._amended_at = self._clock.minute, None
        if not self._clock.minute:
            return [unpriced(book, self._estimator) for book in self.books]
        return value(self.books, self.tape, self._estimator, *self._locate(self._clock.minute))

    @property
    def last_closed(self) -> int:
        """The newest session whose last minute has come due; −1 before any bar."""
        if not self._clock.minute:
            return -1
        index, through = self._locate(self._clock.minute)
        return index if through == self.tape.calendar.sessions[index].minutes else index - 1

    def close(self, books: Sequence[Book], index: int) -> list[tuple[Valuation, int]]:
        """These books at a session's close, each with the number of bars that it rests on."""
        self.tape.watch(symbol for book in books for symbol in book.symbols)
        self._clock.widen(len(self.tape.rows))
        self._foreseen = None
        valuations = value(books, self.tape, self._estimator, index)
        counts = self.tape.sheet(index).bar_counts
        return [(v, int(counts[self.tape.rows_of(v.book.symbols)].sum())) for v in valuations]

    def foresee(self) -> list[BookForecast] | None:
        """Do a little of the work for new forecasts, and give them once done. None when idle."""
        if self._outlook is None:
            closed = self.last_closed
            if closed < 0 or closed == self._foreseen or not self.books:
                return None
            self._foreseen = closed
            valuations = value(self.books, self.tape, self._estimator, closed)
            self._outlook = Outlook.after(valuations, self.tape, self._estimator, closed)
        if self._outlook.step():
            return []
        outlook, self._outlook = self._outlook, None
        return list(outlook.forecasts())

    def is_old(self, index: int) -> bool:
        """Whether a session is out of every live window's reach."""
        return index < self.last_closed - REACH_SESSIONS

    def _end_session_if_over(self, now: float) -> None:
        """Go on to the close when the feed has said that it is done, or has long been silent."""
        clock = self._clock
        if not clock.minute or clock.minute < clock.newest:
            return
        session = self.tape.calendar.sessions[self._locate(clock.minute)[0]]
        if clock.minute == session.close - 1 or now < session.close * 60:
            return
        trading = compress(self.tape.rows, clock.have_reached(session.open))
        has_ended = all(self._ended.get(symbol, 0) >= session.open for symbol in trading)
        silence = now - max(self.heard_at, self._started, session.close * 60)
        if silence >= (self._waits.minute if has_ended else self._waits.close):
            clock.minute = session.close - 1

    def _locate(self, minute: int) -> tuple[int, int]:
        """The session of a bar, and the minutes of it that have passed with that bar."""
        [index], [slot] = self.tape.calendar.locate(np.array([minute]))
        return int(index), int(slot) + 1
