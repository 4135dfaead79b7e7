"""A symbol as one row, and the table of rows. Figures are log returns, negative for a loss."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache
from math import nan
from operator import attrgetter
from typing import Literal

import msgspec

from monitor.engine.ahead.results import Ahead
from monitor.engine.results import ForecastResult, LiveResult
from monitor.engine.summary import SymbolSummary
from monitor.engine.symbols.tracker import SymbolTracker
from monitor.kafka.codec import format_minute
from monitor.market.freshness import Deadlines, Freshness, State
from monitor.risk.ahead.state import HORIZONS
from monitor.risk.method import Method, Quality
from monitor.risk.traffic_light import Light, Score, traffic_light

Breach = Literal["none", "var", "es"]
Group = Literal["all", "breached", "stale", "poor", "any_breach", "any_doubt"]
Column = Literal[
    "symbol",
    "ts",
    "return",
    "var",
    "es",
    "forecast_var",
    "forecast_es",
    "es_ratio",
    "ahead_var",
    "ahead_es",
    "return_since_close",
]
_ONE_DAY = HORIZONS.index("1d")
_BREACHES = ("var", "es")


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
        return self.at_level(live.estimate.var, live.estimate.es)

    def at_level(self, var: Sequence[float], es: Sequence[float]) -> tuple[float, float]:
        position = self.method.levels.index(self.level)
        return var[position], es[position]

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

    def ahead_score(self, summary: SymbolSummary) -> Score:
        scores = summary.ahead_scores
        return scores[self.method.levels.index(self.level)] if scores else Score(0, 0, 0, 0)


class Row(msgspec.Struct, gc=False, kw_only=True, rename={"day_return": "return"}):
    """A symbol's row on the live page. docs/http.md explains each field; NaN goes out as null."""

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
    ahead_quality: str = Quality.INSUFFICIENT.label
    ahead_var: float = nan
    ahead_es: float = nan
    return_since_close: float = nan
    suspect_split: bool = False
    ahead_in_force_var: float = nan
    ahead_in_force_es: float = nan
    ahead_breach: Breach | None = None
    ahead_traffic_light: Light | None = None
    ahead_recent_breaches: int = 0
    ahead_recent_sessions: int = 0


GROUPS: dict[Group, Callable[[Row], bool]] = {
    "all": lambda _: True,
    "breached": lambda row: row.breach in _BREACHES and row.state != "stale",
    "stale": lambda row: row.state == "stale",
    "poor": lambda row: row.quality != "ok",
    "any_breach": lambda row: (
        (row.breach in _BREACHES or row.ahead_breach in _BREACHES) and row.state != "stale"
    ),
    "any_doubt": lambda row: not row.quality == row.ahead_quality == "ok" or row.suspect_split,
}


def rows_of(
    trackers: Iterable[SymbolTracker], selection: Selection, freshness: Freshness, now: float
) -> Iterator[Row]:
    """A row for each tracker that has had a bar. Safe on any thread."""
    deadlines = cache(lambda calendar: freshness.deadlines(calendar, now))
    for tracker in trackers:
        if live := tracker.live:
            yield row_of(tracker, live, selection, deadlines(tracker.calendar))


def ranked(rows: Sequence[Row], column: Column, descending: bool) -> list[Row]:
    """In the order of the column and then the symbol. Rows without that figure come last."""
    value = attrgetter("day_return" if column == "return" else column)
    by_symbol = sorted(rows, key=attrgetter("symbol"))
    known = [row for row in by_symbol if value(row) == value(row)]
    unknown = [row for row in by_symbol if value(row) != value(row)]
    return sorted(known, key=value, reverse=descending) + unknown


def breach_of(day_return: float, var: float, es: float) -> Breach | None:
    """The further of the two that the return has reached; None if either side is missing."""
    if var != var or day_return != day_return:
        return None
    return "es" if day_return <= es else "var" if day_return <= var else "none"


def row_of(
    tracker: SymbolTracker, live: LiveResult, selection: Selection, deadlines: Deadlines
) -> Row:
    summary, estimate = tracker.summary, live.estimate
    is_settled = summary.daily is not None and summary.daily.session == live.session
    session = tracker.calendar.sessions[tracker.calendar.index_of(live.session)]
    reached = session.minute_of(live.elapsed - 1)
    var, es = selection.estimate(live)
    forecast_var, forecast_es = selection.forecast(summary.in_force, live.session)
    _, _, sessions, breaches = selection.score(summary)
    row = Row(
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
    if live.ahead:
        _add_ahead(row, live.ahead, summary, selection)
    return row


def _add_ahead(row: Row, ahead: Ahead, summary: SymbolSummary, selection: Selection) -> None:
    row.ahead_quality, row.suspect_split = ahead.quality.label, ahead.is_suspect_split
    row.ahead_var, row.ahead_es = selection.at_level(ahead.var[_ONE_DAY], ahead.es[_ONE_DAY])
    row.return_since_close = ahead.since_close
    if ahead.in_force:
        in_force = selection.at_level(ahead.in_force.var, ahead.in_force.es)
        row.ahead_in_force_var, row.ahead_in_force_es = in_force
        row.ahead_breach = breach_of(ahead.since_close, *in_force)
    _, _, sessions, breaches = selection.ahead_score(summary)
    row.ahead_recent_breaches, row.ahead_recent_sessions = breaches, sessions
    if sessions:
        row.ahead_traffic_light = traffic_light(breaches, sessions, selection.level)
