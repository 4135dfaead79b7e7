"""The engine over finished data, with no store: what `estimate` and `backtest` run."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping
from datetime import date

from monitor.engine.history import History
from monitor.engine.session_bars import SessionBars
from monitor.engine.state import ChangeSet, Records, SymbolState
from monitor.engine.summary import SymbolSummary
from monitor.engine.symbols.engine import SymbolEngine
from monitor.market.actions import Action, Actions
from monitor.market.bars import Bars
from monitor.market.calendars import Calendars
from monitor.risk.method import Method


class EmptyStore:
    """A store that holds nothing but corporate actions."""

    def __init__(self, actions: Actions | None = None) -> None:
        self._actions: dict[str, dict[date, Action]] = defaultdict(dict)
        for (symbol, day), action in (actions or {}).items():
            self._actions[symbol][day] = action

    def states(self, symbols: Collection[str]) -> dict[str, SymbolState]:
        return {}

    def bars(self, sessions: Collection[tuple[str, date]]) -> dict[tuple[str, date], SessionBars]:
        return {}

    def summaries(self, last_closed: Mapping[str, date]) -> dict[str, SymbolSummary]:
        return {}

    def histories(self, symbols: Collection[str]) -> dict[str, History]:
        return {}

    def records(self, since: Mapping[str, date]) -> dict[str, Records]:
        return {symbol: Records(actions=self._actions[symbol]) for symbol in since}


def close_all(
    chunks: Iterable[Bars],
    method: Method,
    calendars: Calendars,
    forecasts: bool,
    progress: Callable[[int, int], None] | None = None,
    actions: Actions | None = None,
) -> list[ChangeSet]:
    """All that a store would be given for these bars, by symbol.

    Risk ahead is left out unless `actions` are given, which may be empty.
    """
    store, ahead = EmptyStore(actions), actions is not None
    engine = SymbolEngine(method, calendars, store, forecasts=forecasts, ahead=ahead)
    for bars in chunks:
        engine.ingest(bars, now=math.inf)
    engine.close_silent(now=math.inf, grace=0)
    return sorted(engine.flush(progress=progress), key=lambda change: change.state.symbol)
