"""Closing and correcting sessions: the daily results, the drift, and the forecasts after them.

A close is the simplest correction, one with no later session. So there is one path for both,
and its outcome depends on the bars alone, not on the order in which they came.
"""

import math
from collections.abc import Mapping, Sequence
from datetime import date

import msgspec
import numpy as np
from numpy.typing import NDArray

from monitor.engine.history import (
    BREACHED,
    HELD,
    History,
    joined,
    past_in,
    position_of,
    record_of,
    record_type,
    to_store,
)
from monitor.engine.results import DailyResult, ForecastResult, LiveResult, agree
from monitor.engine.session_bars import SessionBars
from monitor.engine.state import ChangeSet, Records
from monitor.engine.suspect_prices import SuspectPrices
from monitor.engine.symbols.ahead_update import update_ahead
from monitor.market.calendars import Calendar, Session
from monitor.risk.arrays import Floats
from monitor.risk.drift import next_drift
from monitor.risk.estimator import Estimate, Estimator
from monitor.risk.forecasts import forecast_each
from monitor.risk.history import Target
from monitor.risk.method import Quality
from monitor.risk.path import has_open_and_close, priced_minutes


def run_updates(
    updates: Sequence["EndOfDayUpdate"], estimator: Estimator, *, forecasts: bool, ahead: bool
) -> None:
    """Run several symbols' updates, with or without their forecasts and their risk ahead.

    Each step is taken for all of them in turn, as its code then stays in the processor's cache.
    """
    changed = [update for update in updates if update.sessions]
    firsts = estimator.sessions([update.first_session() for update in changed])
    for update, first in zip(changed, firsts, strict=True):
        update.estimate(first)
    for update in updates if forecasts else ():
        update.forecast()
    for update in changed:
        update.score()
    for update in updates if ahead else ():
        update.look_ahead()


