"""A symbol as one row, and the table of rows. Figures are log returns, negative for a loss."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache
from math import nan
from operator import attrgetter
from typing import Literal

import msgspec

from monitor.engine.results import ForecastResult, LiveResult
from monitor.engine.symbols.summary import SymbolSummary
from monitor.engine.symbols.tracker import SymbolTracker
from monitor.kafka.codec import format_minute
from monitor.market.freshness import Deadlines, Freshness, State
from monitor.risk.method import Method, Quality
from monitor.risk.traffic_light import Light, Score, traffic_light

Breach = Literal["none", "var", "es"]
Group = Literal["all", "breached", "stale", "poor"]
Column = Literal["symbol", "ts", "return", "var", "es", "forecast_var", "forecast_es", "es_ratio"]


@dataclass(frozen=True)
class Selection:
    """Picks one level and one forecaster out of all that the method gives."""

    method: Method
    level: float
    model: str

    def estimate(self, live: LiveResult) -> tuple[float, float]:
        """The live VaR and ES; NaN where there are none."""
        if live.estimate is None:
            return nan, nan
        position = self.method.levels.index(self.level)
        return live.estimate.var[position], live.estimate.es[position]

    def forecast(self, forecasts: Iterable[ForecastResult], session: date) -> tuple[float, float]:
        """The VaR and ES forecast for that session; NaN where there are none."""
        for forecast in forecasts:
            is_wanted = forecast.session == session and forecast.forecaster == self.model
            if is_wanted and self.level in forecast.levels:
                position = forecast.levels.index(self.level)
                return forecast.var[position], forecast.es[position]
        return nan, nan

    def score(self, summary: SymbolSummary) -> Score:
        if not summary.scores:
            return Score(0, 0, 0, 0)
        levels = self.method.levels
        first = self.method.forecasters.index(self.model) * len(levels)
        return summary.scores[first + levels.index(self.level)]


class Row(msgspec.Struct, gc=False, kw_only=True, rename={"day_return": "return"}):
    """docs/http.md explains each field. NaN goes out as null."""

    symbol: str
    session: date
    ts: str
    timezone: str
    elapsed: int
    minutes: int
    state: State
    quality: str
    coverage: float
    day_return: float
    var: float
    es: float
    nu: float
    forecast_var: float
    forecast_es: float
    es_ratio: float
    breach: Breach | None
    traffic_light: Light | None
    recent_breaches: int
    recent_sessions: int


GROUPS: dict[Group, Callable[[Row], bool]] = {
    "all": lambda _: True,
    "breached": lambda row: row.breach in ("var", "es") and row.state != "stale",
    "stale": lambda row: row.state == "stale",
    "poor": lambda row: row.quality != "ok",
}


def rows_of(
    trackers: Iterable[SymbolTracker], selection: Selection, freshness: Freshness, now: float
) -> Iterator[Row]:
    """A row for each tracker that has had a bar. Safe on any thread."""
    deadlines = cache(lambda calendar: freshness.deadlines(calendar, now))
    for tracker in trackers:
        if live := tracker.live:
            yield _row(tracker, live, selection, deadlines(tracker.calendar))


def ranked(rows: Sequence[Row], column: Column, descending: bool) -> list[Row]:
    """In the order of the column and then the symbol. Rows without that figure come last."""
    value = attrgetter("day_return" if column == "return" else column)
    by_symbol = sorted(rows, key=attrgetter("symbol"))
    known = [row for row in by_symbol if value(row) == value(row)]
    unknown = [row for row in by_symbol if value(row) != value(row)]
    return sorted(known, key=value, reverse=descending) + unknown


def breach_of(day_return: float, var: float, es: float) -> Breach | None:
    """The further of the two that the return has reached; None without a forecast."""
    if var != var:
        return None
    return "es" if day_return <= es else "var" if day_return <= var else "none"


def _row(
    tracker: SymbolTracker, live: LiveResult, selection: Selection, deadlines: Deadlines
) -> Row:
    summary, estimate = tracker.summary, live.estimate
    is_settled = summary.daily is not None and summary.daily.session == live.session
    session = tracker.calendar.sessions[tracker.calendar.index_of(live.session)]
    reached = session.minute_of(live.elapsed - 1)
    var, es = selection.estimate(live)
    forecast_var, forecast_es = selection.forecast(summary.in_force, live.session)
    _, _, sessions, breaches = selection.score(summary)
    return Row(
        symbol=live.symbol,
        session=live.session,
        ts=format_minute(live.minute),
        timezone=tracker.calendar.timezone,
        elapsed=live.elapsed,
        minutes=live.minutes,
        state=deadlines.state(reached, tracker.heard_at, is_final=is_settled),
        quality=(estimate.quality if estimate else Quality.WARMING_UP).label,
        coverage=estimate.coverage if estimate else nan,
        day_return=live.day_return,
        var=var,
        es=es,
        nu=estimate.nu if estimate else nan,
        forecast_var=forecast_var,
        forecast_es=forecast_es,
        es_ratio=es / forecast_es if forecast_es < 0 else nan,
        breach=breach_of(live.day_return, forecast_var, forecast_es),
        traffic_light=traffic_light(breaches, sessions, selection.level) if sessions else None,
        recent_breaches=breaches,
        recent_sessions=sessions,
    )
