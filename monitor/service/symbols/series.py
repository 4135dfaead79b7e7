"""Each symbol's series, read from the engine's state at scrape time.

The text is written here: 10,000 symbols make a million samples, which prometheus-client would
take many seconds to build and format at every scrape.
"""

import math
from calendar import timegm
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from itertools import product

from monitor.engine.results import ForecastResult, LiveResult
from monitor.engine.summary import SymbolSummary
from monitor.engine.symbols.tracker import SymbolTracker
from monitor.market.calendars import Calendar
from monitor.market.freshness import Freshness
from monitor.risk.method import Method, Quality
from monitor.service.symbols.ahead_series import (
    AHEAD_FAMILIES,
    AHEAD_SCORE_FAMILIES,
    ahead_labels,
    ahead_row,
    ahead_scores_row,
)
from monitor.service.symbols.gauges import (
    QUALITY_LABELS,
    QUALITY_VALUES,
    GaugeBlock,
    Row,
    light_value,
)

LIVE_FAMILIES = {
    "live_var": "Live VaR: an open-to-close log return, negative for a loss.",
    "live_es": "Live Expected Shortfall.",
    "live_nu": "The live fit's degrees of freedom; near 2 is a heavy tail.",
    "live_coverage": "The share of the live window's minutes that had a bar.",
    "live_suspect_reversals": "Spikes in the live window that the next move undid.",
    "live_quality": "1, with the live estimate's quality as a label.",
    "session_return": "The log return from the newest session's open to its latest bar.",
    "drift": "The EMA drift that the newest session is estimated with.",
    "last_bar_timestamp_seconds": "The start of the latest bar, in market time.",
    "last_received_timestamp_seconds": "When that bar arrived, by the wall clock.",
    "session_closed": "1 if the newest session has its daily result.",
}
INFO_FAMILIES = {"symbol_info": "1, with the symbol's calendar as a label."}
SUMMARY_FAMILIES = {
    "daily_var": "Realized VaR of the last closed session.",
    "daily_es": "Realized Expected Shortfall of the last closed session.",
    "daily_timestamp_seconds": "The closing time of the last closed session.",
    "forecast_var": "The newest VaR forecast: the open session's, or after a close the next's.",
    "forecast_es": "The newest Expected Shortfall forecast.",
    "forecast_timestamp_seconds": "The opening time of the session that the forecast is for.",
    "in_force_var": "The VaR forecast that stood at the open of the newest session.",
    "in_force_es": "The Expected Shortfall forecast that stood at that open.",
    "history_sessions": "Sessions of quality ok; under 30, ar1 gives the last value.",
    "breaches": "Sessions whose return was at or below the VaR in force.",
    "scored_sessions": "Sessions with a known open and close that had a forecast in force.",
    "recent_breaches": "Breaches in the last 250 scored sessions.",
    "traffic_light": "The zone of the recent breaches: 0 green, 1 amber, 2 red.",
}
CALENDAR_FAMILIES = {
    "market_open": "1 during the calendar's trading hours, by the wall clock.",
    "market_last_close_timestamp_seconds": "The calendar's latest closing time.",
    "market_due_timestamp_seconds": "A symbol whose figures are for an earlier minute is behind.",
    "market_overdue_timestamp_seconds": "One before this is stale. There is none in a replay.",
    "market_holidays_end_timestamp_seconds": "The last day of its recorded holidays, if any is.",
}
_BY_LEVEL = ("live_var", "live_es", "daily_var", "daily_es")
_BY_MODEL = (
    *("forecast_var", "forecast_es", "in_force_var", "in_force_es"),
    *("breaches", "scored_sessions", "recent_breaches", "traffic_light"),
)


@dataclass(slots=True)
class _Rows:
    """One symbol's values, and what they were made from. An empty row has no series."""

    label: bytes
    info_label: bytes
    live_row: Row = ()
    summary_row: Row = ()
    ahead_row: Row = ()
    scores_row: Row = ()
    live: LiveResult | None = None
    summary: SymbolSummary | None = None