class EndOfDayUpdate:
    """One symbol's update: brings `records` up to date in place, and notes the news in `change`.

    `sessions` are the closed ones whose bars have changed, `newest` is the latest with a bar, and
    `change.state` is the symbol as last written. When `recomputing`, every forecast is made again,
    and none is back-dated. If the records then have no history, as it was made under other
    settings, results are replaced even where the figures agree.
    """

    def __init__(
        self,
        estimator: Estimator,
        calendar: Calendar,
        records: Records,
        change: ChangeSet,
        sessions: Mapping[date, SessionBars],
        newest: Session | None,
        *,
        recomputing: bool = False,
    ) -> None:
        self.estimator, self.calendar = estimator, calendar
        self.records, self.change = records, change
        self.sessions, self.newest = sessions, newest
        self.recomputing, self.new_settings = recomputing, recomputing and records.history is None
        history, kind = records.history, record_type(estimator.method)
        self.history: History = np.empty(0, kind) if history is None else history
        self._known = len(self.history)
        # The position of the first session to look at again, and the days from there on.
        self._first = position_of(self.history, min(sessions, default=change.state.last_closed))
        stored = map(date.fromordinal, self.history["day"][self._first :].tolist())
        self._days = sorted({*sessions, *stored})
        self._drift = float(self.history["next_drift"][self._first - 1]) if self._first else 0.0

    def first_session(self) -> tuple[Floats, Floats, float]:
        """The returns, volumes and drift of the first changed session. Later drifts follow it."""
        bars = self.sessions[self._days[0]]
        return bars.returns(), bars.volumes, self._drift

    def estimate(self, first: Estimate) -> None:
        """Go on from the `first` estimate to each session whose bars or drift have changed."""
        method, records, sessions = self.estimator.method, self.records, self.sessions
        earlier, drift, rows = self.history[: self._first], self._drift, []
        for day in self._days:
            if day == self._days[0]:
                self._revise_daily(sessions[day], drift, first)
            elif day in sessions or records.daily[day].drift != drift:
                bars = sessions.get(day) or records.bars[day]
                exact = self.estimator.window(bars.returns(), bars.volumes, drift, bars.minutes)
                self._revise_daily(bars, drift, exact)
            daily = records.daily[day]
            if day in sessions and daily.estimate.quality not in (Quality.OK, Quality.PARTIAL):
                found = SuspectPrices.find(daily.symbol, sessions[day], self.calendar)
                self.change.suspects += [found] if found else []
            if daily.estimate.quality == Quality.OK:
                drift = next_drift(drift, daily.day_return, method.drift_span)
            rows.append(record_of(daily, drift))
        self.history = records.history = joined(earlier, np.array(rows, dtype=earlier.dtype))

    def forecast(self) -> None:
        """Forecast the sessions from the first changed one on, and the one after each.

        A session needs its own entry where the symbol did not trade on the one before.
        """
        days = self._days
        targets = dict(zip(days, self.history["minutes"][self._first :].tolist(), strict=True))
        for session in (*map(self.calendar.session_after, days), self.newest):
            if session:
                targets.setdefault(session.day, session.minutes)

        method, stored = self.estimator.method, self.records.forecasts
        forecasters = sorted({*method.forecasters, *(forecaster for _, forecaster in stored)})
        revised = self.change.daily[0].session if self.change.daily else date.max
        past = None
        for day, minutes in sorted(targets.items()):
            is_outdated = day > revised or self.recomputing
            due = [each for each in forecasters if is_outdated or (day, each) not in stored]
            if due:
                past = past or past_in(self.history)
                known = past.before(day)
                active = [each for each in due if each in method.forecasters and len(known)]
                made = forecast_each(active, known, Target(day, minutes, method.levels))
                figures = dict(zip(active, made, strict=True))
                for forecaster in due:
                    self._issue(day, forecaster, figures.get(forecaster))
        for day, forecaster in list(stored):
            if day not in targets:  # it has since been declared a closure
                self._issue(day, forecaster, None)

    def score(self) -> None:
        """Set each session's return against its forecasts, which completes the history."""
        change, history = self.change, self.history
        for day, outcomes in zip(self._days, history["outcome"][self._first :], strict=True):
            self._score(self.records.daily[day], outcomes)
        stored = to_store(history, self._known, self._first, change.state.symbol)
        change.history, change.appends = stored

    def look_ahead(self) -> None:
        """Make risk ahead at each close from the first changed one on."""
        records, days = self.records, self._days if self.sessions else []
        bars = [self.sessions.get(day) or records.bars[day] for day in days]
        levels = self.estimator.method.levels
        update_ahead(
            bars, self.calendar, levels, records, self.change, new_settings=self.new_settings
        )

    def _revise_daily(self, bars: SessionBars, drift: float, exact: Estimate) -> None:
        symbol, day, minutes = self.change.state.symbol, bars.day, bars.minutes
        steps = len(priced_minutes(bars.volumes))
        estimate = self.estimator.at_close(exact, drift, steps, seed=f"{symbol} {day}")
        stored = self.records.daily.get(day)
        daily = DailyResult(
            symbol=symbol,
            session=day,
            minutes=minutes,
            drift=drift,
            day_return=bars.day_return(),
            estimate=estimate,
            revision=stored.revision if stored else 0,
            scorable=has_open_and_close(bars.volumes),
        )
        if self.new_settings or not agree(daily, stored):
            self.records.daily[day] = msgspec.structs.replace(daily, revision=daily.revision + 1)
            self.change.daily.append(self.records.daily[day])
        # The session in the buffer gets its last estimate from `live`, like any other.
        if day > self.change.state.last_closed and (not self.newest or day != self.newest.day):
            session = self.calendar.sessions[self.calendar.index_of(day)]
            last_bar = session.minute_of(bars.filled() - 1)
            self.change.closing.append(
                LiveResult(symbol, day, last_bar, minutes, minutes, drift, daily.day_return, exact)
            )

    def _issue(self, day: date, forecaster: str, made: tuple[str, Floats, Floats] | None) -> None:
        """Note a forecast unless it is the stored one. With none `made`, withdraw that."""
        method, state, key = self.estimator.method, self.change.state, (day, forecaster)
        stored = self.records.forecasts.get(key)
        if made:
            model, var, es = made
            figures = model, method.levels, var.tolist(), es.tolist()
        elif stored:
            withdrawn = [math.nan] * len(stored.levels)
            figures = stored.model, stored.levels, withdrawn, withdrawn
        else:
            return
        status = (stored.revision, stored.in_force) if stored else (0, True)
        issued = ForecastResult(state.symbol, day, forecaster, *figures, *status)
        if self.new_settings or not agree(issued, stored):
            in_force = day > state.last_session or not (stored or self.recomputing)
            issued = msgspec.structs.replace(issued, revision=status[0] + 1, in_force=in_force)
            self.change.forecasts.append(issued)
            self.records.forecasts[key] = issued
            if in_force:
                self.records.in_force[key] = issued

    def _score(self, daily: DailyResult, outcomes: NDArray[np.int8]) -> None:
        method = self.estimator.method
        for row, forecaster in enumerate(method.forecasters):
            issued = self.records.in_force.get((daily.session, forecaster))
            if issued and daily.scorable:
                for level, var in zip(issued.levels, issued.var, strict=True):
                    if level in method.levels and not math.isnan(var):
                        outcome = BREACHED if daily.day_return <= var else HELD
                        outcomes[row, method.levels.index(level)] = outcome
