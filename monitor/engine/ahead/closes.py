"""The chain of a symbol's closes: each follows from the one before and the session's bars."""

import math
from bisect import bisect_right
from datetime import date

import msgspec
import numpy as np

from monitor.engine.ahead.results import Ahead, AheadResult, InForce
from monitor.engine.ahead.schedules import following, horizon_ends, schedule_of
from monitor.engine.session_bars import SessionBars
from monitor.market.actions import Action, Overnight, overnight
from monitor.market.calendars import Calendar
from monitor.risk.ahead.model import blank_state, close_session, session_risk
from monitor.risk.ahead.state import ONE_DAY, States, state_type
from monitor.risk.arrays import Floats, Ints
from monitor.risk.method import MAX_GAP_MINUTES, Quality
from monitor.risk.path import first_suspect
from monitor.risk.traffic_light import TRAFFIC_LIGHT_SESSIONS, Score

_QUALITIES = {quality.value: quality for quality in Quality}


class Tally(msgspec.Struct, frozen=True, gc=False, array_like=True):
    """One level's breaches of the one-day VaR. `recent` numbers the light's sessions with one."""

    sessions: int = 0
    breaches: int = 0
    recent: tuple[int, ...] = ()

    def after(self, is_breach: bool) -> "Tally":
        sessions = self.sessions + 1
        recent = self.recent[bisect_right(self.recent, sessions - TRAFFIC_LIGHT_SESSIONS) :]
        return Tally(sessions, self.breaches + is_breach, recent + (sessions,) * is_breach)

    @property
    def score(self) -> Score:
        recent_sessions = min(self.sessions, TRAFFIC_LIGHT_SESSIONS)
        return Score(self.sessions, self.breaches, recent_sessions, len(self.recent))


class AheadClose(msgspec.Struct, frozen=True, gc=False, array_like=True):
    """All that risk ahead carries over a close, so that no earlier bar is needed again.

    The closing `price` is NaN if the bars stop early, or are suspect. `tallies` are by level, and
    `model` is a `state_type` record. The store keeps these fields in this order, so a change here
    needs a migration.
    """

    result: AheadResult
    price: float
    tallies: list[Tally]
    model: bytes


class OpenSession:
    """A symbol's session as risk ahead meets it, given the close before and its first open."""

    __slots__ = ("calendar", "day", "in_force", "index", "night", "previous", "schedule")

    def __init__(
        self,
        calendar: Calendar,
        index: int,
        first_open: float,
        previous: AheadClose | None,
        action: Action | None,
    ) -> None:
        self.calendar, self.index, self.previous = calendar, index, previous
        self.day: date = calendar.sessions[index].day
        self.schedule = schedule_of(calendar, index)
        self.night = Overnight(math.nan)
        self.in_force: InForce | None = None
        if previous and previous.result.session == calendar.sessions[index - 1].day:
            self.night = overnight(previous.price, first_open, action)
            var, es = previous.result.var, previous.result.es
            self.in_force = None if math.isnan(var[0]) else InForce(var, es)

    @property
    def packed_model(self) -> bytes:
        return self.previous.model if self.previous else blank_state(self.schedule).tobytes()

    @property
    def model(self) -> States:
        """The model at the previous close; shape (1,)."""
        return np.frombuffer(bytearray(self.packed_model), state_type(self.schedule.bin_count))

    def figures(
        self, elapsed: int, day_return: float, quality: int, risk: list[list[list[float]]]
    ) -> Ahead:
        """The figures once `elapsed` minutes have passed. `risk` is VaR and ES, as in `Ahead`."""
        ends, (gap, is_suspect_split) = horizon_ends(self.calendar, self.index, elapsed), self.night
        var, es = risk
        since_close = gap + day_return
        return Ahead(
            _QUALITIES[quality], var, es, ends, since_close, is_suspect_split, self.in_force
        )

    def replay(
        self, returns: Floats, elapsed: Ints, day_returns: list[float], levels: tuple[float, ...]
    ) -> list[Ahead]:
        """The figures after each of these rising counts of minutes, followed from the open."""
        risk, qualities = session_risk(
            self.model, self.schedule, returns, self.night.gap, elapsed, levels
        )
        columns = elapsed.tolist(), day_returns, qualities.tolist(), by_measure(risk)
        return list(map(self.figures, *columns))

    def close(
        self, symbol: str, bars: SessionBars, levels: tuple[float, ...]
    ) -> tuple[AheadClose, Ahead]:
        """What the session hands on to the next, and its last figures."""
        returns = bars.returns()
        model, risk, [grade] = close_session(
            self.model, self.schedule, returns, self.night.gap, levels
        )
        last = self.figures(bars.minutes, bars.day_return(), grade, by_measure(risk)[0])
        has_close = bars.filled() > bars.minutes - MAX_GAP_MINUTES
        since_close = last.since_close if has_close else math.nan
        tallies = self.previous.tallies if self.previous else [Tally()] * len(levels)
        breaches = None
        if self.in_force and not math.isnan(since_close):
            breaches = [since_close <= var for var in self.in_force.var]
            tallies = list(map(Tally.after, tallies, breaches))
        result = AheadResult(
            symbol=symbol,
            session=self.day,
            until=following(self.calendar, self.index).day,
            quality=last.quality,
            var=last.var[ONE_DAY],
            es=last.es[ONE_DAY],
            since_close=since_close,
            breaches=breaches,
            is_suspect_split=last.is_suspect_split,
        )
        is_sound = has_close and first_suspect(returns) < 0
        price = float(bars.values[0, bars.filled()]) if is_sound else math.nan
        return AheadClose(result, price, tallies, model.tobytes()), last


def by_measure(risk: Floats) -> list[list[list[list[float]]]]:
    """The model's risk of shape (n, horizons, 2, levels), as n pairs of VaR and ES."""
    pairs: list[list[list[list[float]]]] = risk.swapaxes(1, 2).tolist()
    return pairs
