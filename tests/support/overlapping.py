"""Forecasts every half hour on a market whose true VaR and ES are known."""

from datetime import date

import numpy as np

from monitor.backtesting.sample import BacktestSample, Timing
from monitor.risk.empirical import sample_risk
from tests.support.bars import CALENDARS

# The variance of the night, and then of each half hour.
_VARIANCES = np.array([11, 3, 1.6, 1.2, 1, 0.8, 0.7, 0.6, 0.6, 0.6, 0.7, 0.7, 0.8, 1.3])
_STEPS = len(_VARIANCES)


class KnownMarket:
    """Student t(5) returns. The symbols share half of their variance, and 45% is in the night."""

    def __init__(self, horizon, level, seed=0):
        self.horizon, self.level, self._random = horizon, level, np.random.default_rng(seed)
        [outcomes] = self._outcomes(200_000, 1)
        self._risk = np.array([sample_risk(each, np.array([level])) for each in outcomes.T])

    def samples(self, days, symbols=1, scale=1.0):
        """`ahead` is the truth times `scale`."""
        calendar = CALENDARS.default
        sessions = calendar.sessions[calendar.index_of(date(2019, 1, 2)) :][:days]
        count = len(self._risk)
        ordinals = np.repeat([session.day.toordinal() for session in sessions], count)
        timing = Timing(calendar, np.tile(np.maximum(30 * np.arange(count), 1), days))
        truth = np.tile(self._risk, (days, 1, 1))
        return [
            BacktestSample(
                f"S{number}", (self.level,), ordinals, outcomes.ravel(), {"ahead": scale * truth},
                {}, self.horizon, timing,
            )
            for number, outcomes in enumerate(self._outcomes(days, symbols))
        ]  # fmt: skip

    def _outcomes(self, days, symbols):
        """Shape (symbols, days, forecasts of a day)."""
        market, *own = self._random.normal(size=(1 + symbols, days + 1, _STEPS))
        spread = np.sqrt(_VARIANCES / self._random.chisquare(5, (days + 1, _STEPS)))
        prices = (0.002 * spread * (market + np.array(own))).reshape(symbols, -1).cumsum(axis=1)
        starts = np.arange(days * _STEPS).reshape(days, _STEPS)
        if self.horizon == "1d":
            return prices[:, starts + _STEPS] - prices[:, starts]
        ends = starts[:, 1:] if self.horizon == "30m" else starts[:, -1:]
        return prices[:, ends] - prices[:, starts[:, :-1]]
