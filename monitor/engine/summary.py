"""The little of a symbol's past that stays in memory between closes."""

import math
from datetime import date

import msgspec

from monitor.engine.ahead.closes import AheadClose
from monitor.engine.results import DailyResult, ForecastResult
from monitor.market.actions import Action
from monitor.market.calendars import Calendar
from monitor.risk.method import WINDOW_REACH_SESSIONS
from monitor.risk.traffic_light import Score


class SymbolSummary(msgspec.Struct, frozen=True, gc=False):
    """A symbol's last daily result, forecasts and breach counts.

    `drift` is the next session's. `scores` runs over forecasters, then levels. `forecasts` are
    the current ones for later sessions, and `in_force` those that stood at the opens of these and
    of the newest session. `usable` has the day and length of the recent sessions that a live
    window may take. `closes` are the last two, oldest first, and `actions` run from the last on.
    With the history, that is all that the next close needs.

    No field has a default, so a stored summary that lacks one is unreadable, and is made again.
    """

    daily: DailyResult | None
    drift: float
    ok_sessions: int
    forecasts: list[ForecastResult]
    in_force: list[ForecastResult]
    scores: list[Score]
    usable: list[tuple[date, int]]
    closes: list[AheadClose]
    actions: dict[date, Action]

    @property
    def newest_forecasts(self) -> list[ForecastResult]:
        """Those for the latest session that has any, unless they were withdrawn."""
        holding = [each for each in self.forecasts if not math.isnan(each.var[0])]
        newest = max((each.session for each in holding), default=None)
        return [each for each in holding if each.session == newest]

    @property
    def ahead_scores(self) -> list[Score]:
        """The record of the one-day VaR, close to close, by level; none before a close."""
        return [tally.score for close in self.closes[-1:] for tally in close.tallies]

    def looks_to(self, calendar: Calendar, newest_session: date) -> bool:
        """Whether its figures are for the sessions that come next, which a closure can change."""
        following = self.daily and calendar.session_after(self.daily.session)
        if not (following and self.closes and self.closes[-1].result.until == following.day):
            return False
        due = {following.day, max(following.day, newest_session)}
        return {each.session for each in self.forecasts} == due

    def opening(self, day: date) -> tuple[AheadClose | None, Action | None]:
        """What risk ahead starts that session from: the close before it, and its action."""
        before = [each for each in self.closes if each.result.session < day]
        return before[-1] if before else None, self.actions.get(day)

    def drift_for(self, day: date) -> float:
        return self.daily.drift if self.daily and self.daily.session == day else self.drift

    def tail_of(self, calendar: Calendar, session: int) -> list[tuple[date, int]]:
        """Those of the `usable` sessions that a live window of `session` reaches into."""
        today = calendar.sessions[session]
        reach = calendar.sessions[max(session - WINDOW_REACH_SESSIONS, 0)].day
        tail: list[tuple[date, int]] = []
        missing = today.minutes
        for day, minutes in reversed(self.usable):
            if reach <= day < today.day and missing > 0:
                tail.insert(0, (day, minutes))
                missing -= minutes
        return tail


NO_SUMMARY = SymbolSummary(None, 0.0, 0, [], [], [], [], [], {})
"""That of a symbol before its first close."""
