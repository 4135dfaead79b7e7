"""The live portfolios of one calendar: when to value them, close them and forecast them."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from monitor.engine.portfolios.bar_cache import REACH_SESSIONS, BarCache, BarStore, Taken
from monitor.engine.portfolios.revaluation import HistoricalRevaluation, PortfolioForecast
from monitor.engine.portfolios.valuation import Valuation, unpriced, value
from monitor.engine.portfolios.watermark import Watermark
from monitor.market.bars import Bars
from monitor.market.calendars import Calendar
from monitor.market.portfolios import Portfolio
from monitor.risk.estimator import Estimator
from monitor.risk.method import Method

_CLOCK_SKEW_SECONDS = 60


@dataclass(frozen=True)
class GracePeriods:
    """In seconds: for the rest of a minute's bars, and for the last bar of a session."""

    minute: float = 5
    close: float = 1200


class PortfolioEngine:
    """Times are seconds since the epoch. `heard_at` is when a watched symbol last had a bar."""

    def __init__(
        self, calendar: Calendar, method: Method, store: BarStore, waits: GracePeriods, now: float
    ) -> None:
        self.bar_cache = BarCache(calendar, method, store)
        self.portfolios: Sequence[Portfolio] = ()
        self.heard_at = 0.0
        self._estimator = Estimator(method)
        self._store = store
        self._waits = waits
        self._started = now
        self._watermark = Watermark(waits.minute)
        self._held = self.bar_cache.rows_of(())
        self._followed: set[str] = set()
        self._ended: dict[str, int] = {}  # the minute of a bar that none follows
        self._valued: int | None = None
        self._amended_at: float | None = None
        self._revaluation: HistoricalRevaluation | None = None
        self._foreseen: int | None = None

    def hold(self, portfolios: Sequence[Portfolio]) -> bool:
        """Take these portfolios. True if a symbol is new, so that its unstored bars are needed."""
        if portfolios == self.portfolios:
            return False
        symbols = {symbol for portfolio in portfolios for symbol in portfolio.symbols}
        new = symbols - self._followed
        self._followed |= new
        self.bar_cache.watch(symbols)
        self.portfolios, self._held = portfolios, self.bar_cache.rows_of(symbols)
        self._valued = self._foreseen = None
        self._watermark.widen(len(self.bar_cache.rows))
        if states := self._store.states(new):
            index = self.bar_cache.calendar.index_of(max(s.last_session for s in states.values()))
            panel = self.bar_cache.panel(index)
            filled = panel.filled(panel.session.minutes)
            rows = np.flatnonzero(filled)
            minutes = panel.session.bar_minutes()[filled[rows] - 1]
            self._watermark.hear(rows, minutes, now=0)
            for symbol, state in states.items():
                self.heard_at = max(self.heard_at, state.heard_at)
                if state.last_closed == panel.session.day:
                    self._ended[symbol] = panel.session.close - 1
        return bool(new)

    def ingest(self, bars: Bars, last: NDArray[np.bool_], now: float) -> Taken:
        """Apply bars of any times. `last` marks those after which their symbol has none."""
        taken = self.bar_cache.add(bars, until=now + _CLOCK_SKEW_SECONDS)
        # The last bar may lie after hours, where the bar_cache takes none.
        for code, minute in zip(bars.code[last].tolist(), bars.minute[last].tolist(), strict=True):
            if bars.symbols[code] in self.bar_cache.rows and minute * 60 <= now:
                self._ended[bars.symbols[code]] = minute
        if len(taken.row):
            minutes = bars.minute[taken.position]
            self._watermark.hear(taken.row, minutes, now)
            self.heard_at = now
            if minutes.min() <= self._watermark.minute:
                self._amended_at = self._amended_at or now
        return taken

    def live(self, now: float) -> list[Valuation]:
        """The portfolios, if a minute has come due or one was amended. For a caught-up consumer."""
        if not self.portfolios:
            return []
        self._watermark.advance(self._held, now)
        self._end_session_if_over(now)
        is_amended = self._amended_at is not None and now - self._amended_at >= self._waits.minute
        if self._valued == self._watermark.minute and not is_amended:
            return []
        self._valued, self._amended_at = self._watermark.minute, None
        if not self._watermark.minute:
            return [unpriced(portfolio, self._estimator) for portfolio in self.portfolios]
        return value(
            self.portfolios, self.bar_cache, self._estimator, *self._locate(self._watermark.minute)
        )

    @property
    def last_closed(self) -> int:
        """The newest session whose last minute has come due; −1 before any bar."""
        if not self._watermark.minute:
            return -1
        index, through = self._locate(self._watermark.minute)
        return index if through == self.bar_cache.calendar.sessions[index].minutes else index - 1

    def close(self, portfolios: Sequence[Portfolio], index: int) -> list[tuple[Valuation, int]]:
        """These portfolios at a session's close, each with the number of bars that it rests on."""
        self.bar_cache.watch(symbol for portfolio in portfolios for symbol in portfolio.symbols)
        self._watermark.widen(len(self.bar_cache.rows))
        self._foreseen = None
        valuations = value(portfolios, self.bar_cache, self._estimator, index)
        counts = self.bar_cache.panel(index).bar_counts
        return [
            (v, int(counts[self.bar_cache.rows_of(v.portfolio.symbols)].sum())) for v in valuations
        ]

    def foresee(self) -> list[PortfolioForecast] | None:
        """Do a little of the work for new forecasts, and give them once done. None when idle."""
        if self._revaluation is None:
            closed = self.last_closed
            if closed < 0 or closed == self._foreseen or not self.portfolios:
                return None
            self._foreseen = closed
            valuations = value(self.portfolios, self.bar_cache, self._estimator, closed)
            self._revaluation = HistoricalRevaluation.after(
                valuations, self.bar_cache, self._estimator, closed
            )
        if self._revaluation.step():
            return []
        revaluation, self._revaluation = self._revaluation, None
        return list(revaluation.forecasts())

    def is_old(self, index: int) -> bool:
        """Whether a session is out of every live window's reach."""
        return index < self.last_closed - REACH_SESSIONS

    def _end_session_if_over(self, now: float) -> None:
        """Go on to the close when the feed has said that it is done, or has long been silent."""
        clock = self._watermark
        if not clock.minute or clock.minute < clock.newest:
            return
        session = self.bar_cache.calendar.sessions[self._locate(clock.minute)[0]]
        if clock.minute == session.close - 1 or now < session.close * 60:
            return
        trading = compress(self.bar_cache.rows, clock.have_reached(session.open))
        has_ended = all(self._ended.get(symbol, 0) >= session.open for symbol in trading)
        silence = now - max(self.heard_at, self._started, session.close * 60)
        if silence >= (self._waits.minute if has_ended else self._waits.close):
            clock.minute = session.close - 1

    def _locate(self, minute: int) -> tuple[int, int]:
        """The session of a bar, and the minutes of it that have passed with that bar."""
        [index], [slot] = self.bar_cache.calendar.locate(np.array([minute]))
        return int(index), int(slot) + 1
