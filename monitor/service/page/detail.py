"""One symbol's day so far and its recent sessions. Either may be out of reach for a while."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import date
from math import nan

import numpy as np

from monitor.engine.results import LiveResult
from monitor.engine.symbols.tracker import SymbolTracker
from monitor.kafka.codec import format_minute
from monitor.market.calendars import Calendar
from monitor.risk.ahead.state import HORIZONS
from monitor.service.page.rows import Selection, breach_of
from monitor.service.symbols.service import SymbolService
from monitor.store import Database, StoreUnavailableError, exports

Record = dict[str, object]

_RECENT_SESSIONS = 60
_WAIT_SECONDS = 3
_DAYS_KEPT = 16


class Details:
    """The slow parts of a symbol's page. What is late is None, so live figures never wait long."""

    def __init__(self, monitor: SymbolService) -> None:
        self._monitor = monitor
        # A store that hangs holds this one thread, and none that /metrics needs.
        self._reader = ThreadPoolExecutor(1, thread_name_prefix="riskmon-page")
        self._days: dict[str, tuple[LiveResult | None, list[LiveResult]]] = {}

    async def day(self, tracker: SymbolTracker) -> list[LiveResult] | None:
        """A day is hundreds of fits on the engine's thread, so it is kept until the next bar."""
        live, kept = tracker.live, self._days.get(tracker.symbol)
        if kept and kept[0] is live:
            return kept[1]
        with suppress(TimeoutError, StoreUnavailableError):
            async with asyncio.timeout(_WAIT_SECONDS):
                day = await self._monitor.day_so_far(tracker.symbol)
            if day:
                if len(self._days) >= _DAYS_KEPT:
                    self._days.clear()
                self._days[tracker.symbol] = live, day
                return day
        return None

    async def sessions(
        self, tracker: SymbolTracker, last: date, selection: Selection
    ) -> list[Record] | None:
        calendar, database = tracker.calendar, self._monitor.store.database
        first = calendar.sessions[max(calendar.index_of(last) - _RECENT_SESSIONS, 0)].day
        reading = asyncio.get_running_loop().run_in_executor(
            self._reader, _read_sessions, database, tracker.symbol, (first, last), selection
        )
        with suppress(TimeoutError, StoreUnavailableError):
            async with asyncio.timeout(_WAIT_SECONDS):
                return await reading
        return None


def point_of(live: LiveResult, selection: Selection) -> Record:
    var, es = selection.estimate(live)
    where = {"elapsed": live.elapsed, "ts": format_minute(live.minute)}
    return {**where, "return": live.day_return, "var": var, "es": es}


def horizons_of(live: LiveResult, calendar: Calendar, selection: Selection) -> list[Record]:
    """Each horizon that has figures, with the trading `minutes` from now to its end."""
    if not (ahead := live.ahead):
        return []
    index = calendar.index_of(live.session)
    starts = np.concatenate([each.bar_minutes() for each in calendar.sessions[index : index + 2]])
    horizons: list[Record] = []
    for horizon, end in ahead.horizons():
        var, es = selection.at_level(ahead.var[horizon], ahead.es[horizon])
        when = {"end": format_minute(end), "minutes": int((starts < end).sum()) - live.elapsed}
        horizons.append({"horizon": HORIZONS[horizon], **when, "var": var, "es": es})
    return horizons


def _read_sessions(
    database: Database, symbol: str, period: tuple[date, date], selection: Selection
) -> list[Record]:
    # Results first: a session that closes between the two reads then lacks no forecast.
    results = list(exports.results(database, "daily", symbol=symbol, period=period))
    forecasts = {
        row.session: (row.var, row.es, row.breach is not None)
        for row in exports.outcomes(database, symbol=symbol, period=period)
        if (row.level, row.forecaster) == (selection.level, selection.model)
    }
    sessions: list[Record] = []
    for daily in (row._mapping for row in results if row.level == selection.level):
        var, es, is_scored = forecasts.get(daily["session"], (nan, nan, False))
        breach = breach_of(daily["return"], var, es) if is_scored else None
        realized = {name: daily[name] for name in ("session", "quality", "return", "var", "es")}
        sessions.append({**realized, "forecast_var": var, "forecast_es": es, "breach": breach})
    return sessions[-_RECENT_SESSIONS:]
