"""The engine over a real store, stepped by hand; and what any store should hold in the end."""

import math

from monitor.engine.symbols.batch import close_all
from monitor.engine.symbols.engine import NO_LIMITS, SymbolEngine
from monitor.risk.drift import next_drift
from monitor.risk.method import Method, Quality
from monitor.store import Store, exports
from monitor.store.schema import symbols
from tests.support.bars import CALENDARS

NOW = 1_790_000_000  # 2026-09-21, after every session that these tests use
DEFAULTS = Method()


class SteppedEngine:
    def __init__(
        self, database, method=DEFAULTS, calendars=CALENDARS, limits=NO_LIMITS, actions=None
    ):
        self.store = Store(database, method, calendars, actions)
        self._new_engine = lambda: SymbolEngine(method, calendars, self.store, limits)
        self.engine = self._new_engine()
        self.live, self.daily, self.forecasts, self.suspects = [], [], [], []
        self.ahead = []

    def feed(self, bars, now=NOW):
        ingested = self.engine.ingest(bars, now)
        self.step()
        return ingested

    def step(self):
        changes = self.engine.flush()
        self.store.write(changes, [], lease=None)
        for change in changes:
            self.live += change.closing
            self.suspects += change.suspects
            self.daily += change.daily
            self.ahead += change.ahead
            self.forecasts += change.forecasts
        self.live += self.engine.live()

    def finish(self):
        self.engine.close_silent(math.inf, 0)
        self.step()

    def restart(self):
        self.engine = self._new_engine()
        self.engine.load(list(self.store.active_symbols(since=0)))
        self.step()


def stored(database):
    """Current daily rows, current forecast rows, each symbol's drift, and the rows ahead."""
    with database.reading() as connection:
        drifts = {row.symbol: row.drift for row in connection.execute(symbols.select())}
    daily, forecasts, ahead = (
        list(map(tuple, exports.results(database, kind)))
        for kind in ("daily", "forecasts", "ahead")
    )
    return daily, forecasts, drifts, ahead


def estimate_daily(chunks, method, calendars):
    """The result of every session that has a bar, by symbol and then session."""
    changes = close_all(chunks, method, calendars, forecasts=False)
    return [daily for change in changes for daily in change.daily]


def estimate_forecasts(chunks, method, calendars):
    """The forecasts that the monitor would issue on these bars, by symbol and then session."""
    changes = close_all(chunks, method, calendars, forecasts=True)
    return [forecast for change in changes for forecast in change.forecasts]


def expected(bars, method=DEFAULTS, calendars=CALENDARS, actions=None):
    """What `stored` must give for these bars: the figures of `riskmon estimate`, to the bit."""
    daily = estimate_daily([bars], method, calendars)
    drifts = {result.symbol: 0.0 for result in daily}
    for result in daily:
        if result.estimate.quality == Quality.OK:
            drifts[result.symbol] = next_drift(result.drift, result.day_return, method.drift_span)
    forecasts = estimate_forecasts([bars], method, calendars)
    changes = close_all([bars], method, calendars, forecasts=False, actions=actions or {})
    return (
        [_with_nulls(row) for result in daily for row in result.rows(method.levels)],
        [row for result in forecasts for row in result.rows()],
        drifts,
        [_with_nulls(row) for c in changes for each in c.ahead for row in each.rows(method.levels)],
    )


def _with_nulls(row):
    return tuple(None if isinstance(cell, float) and math.isnan(cell) else cell for cell in row)
