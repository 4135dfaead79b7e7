"""The live figures of finished sessions, by the code that gives them to the stream."""

from collections.abc import Collection, Iterator
from datetime import date

import numpy as np

from monitor.engine.ahead.closes import OpenSession
from monitor.engine.results import LiveResult
from monitor.engine.session_bars import SessionBars
from monitor.engine.state import ChangeSet, Records
from monitor.engine.symbols import live
from monitor.engine.symbols.batch import EmptyStore
from monitor.engine.symbols.tracker import CalendarGroup, SymbolTracker
from monitor.market.actions import Actions
from monitor.market.calendars import Calendar
from monitor.risk.ahead.state import HORIZONS
from monitor.risk.arrays import Ints
from monitor.risk.estimator import Estimator
from monitor.risk.method import Method, Quality

INTRADAY_COLUMNS = (
    *("symbol", "session", "elapsed", "ts", "horizon", "level", "var", "es", "quality"),
)


def intraday_rows(
    symbol: ChangeSet, calendar: Calendar, method: Method, actions: Actions, every: int
) -> Iterator[tuple[object, ...]]:
    """Rows of `INTRADAY_COLUMNS`, with `ts` in minutes since the epoch."""
    replay = SessionReplay(symbol, calendar, method, actions)
    for number, bars in enumerate(replay.sessions):
        marks, through = _marks(bars, every)
        for elapsed, result in zip(marks.tolist(), replay.after(number, through)[1], strict=True):
            start = result.symbol, result.session, elapsed, result.minute
            for horizon, var, es, quality in _figures(result):
                for figures in zip(method.levels, var, es, strict=True):
                    yield *start, horizon, *figures, quality.label


def _figures(result: LiveResult) -> Iterator[tuple[str, list[float], list[float], Quality]]:
    """Each horizon of the result's message. There is none before the first realized estimate."""
    estimate, ahead = result.estimate, result.ahead
    if estimate and ahead:
        yield "realized", estimate.var, estimate.es, estimate.quality
        for horizon, _ in ahead.horizons():
            yield HORIZONS[horizon], ahead.var[horizon], ahead.es[horizon], ahead.quality


class SessionReplay(EmptyStore):
    """One symbol's closed `sessions`, oldest first, each of which can be put back in a buffer."""

    def __init__(
        self, symbol: ChangeSet, calendar: Calendar, method: Method, actions: Actions
    ) -> None:
        self._symbol, self._estimator, self._listed = symbol, Estimator(method), actions
        self._by_day = {bars.day: bars for bars in symbol.bars}
        self.sessions = [self._by_day[daily.session] for daily in symbol.daily]
        self._group = group = CalendarGroup(calendar, method.levels)
        row = group.buffers.allocate()
        self._tracker = SymbolTracker(symbol.state, calendar, group.buffers, row)

    def after(self, number: int, through: Ints) -> tuple[OpenSession, list[LiveResult]]:
        """Session `number`, and its live result once each of `through` minutes have passed."""
        history, daily, tracker = self._symbol.history, self._symbol.daily[number], self._tracker
        assert history is not None
        known = Records(history[: number + 1], daily={daily.session: daily})
        for close in self._symbol.ahead_closes[max(number - 1, 0) : number]:
            known.ahead[close.result.session] = close
        if action := self._listed.get((daily.symbol, daily.session)):
            known.actions[daily.session] = action
        tracker.summary = known.summary(daily.session)
        tracker.start(tracker.calendar.index_of(daily.session), self.sessions[number])
        tracker.close()
        results = live.after(self._group, tracker, through, self._estimator, self)
        return tracker.open_session(), results

    def bars(self, sessions: Collection[tuple[str, date]]) -> dict[tuple[str, date], SessionBars]:
        return {(symbol, day): self._by_day[day] for symbol, day in sessions}


def _marks(bars: SessionBars, every: int) -> tuple[Ints, Ints]:
    """The elapsed minutes that get a row, and where the live window ended at each.

    The stream gives a figure after a bar and at the close, and none in between.
    """
    ends = np.flatnonzero(~np.isnan(bars.values[0, 1:])) + 1
    marks = -(-ends // every) * every
    is_latest = np.diff(marks, append=-1) != 0
    kept = is_latest & (marks < bars.minutes)
    return np.append(marks[kept], bars.minutes), np.append(ends[kept], bars.minutes)
