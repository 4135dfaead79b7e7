"""The engine over finished data, with no store: what `estimate` and `backtest` run."""

import math
from collections.abc import Collection, Iterable, Mapping
from datetime import date

from monitor.engine.results import DailyResult, ForecastResult
from monitor.engine.session_bars import SessionBars
from monitor.engine.state import ChangeSet, Records, SymbolState
from monitor.engine.symbols.engine import SymbolEngine
from monitor.market.bars import Bars
from monitor.market.calendars import Calendars
from monitor.risk.method import Method


class _EmptyStore:
    def states(self, symbols: Collection[str]) -> dict[str, SymbolState]:
        return {}

    def bars(self, sessions: Collection[tuple[str, date]]) -> dict[tuple[str, date], SessionBars]:
        return {}

    def records(self, since: Mapping[str, date]) -> dict[str, Records]:
        return {}


def estimate_daily(
    chunks: Iterable[Bars], method: Method, calendars: Calendars
) -> list[DailyResult]:
    """The result of every session that has a bar, by symbol and then session."""
    changes = _run(chunks, SymbolEngine(method, calendars, _EmptyStore(), forecasts=False))
    return [daily for change in changes for daily in change.daily]


def estimate_forecasts(
    chunks: Iterable[Bars], method: Method, calendars: Calendars
) -> list[ForecastResult]:
    """The forecasts that the monitor would issue on these bars, by symbol and then session."""
    changes = _run(chunks, SymbolEngine(method, calendars, _EmptyStore()))
    return [forecast for change in changes for forecast in change.forecasts]


def _run(chunks: Iterable[Bars], engine: SymbolEngine) -> list[ChangeSet]:
    for bars in chunks:
        engine.ingest(bars, now=math.inf)
    engine.close_silent(now=math.inf, grace=0)
    return sorted(engine.flush(), key=lambda change: change.state.symbol)
