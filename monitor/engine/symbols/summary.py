"""The little of a symbol's past that stays in memory between closes."""

import math
from dataclasses import dataclass, field
from datetime import date, timedelta

from monitor.engine.ahead.closes import AheadClose
from monitor.engine.history import qualities, scores_in
from monitor.engine.results import DailyResult, ForecastResult
from monitor.engine.state import Records
from monitor.market.actions import Action
from monitor.market.calendars import Calendar
from monitor.risk.method import WINDOW_REACH_SESSIONS, Quality
from monitor.risk.traffic_light import Score


@dataclass(frozen=True, slots=True)
class SymbolSummary:
    """A symbol's last daily result, forecasts and breach counts.

    `drift` is the next session's. `scores` runs over forecasters, then levels. `forecasts` are
    the newest, and `in_force` those that stood at the open of the newest session and of the next.
    `closes` are the last two, oldest first, and `actions` those from the newest session on.
    `upcoming` has all that the next close needs from the store, but for the history.
    """

    daily: DailyResult | None = None
    drift: float = 0.0
    ok_sessions: int = 0
    forecasts: list[ForecastResult] = field(default_factory=list)
    in_force: list[ForecastResult] = field(default_factory=list)
    scores: list[Score] = field(default_factory=list)
    usable: list[tuple[date, int]] = field(default_factory=list)
    closes: list[AheadClose] = field(default_factory=list)
    actions: dict[date, Action] = field(default_factory=dict)
    upcoming: Records = field(default_factory=Records)

    @classmethod
    def of(cls, records: Records, newest_session: date) -> "SymbolSummary":
        history = records.history
        if history is None:
            return cls()
        holding = [forecast for forecast in records.forecasts.values() if _holds(forecast)]
        newest = max((forecast.session for forecast in holding), default=date.min)
        recent = history[-WINDOW_REACH_SESSIONS - 1 :]
        days = [date.fromordinal(day) for day in recent["day"].tolist()]
        sessions = zip(days, recent["minutes"].tolist(), qualities(recent).tolist(), strict=True)
        scores, ok_sessions = scores_in(history)
        return cls(
            daily=records.daily[days[-1]],
            drift=float(history["next_drift"][-1]),
            ok_sessions=ok_sessions,
            forecasts=[forecast for forecast in holding if forecast.session == newest],
            in_force=[
                f for f in records.in_force.values() if f.session >= newest_session and _holds(f)
            ],
            scores=scores,
            usable=[(day, n) for day, n, grade in sessions if grade != Quality.INSUFFICIENT],
            closes=[records.ahead[day] for day in sorted(records.ahead)[-2:]],
            actions={day: each for day, each in records.actions.items() if day >= days[-1]},
            upcoming=records.since(days[-1] + timedelta(days=1)),
        )

    @property
    def ahead_scores(self) -> list[Score]:
        """The record of the one-day VaR, close to close, by level; none before a close."""
        return [tally.score for close in self.closes[-1:] for tally in close.tallies]

    def opening(self, day: date) -> tuple[AheadClose | None, Action | None]:
        """What risk ahead starts that session from: the close before it, and its action."""
        before = [each for each in self.closes if each.result.session < day]
        return before[-1] if before else None, self.actions.get(day)

    def drift_for(self, day: date) -> float:
        return self.daily.drift if self.daily and self.daily.session == day else self.drift

    def tail_days(self, calendar: Calendar, session: int) -> list[date]:
        """The earlier sessions that a live window of `session` reaches into, oldest first."""
        today = calendar.sessions[session]
        reach = calendar.sessions[max(session - WINDOW_REACH_SESSIONS, 0)].day
        days: list[date] = []
        missing = today.minutes
        for day, minutes in reversed(self.usable):
            if reach <= day < today.day and missing > 0:
                days.insert(0, day)
                missing -= minutes
        return days


def _holds(forecast: ForecastResult) -> bool:
    return not math.isnan(forecast.var[0])
