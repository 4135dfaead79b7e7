"""A simulated market: clustered volatility, a U-shaped day, fat tails, nights and one shock.

A session's bars depend on the seed, the calendar and its date alone, so any run, from any start,
agrees with any other. For that a price forgets each day's move over the next twenty sessions.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date

import numpy as np
from numpy.typing import NDArray

from monitor.market.bars import Bars
from monitor.market.calendars import Calendar, Session

SYMBOLS = ("SIM.BANK", "SIM.CHIP", "SIM.FOOD", "SIM.GRID", "SIM.MINE", "SIM.SOFT")
SHOCK_DAY = date(2025, 6, 2)
"""The day of the shock in the demo and in `riskmon simulate`."""

Floats = NDArray[np.float64]

_TAIL_DEGREES = 4
_MARKET_SHARE = 0.35  # of each symbol's variance
_VOLATILITY_MEMORY = 0.93 ** np.arange(60)
_VOLATILITY_OF_VOLATILITY = 0.11
_NIGHT_VOLATILITY = 0.8  # of the session's, which gives the night about 40% of a day's variance
_PRICE_MEMORY = np.linspace(1, 0, 20, endpoint=False)  # what is left of each past move
_SHOCK_MINUTES = 8
_SHOCK_SIZE = 4.0  # in typical daily moves


@dataclass(frozen=True)
class SimulatedMarket:
    """Bars of these sessions in time order. On `shock` the market falls hard, a third way in."""

    sessions: Sequence[Session]
    symbols: Sequence[str] = SYMBOLS
    seed: int = 0
    shock: date | None = None
    calendar: Calendar = field(default_factory=lambda: Calendar("XNYS"))
    _moves: dict[date, Floats] = field(default_factory=dict, init=False, repr=False)
    _news: dict[int, Floats] = field(default_factory=dict, init=False, repr=False)

    @property
    def rows(self) -> int:
        return len(self.symbols) * sum(session.minutes for session in self.sessions)

    @property
    def last_minute(self) -> dict[str, int]:
        return dict.fromkeys(self.symbols, self.sessions[-1].close - 1)

    def chunks(self) -> Iterator[Bars]:
        return map(self.session_bars, self.sessions)

    def session_bars(self, session: Session) -> Bars:
        minutes, count = session.minutes, len(self.symbols)
        past = self._moves_before(session)
        opening_price = (40 + 260 * self._traits()[1]) * np.exp(_PRICE_MEMORY @ past)
        returns, volumes = self._minutes(session)
        if not _has_night(session):
            # What the price forgets cannot fall in a gap here, so it is spread over the day.
            returns -= past.mean(axis=0) / minutes

        closes = (opening_price * np.exp(returns.cumsum(axis=0))).round(4)
        opens = np.vstack([opening_price.round(4), closes[:-1]])
        return Bars(
            symbols=self.symbols,
            code=np.tile(np.arange(count, dtype=np.int32), minutes),
            minute=np.repeat(session.bar_minutes(), count),
            open=opens.ravel(),
            high=np.maximum(opens, closes).ravel(),
            low=np.minimum(opens, closes).ravel(),
            close=closes.ravel(),
            volume=volumes.round().ravel(),
        )

    def _moves_before(self, session: Session) -> Floats:
        """Log returns from each open to the next, newest first; shape (20, symbols)."""
        known, index = self.calendar.sessions, self.calendar.index_of(session.day)
        if known[index] != session:
            raise ValueError(f"{session.day} is no session of {self.calendar.name}; pass calendar=")
        moves = np.zeros((len(_PRICE_MEMORY), len(self.symbols)))
        for age, earlier in enumerate(reversed(known[max(index - len(moves), 0) : index])):
            if earlier.day not in self._moves:
                self._moves[earlier.day] = self._minutes(earlier)[0].sum(0) + self._night(earlier)
            moves[age] = self._moves[earlier.day]
        return moves

    def _minutes(self, session: Session) -> tuple[Floats, Floats]:
        """Each minute's log return and volume; shapes (minutes, symbols)."""
        minutes = session.minutes
        clock = (np.arange(minutes) + 0.5) / minutes
        activity = 0.7 + 1.6 * np.exp(-clock / 0.08) + 0.6 * np.exp((clock - 1) / 0.06)
        activity /= np.sqrt(np.mean(activity**2))
        fall = np.zeros(minutes)
        if session.day == self.shock:
            since = np.arange(minutes) - minutes // 3
            activity *= 1 + 3 * (since >= 0) * np.exp(-np.abs(since) / 60)
            fall[(since >= 0) & (since < _SHOCK_MINUTES)] = _SHOCK_SIZE / _SHOCK_MINUTES

        noise = self._generator("minutes", session.day.toordinal())
        moves = self._draws(noise, minutes) * activity[:, None] - fall[:, None]
        volumes = 20_000 * activity[:, None] ** 2 * noise.lognormal(0, 0.4, moves.shape)
        return self._volatility(session.day) * moves, volumes

    def _night(self, session: Session) -> Floats:
        """Each symbol's log return over the night that follows the session."""
        draws = self._draws(self._generator("nights", session.day.toordinal()), 1)[0]
        night: Floats = _NIGHT_VOLATILITY * self._volatility(session.day) * draws
        return night * _has_night(session)

    def _draws(self, noise: np.random.Generator, steps: int) -> Floats:
        """Fat-tailed moves with a common factor, of variance 1 in sum; shape (steps, symbols)."""
        draws = noise.standard_t(_TAIL_DEGREES, (steps, len(self.symbols) + 1))
        draws *= np.sqrt((_TAIL_DEGREES - 2) / _TAIL_DEGREES / steps)
        moves: Floats = (
            _MARKET_SHARE**0.5 * draws[:, :1] + (1 - _MARKET_SHARE) ** 0.5 * draws[:, 1:]
        )
        return moves

    def _volatility(self, day: date) -> Floats:
        """Each symbol's standard deviation from the open to the close."""
        days = day.toordinal() - np.arange(len(_VOLATILITY_MEMORY))
        news = _VOLATILITY_MEMORY @ np.array([self._news_of(each) for each in days.tolist()])
        log_excess = _VOLATILITY_OF_VOLATILITY * (news[0] + news[1:]) / np.sqrt(2)
        volatility: Floats = (0.007 + 0.014 * self._traits()[0]) * np.exp(log_excess)
        return volatility

    def _news_of(self, day: int) -> Floats:
        """The day's shocks to log volatility: the market's, then each symbol's."""
        if day not in self._news:
            self._news[day] = self._generator("days", day).standard_normal(len(self.symbols) + 1)
        return self._news[day]

    def _traits(self) -> Floats:
        """Uniform draws that set each symbol's usual volatility and price; shape (2, symbols)."""
        return self._generator("symbols", 0).uniform(size=(2, len(self.symbols)))

    def _generator(self, purpose: str, day: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, day, *purpose.encode()])


def _has_night(session: Session) -> bool:
    return session.close - session.open < 24 * 60
