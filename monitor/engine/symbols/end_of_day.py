"""Closing and correcting sessions: the daily results, the drift, and the forecasts after them.

A close is the simplest correction, one with no later session. So there is one path for both,
and its outcome depends on the bars alone, not on the order in which they came.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import msgspec
import numpy as np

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
from monitor.market.calendars import Calendar, Session
from monitor.risk.arrays import Floats
from monitor.risk.drift import next_drift
from monitor.risk.estimator import Estimator
from monitor.risk.forecasts import forecast_each
from monitor.risk.history import Target
from monitor.risk.method import Quality
from monitor.risk.path import has_open_and_close, priced_minutes


@dataclass(frozen=True, slots=True)
class EndOfDayUpdate:
    """One symbol's update: brings `records` up to date in place, and notes the news in `change`.

    `change.state` is the symbol as last written. When `recomputing`, every forecast is made again,
    and none is back-dated. With `new_settings`, results are replaced even where the figures agree.
    """

    estimator: Estimator
    calendar: Calendar
    records: Records
    change: ChangeSet
    recomputing: bool = False
    new_settings: bool = False

    @property
    def history(self) -> History:
        if self.records.history is None:
            return np.empty(0, dtype=record_type(self.estimator.method))
        return self.records.history

    def run(
        self, sessions: Mapping[date, SessionBars], open_session: Session | None, forecasts: bool
    ) -> None:
        """Settle the closed `sessions`, whose bars have changed, and all that depends on them."""
        change, known = self.change, len(self.history)
        since = min(sessions, default=change.state.last_closed)
        if sessions:
            self._estimate(sessions)
        if forecasts:
            self._forecast(since, open_session)
        if sessions:
            first = position_of(self.history, since)
            for position in range(first, len(self.history)):
                self._score(position)
            change.history, change.appends = to_store(
                self.history, known, first, change.state.symbol
            )

    def closed_since(self, sessions: Mapping[date, SessionBars]) -> list[SessionBars]:
        """The bars of these changed sessions and of all closed since the first, oldest first."""
        first = position_of(self.history, min(sessions, default=date.max))
        days = map(date.fromordinal, self.history["day"][first:].tolist())
        return [sessions.get(day) or self.records.bars[day] for day in days]

    def _estimate(self, sessions: Mapping[date, SessionBars]) -> None:
        """Estimate these sessions, and the later ones whose drift then changes."""
        method, records = self.estimator.method, self.records
        first = position_of(self.history, min(sessions))
        earlier = self.history[:first]
        days = sorted({*sessions, *map(date.fromordinal, self.history["day"][first:].tolist())})
        drift = float(earlier["next_drift"][-1]) if first else 0.0
        rows = []
        for day in days:
            if day in sessions or records.daily[day].drift != drift:
                self._estimate_session(sessions.get(day) or records.bars[day], drift)
            daily = records.daily[day]
            if day in sessions and daily.estimate.quality not in (Quality.OK, Quality.PARTIAL):
                found = SuspectPrices.find(daily.symbol, sessions[day], self.calendar)
                self.change.suspects += [found] if found else []
            if daily.estimate.quality == Quality.OK:
                drift = next_drift(drift, daily.day_return, method.drift_span)
            rows.append(record_of(daily, drift))
        records.history = joined(earlier, np.array(rows, dtype=earlier.dtype))

    def _forecast(self, since: date, open_session: Session | None) -> None:
        """Forecast the sessions from `since` on and the one after each.

        A session needs its own entry where the symbol did not trade on the one before.
        """
        first = position_of(self.history, since)
        days = [date.fromordinal(day) for day in self.history["day"][first:].tolist()]
        targets = dict(zip(days, self.history["minutes"][first:].tolist(), strict=True))
        for session in (*map(self.calendar.session_after, days), open_session):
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

    def _estimate_session(self, bars: SessionBars, drift: float) -> None:
        symbol, day, minutes = self.change.state.symbol, bars.day, bars.minutes
        exact = self.estimator.window(bars.returns(), bars.volumes, drift, minutes)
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
        if day > self.change.state.last_closed:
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

    def _score(self, position: int) -> None:
        daily = self.records.daily[date.fromordinal(self.history["day"][position])]
        method, outcomes = self.estimator.method, self.history["outcome"][position]
        for row, forecaster in enumerate(method.forecasters):
            issued = self.records.in_force.get((daily.session, forecaster))
            if issued and daily.scorable:
                for level, var in zip(issued.levels, issued.var, strict=True):
                    if level in method.levels and not math.isnan(var):
                        outcome = BREACHED if daily.day_return <= var else HELD
                        outcomes[row, method.levels.index(level)] = outcome
