"""Each symbol's series, read from the engine's state at scrape time.

The text is written here, and kept until the symbol changes: 10,000 symbols make a million
samples, which prometheus-client would take many seconds to build and format at every scrape.
"""

import math
from calendar import timegm
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache
from itertools import chain, product

import numpy as np

from monitor.engine.results import ForecastResult, LiveResult
from monitor.engine.symbols.summary import SymbolSummary
from monitor.engine.symbols.tracker import SymbolTracker
from monitor.market.calendars import Calendar
from monitor.market.freshness import Freshness
from monitor.risk.method import Method, Quality
from monitor.service.symbols.ahead_series import AheadSeries
from monitor.service.symbols.gauges import GaugeBlock, light_value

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
    "symbol_info": "1, with the symbol's calendar as a label.",
}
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
class _Text:
    """One symbol's lines, and what they were made from."""

    label: bytes
    live_lines: Sequence[bytes]
    summary_lines: Sequence[bytes]
    ahead_lines: Sequence[bytes]
    scores_lines: Sequence[bytes]
    live: LiveResult | None = None
    summary: SymbolSummary | None = None


class SymbolSeries:
    """The symbols' part of a scrape. Not for two threads at once."""

    def __init__(self, method: Method, freshness: Freshness) -> None:
        self._freshness = freshness
        self._no_risk = [math.nan] * len(method.levels)
        self._scored = list(product(method.forecasters, method.levels))
        levels = [f',level="{level}"' for level in method.levels]
        models = [f',model="{model}",level="{level}"' for model, level in self._scored]
        labels = dict.fromkeys(_BY_LEVEL, levels) | dict.fromkeys(_BY_MODEL, models)
        self._summary = GaugeBlock(SUMMARY_FAMILIES, labels)
        self._calendar = GaugeBlock(CALENDAR_FAMILIES, labels)
        self._ahead = AheadSeries(method.levels)
        self._texts: dict[SymbolTracker, _Text] = {}

        @cache
        def live_block(quality: Quality, calendar: str) -> GaugeBlock:
            own = {
                "live_quality": [f',quality="{quality.label}"'],
                "symbol_info": [f',calendar="{calendar}"'],
            }
            return GaugeBlock(LIVE_FAMILIES, labels | own)

        self._live_block = live_block
        self._live = GaugeBlock(LIVE_FAMILIES, labels)

    def render(self, trackers: Sequence[SymbolTracker], now: float) -> Iterator[bytes]:
        """The exposition text as of this call. Each family is joined only when it is reached."""
        self._texts = {tracker: self._refreshed(tracker) for tracker in trackers}
        texts, calendars = self._texts.values(), {tracker.calendar for tracker in trackers}
        return chain(
            self._live.exposition([text.live_lines for text in texts]),
            self._summary.exposition([text.summary_lines for text in texts]),
            self._ahead.live.exposition([text.ahead_lines for text in texts]),
            self._ahead.scores.exposition([text.scores_lines for text in texts]),
            self._calendar.exposition([self._hours(each, now) for each in calendars]),
        )

    def _refreshed(self, tracker: SymbolTracker) -> _Text:
        text = self._texts.get(tracker)
        if text is None:
            # Symbols are printable, so there is no line break to escape.
            escaped = tracker.symbol.replace("\\", "\\\\").replace('"', '\\"')
            blocks = self._live, self._summary, self._ahead.live, self._ahead.scores
            live_lines, summary_lines, ahead_lines, scores_lines = (b.empty for b in blocks)
            label = f'symbol="{escaped}"'.encode()
            text = _Text(label, live_lines, summary_lines, ahead_lines, scores_lines)
        live, summary = tracker.live, tracker.summary
        session = live.session if live else None
        if summary is not text.summary or session != (text.live and text.live.session):
            text.summary_lines = self._summary_lines(text.label, tracker, summary, session)
            text.scores_lines = self._ahead.scores_lines(text.label, summary.ahead_scores)
        if live and (live is not text.live or summary is not text.summary):
            text.live_lines = self._live_lines(text.label, tracker, live, summary)
            text.ahead_lines = self._ahead.live_lines(text.label, live.ahead)
        text.live, text.summary = live, summary
        return text

    def _live_lines(
        self, label: bytes, tracker: SymbolTracker, live: LiveResult, summary: SymbolSummary
    ) -> list[bytes]:
        if estimate := live.estimate:
            figures = (
                *estimate.var,
                *estimate.es,
                estimate.nu,
                estimate.coverage,
                estimate.reversals,
            )
        else:
            figures = *self._no_risk, *self._no_risk, math.nan, math.nan, math.nan
        quality = estimate.quality if estimate else Quality.WARMING_UP
        closed = summary.daily is not None and summary.daily.session == live.session
        times = live.minute * 60, int(tracker.heard_at)
        block = self._live_block(quality, tracker.calendar.name)
        return block.lines(label, *figures, 1, live.day_return, live.drift, *times, closed, 1)

    def _summary_lines(
        self, label: bytes, tracker: SymbolTracker, summary: SymbolSummary, session: date | None
    ) -> list[bytes]:
        daily, calendar, forecasts = summary.daily, tracker.calendar, summary.forecasts
        if daily is None:
            return self._summary.empty
        sessions, breaches, _, recent_breaches = zip(*summary.scores, strict=True)
        return self._summary.lines(
            label,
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

    def _hours(self, calendar: Calendar, now: float) -> list[bytes]:
        [index], _ = calendar.locate(np.array([int(now // 60)]))
        last = calendar.sessions[index if calendar.sessions[index].close * 60 <= now else index - 1]
        label = f'calendar="{calendar.name}"'.encode()
        _, is_open, due, overdue = self._freshness.deadlines(calendar, now)
        minutes = last.close, due, math.nan if overdue is None else overdue
        end = calendar.holidays_end
        ends_at = timegm(end.timetuple()) if end else math.nan
        return self._calendar.lines(label, is_open, *(minute * 60 for minute in minutes), ends_at)
