"""Next-session forecasts of VaR and ES from a symbol's past realized figures."""

from dataclasses import dataclass

import numpy as np

from monitor.risk.arrays import Floats
from monitor.risk.calibrated import calibrated
from monitor.risk.compiled import compiled, vectorised
from monitor.risk.method import Forecaster

HISTORY_SESSIONS = 1260
_MIN_AR1_SESSIONS = 30
_EMA_WEIGHT = 0.9


@dataclass(frozen=True, slots=True)
class RiskHistory:
    """A symbol's `ok` sessions, oldest first.

    `var` and `es` have shape (T, levels), with levels from the largest to the smallest;
    `returns` (open to close) and `minutes` (the session's length) have shape (T,).
    """

    var: Floats
    es: Floats
    returns: Floats
    minutes: Floats

    def __len__(self) -> int:
        return len(self.returns)

    def __getitem__(self, rows: slice) -> "RiskHistory":
        return RiskHistory(self.var[rows], self.es[rows], self.returns[rows], self.minutes[rows])

    def scaled_to(self, minutes: int) -> "RiskHistory":
        """The same sessions, as if each had been `minutes` long."""
        scale = np.sqrt(minutes / self.minutes)
        return RiskHistory(
            self.var * scale[:, None],
            self.es * scale[:, None],
            self.returns * scale,
            np.full(len(self), float(minutes)),
        )


def forecast(
    forecaster: Forecaster, past: RiskHistory, levels: tuple[float, ...], minutes: int
) -> tuple[str, Floats, Floats]:
    """The model used, VaR and ES by level, for a session of `minutes`. `past` is not empty."""
    past = past[-HISTORY_SESSIONS:].scaled_to(minutes)
    model = "random_walk" if forecaster == "ar1" and len(past) < _MIN_AR1_SESSIONS else forecaster
    if model == "calibrated":
        var, es = calibrated(past.var, past.es, past.returns, levels)
    else:
        predict = {"ar1": ar1, "ema": ema, "random_walk": random_walk}[model]
        var, es = predict(past.var), predict(past.es)
    # Separate series can cross, which no distribution's figures do.
    var = np.minimum.accumulate(var)
    return model, var, np.minimum.accumulate(np.minimum(es, var))


def ar1(series: Floats) -> Floats:
    """The next row of `series` (T, n): least squares by column, the slope clipped to [0, 1]."""
    return _ar1_by_row(np.ascontiguousarray(series.T))


def ema(series: Floats) -> Floats:
    """The moving average of the rows, with weight 0.9 on the newest."""
    recent = series[-20:]  # older rows weigh less than rounding
    weights = (1 - _EMA_WEIGHT) ** np.arange(len(recent))[::-1]
    weights[1:] *= _EMA_WEIGHT
    average: Floats = (weights[:, None] * recent).sum(axis=0)
    return average


def random_walk(series: Floats) -> Floats:
    last: Floats = series[-1]
    return last


@compiled
def _ar1_by_row(series: Floats) -> Floats:
    following = np.empty(len(series))
    for row in range(len(series)):
        following[row] = _ar1_next(series[row, :-1], series[row, 1:])
    return following


@vectorised
def _ar1_next(before: Floats, after: Floats) -> float:
    mean_before = mean_after = 0.0
    for t in range(len(before)):
        mean_before += before[t]
        mean_after += after[t]
    mean_before, mean_after = mean_before / len(before), mean_after / len(before)
    covariance = variance = 0.0
    for t in range(len(before)):
        covariance += (before[t] - mean_before) * (after[t] - mean_after)
        variance += (before[t] - mean_before) ** 2
    # A series that is constant but for rounding has no slope.
    varies = variance > 1e-24 * mean_before**2 * len(before)
    slope = min(max(covariance / variance, 0.0), 1.0) if varies else 0.0
    return mean_after + slope * (float(after[-1]) - mean_before)