class SymbolSeries:
    """The symbols' part of a scrape. Not for two threads at once."""

    def __init__(self, method: Method, freshness: Freshness) -> None:
        self._freshness, self._levels = freshness, method.levels
        self._scored = list(product(method.forecasters, method.levels))
        levels = [f',level="{level}"' for level in method.levels]
        models = [f',model="{model}",level="{level}"' for model, level in self._scored]
        labels = dict.fromkeys(_BY_LEVEL, levels) | dict.fromkeys(_BY_MODEL, models)
        labels |= ahead_labels(method.levels) | {"live_quality": QUALITY_LABELS}
        self._live = GaugeBlock(LIVE_FAMILIES, labels)
        self._info = GaugeBlock(INFO_FAMILIES, labels)
        self._summary = GaugeBlock(SUMMARY_FAMILIES, labels)
        self._ahead = GaugeBlock(AHEAD_FAMILIES, labels)
        self._scores = GaugeBlock(AHEAD_SCORE_FAMILIES, labels)
        self._calendar = GaugeBlock(CALENDAR_FAMILIES, labels)
        self._rows: dict[SymbolTracker, _Rows] = {}

    def render(self, trackers: Sequence[SymbolTracker], now: float) -> list[bytes]:
        """The exposition text, in parts."""
        self._rows = {tracker: self._refreshed(tracker) for tracker in trackers}
        rows, calendars = self._rows.values(), {tracker.calendar for tracker in trackers}
        hours = {f'calendar="{each.name}"'.encode(): self._hours(each, now) for each in calendars}
        return [
            *self._live.exposition({r.label: r.live_row for r in rows if r.live_row}),
            *self._info.exposition({r.info_label: (1,) for r in rows if r.live_row}),
            *self._summary.exposition({r.label: r.summary_row for r in rows if r.summary_row}),
            *self._ahead.exposition({r.label: r.ahead_row for r in rows if r.ahead_row}),
            *self._scores.exposition({r.label: r.scores_row for r in rows if r.scores_row}),
            *self._calendar.exposition(hours),
        ]

    def _refreshed(self, tracker: SymbolTracker) -> _Rows:
        rows = self._rows.get(tracker)
        if rows is None:
            # Symbols are printable, so there is no line break to escape.
            escaped = tracker.symbol.replace("\\", "\\\\").replace('"', '\\"')
            label = f'symbol="{escaped}"'
            rows = _Rows(label.encode(), f'{label},calendar="{tracker.calendar.name}"'.encode())
        live, summary = tracker.live, tracker.summary
        session = live.session if live else None
        if summary is not rows.summary or session != (rows.live and rows.live.session):
            rows.summary_row = self._summary_row(tracker.calendar, summary, session)
            scores = summary.ahead_scores
            rows.scores_row = ahead_scores_row(scores, self._levels) if scores else ()
        if live and (live is not rows.live or summary is not rows.summary):
            rows.live_row = self._live_row(tracker, live, summary)
            rows.ahead_row = ahead_row(live.ahead) if live.ahead else ()
        rows.live, rows.summary = live, summary
        return rows

    def _live_row(self, tracker: SymbolTracker, live: LiveResult, summary: SymbolSummary) -> Row:
        if own := live.estimate:
            figures = *own.var, *own.es, own.nu, own.coverage, own.reversals
        else:
            figures = (math.nan,) * (2 * len(self._levels) + 3)
        quality = QUALITY_VALUES[own.quality if own else Quality.WARMING_UP]
        closed = summary.daily is not None and summary.daily.session == live.session
        times = live.minute * 60, int(tracker.heard_at)
        return *figures, *quality, live.day_return, live.drift, *times, int(closed)

    def _summary_row(self, calendar: Calendar, summary: SymbolSummary, session: date | None) -> Row:
        daily, forecasts = summary.daily, summary.newest_forecasts
        if daily is None:
            return ()
        sessions, breaches, _, recent_breaches = zip(*summary.scores, strict=True)
        return (
            *daily.estimate.var,
            *daily.estimate.es,
            calendar.sessions[calendar.index_of(daily.session)].close * 60,
            *self._by_model(forecasts),
            calendar.sessions[calendar.index_of(forecasts[0].session)].open * 60
            if forecasts
            else math.nan,
            *self._by_model([each for each in summary.in_force if each.session == session]),
            summary.ok_sessions,
            *breaches,
            *sessions,
            *recent_breaches,
            *map(light_value, summary.scores, (level for _, level in self._scored)),
        )

    def _by_model(self, forecasts: list[ForecastResult]) -> list[float]:
        """VaR for each forecaster and level, then ES."""
        found = {
            (each.forecaster, level): (var, es)
            for each in forecasts
            for level, var, es in zip(each.levels, each.var, each.es, strict=True)
        }
        pairs = [found.get(key, (math.nan, math.nan)) for key in self._scored]
        return [var for var, _ in pairs] + [es for _, es in pairs]

    def _hours(self, calendar: Calendar, now: float) -> Row:
        index = calendar.index_at(int(now // 60))
        last = calendar.sessions[index if calendar.sessions[index].close * 60 <= now else index - 1]
        _, is_open, due, overdue = self._freshness.deadlines(calendar, now)
        minutes = last.close, due, math.nan if overdue is None else overdue
        end = calendar.holidays_end
        ends_at = timegm(end.timetuple()) if end else math.nan
        return int(is_open), *(float(minute * 60) for minute in minutes), ends_at
