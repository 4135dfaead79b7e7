"""The forecasters of the next session's VaR and ES. A new one is a function and its entry here."""

from collections.abc import Callable, Iterable

import numpy as np

from monitor.risk.arrays import Floats
from monitor.risk.calibrated import calibrated
from monitor.risk.compiled import compiled, vectorised
from monitor.risk.empirical import sample_risk
from monitor.risk.history import RiskHistory, Target
from monitor.risk.normal import ewma_risk

Forecaster = Callable[[RiskHistory, Target], tuple[Floats, Floats]]
"""From at least one session, all scaled to the target's length, to VaR and ES by level."""

HISTORY_SESSIONS = 1260
_MIN_AR1_SESSIONS = 30
_EMA_WEIGHT = 0.9
_BASELINE_SESSIONS = 250


def ar1(past: RiskHistory, _: Target) -> tuple[Floats, Floats]:
    """Least squares on each realized series, the slope clipped to [0, 1]."""
    past = past.realized()
    var, es = np.ascontiguousarray(past.var.T), np.ascontiguousarray(past.es.T)
    return _ar1_by_row(var), _ar1_by_row(es)


def ema(past: RiskHistory, _: Target) -> tuple[Floats, Floats]:
    """The moving average of the realized figures, with weight 0.9 on the newest."""
    recent = past.realized()[-20:]  # older rows weigh less than rounding
    weights = (1 - _EMA_WEIGHT) ** np.arange(len(recent))[::-1, None]
    weights[1:] *= _EMA_WEIGHT
    return (weights * recent.var).sum(axis=0), (weights * recent.es).sum(axis=0)


def random_walk(past: RiskHistory, _: Target) -> tuple[Floats, Floats]:
    """The newest realized figures."""
    past = past.realized()
    return past.var[-1], past.es[-1]


def historical(past: RiskHistory, target: Target) -> tuple[Floats, Floats]:
    """Historical simulation over the last 250 returns, or all there are."""
    return sample_risk(past.returns[-_BASELINE_SESSIONS:], np.array(target.levels))


def riskmetrics(past: RiskHistory, target: Target) -> tuple[Floats, Floats]:
    """A normal of mean zero, whose variance is the average square with weights that decay."""
    var, es = ewma_risk(past.returns, target.levels)
    return var, es


FORECASTERS: dict[str, Forecaster] = {
    each.__name__: each for each in (ar1, calibrated, ema, random_walk, historical, riskmetrics)
}
BASELINES = ("historical", "riskmetrics")
"""What a desk would use without minute bars: they read daily returns alone."""


def forecast(
    forecaster: str | Forecaster, past: RiskHistory, target: Target
) -> tuple[str, Floats, Floats]:
    """The model used, and its VaR and ES by level. `past` is not empty."""
    return forecast_each([forecaster], past, target)[0]


def forecast_each(
    forecasters: Iterable[str | Forecaster], past: RiskHistory, target: Target
) -> list[tuple[str, Floats, Floats]]:
    """As `forecast`, for several at the cost of scaling the past once."""
    past, forecasts = past.last(HISTORY_SESSIONS).scaled_to(target.minutes), []
    for forecaster in forecasters:
        model = FORECASTERS[forecaster] if isinstance(forecaster, str) else forecaster
        if model is ar1 and len(past.realized()) < _MIN_AR1_SESSIONS:
            model = random_walk
        var, es = model(past, target)
        # Separate series can cross, which no distribution's figures do.
        var = np.minimum.accumulate(var)
        es = np.minimum.accumulate(np.minimum(es, var))
        forecasts.append((getattr(model, "__name__", "custom"), var, es))
    return forecasts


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
