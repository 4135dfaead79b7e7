"""The `calibrated` forecaster: the realized figures set the scale, past returns set the tail.

A realized VaR describes a day whose volatility is known. Tomorrow's is not, which fattens the
tail, so extrapolating the realized VaR alone is breached too often. docs/backtests.md gives the
reason for each constant.
"""

import math

import numpy as np

from monitor.risk.arrays import Floats, Ints
from monitor.risk.compiled import compiled
from monitor.risk.history import RiskHistory, Target
from monitor.risk.normal import normal_risk
from monitor.risk.student_risk import student_risk

_SPANS = (1.0, 5.0, 22.0, 250.0)
_MONTHLY_RATE = 2 / (22 + 1)
_WEEKDAY_RATE = 2 / (52 + 1)
# The prior: a normal return whose volatility is the scale times a lognormal error. An error of
# 0.3 gives about the kurtosis of a t(8).
_SCALE_ERROR = 0.3
_PRIOR_NU = 8
_PRIOR_MEAN_MOVE = math.sqrt(2 / math.pi) * math.exp(_SCALE_ERROR**2 / 2)
# What the prior is worth: in sessions for the width, and in tail events for the shape.
_PRIOR_SESSIONS = 100
_PRIOR_TAIL_EVENTS = 5
# One wild session, or one bad print, must not set the forecast for five years.
_MAX_SURPRISE = 10.0
_TINY = 1e-100


def calibrated(past: RiskHistory, target: Target) -> tuple[Floats, Floats]:
    """VaR and ES, always negative. Each level's forecast reads its own column alone."""
    unit_var, unit_es = normal_risk(target.levels)[:, :, None]
    var, es, returns = (
        np.ascontiguousarray(past.var.T),
        np.ascontiguousarray(past.es.T),
        past.returns,
    )
    # After a rally the drift can lift ES to zero and beyond. It cancels in ES − VaR.
    sizes = np.maximum(es / unit_es, (es - var) / (2 * (unit_es - unit_var)))
    sizes = np.maximum(sizes, np.abs(returns) / _MAX_SURPRISE + _TINY)
    weekdays = np.append(past.days, target.day.toordinal()) % 7
    scales = np.exp(_log_scales(np.log(sizes), returns, weekdays, _trades_every_day(weekdays)))
    surprises = np.clip(returns[1:] / scales[:, :-1], -_MAX_SURPRISE, _MAX_SURPRISE)
    risk = scales[:, -1] * _multipliers(surprises, student_risk(_PRIOR_NU, target.levels))
    return risk[0], risk[1]


def _trades_every_day(weekdays: Ints) -> bool:
    """Whether each weekday has half of its share; an exchange's odd Saturday does not count."""
    return bool(np.bincount(weekdays, minlength=7).min() * 14 >= len(weekdays))


@compiled
def _log_scales(log_sizes: Floats, returns: Floats, weekdays: Ints, by_weekday: bool) -> Floats:
    """After each session, the next one's log scale; shape (levels, T).

    It is the mean of the daily, weekly, monthly and yearly moving averages, plus that weekday's
    usual excess. `weekdays` has the target's after the sessions'.
    """
    log_scales = np.empty_like(log_sizes)
    rates = 2 / (np.array(_SPANS) + 1)
    for level in range(len(log_sizes)):
        averages, excess = np.zeros(len(_SPANS)), np.zeros(7)
        log_scale, monthly = -math.inf, 0.0
        for t in range(log_sizes.shape[1]):
            log_size, today = log_sizes[level, t], weekdays[t]
            if math.isnan(log_size):
                # Only the return is known: under the prior t, this is the volatility it implies.
                surprise = returns[t] / math.exp(log_scale)
                log_size = log_scale + math.log((_PRIOR_NU + surprise**2) / (_PRIOR_NU + 1)) / 2
            log_size = max(log_size, log_scale - math.log(_MAX_SURPRISE))
            log_scale = 0.0
            for span in range(len(_SPANS)):
                # Each starts as a plain mean, so that the first session has no lasting weight.
                rate = max(rates[span], 1 / (t + 1))
                averages[span] += rate * (log_size - excess[today] - averages[span])
                log_scale += averages[span] / len(_SPANS)
            if by_weekday:
                monthly += max(_MONTHLY_RATE, 1 / (t + 1)) * (log_size - monthly)
                excess[today] += _WEEKDAY_RATE * (
                    min(max(log_size - monthly, -1), 1) - excess[today]
                )
                log_scale += excess[weekdays[t + 1]]
            log_scales[level, t] = log_scale
    return log_scales


@compiled
def _multipliers(surprises: Floats, prior: Floats) -> Floats:
    """VaR and ES of a return over its scale, from the past ones; shape (2, levels)."""
    multipliers = np.empty((2, len(prior)))
    count = surprises.shape[1]
    for index in range(len(prior)):
        level, prior_var, prior_es = prior[index]
        sample = surprises[index]
        moves = _PRIOR_SESSIONS * _PRIOR_MEAN_MOVE
        for t in range(count):
            moves += abs(sample[t])
        width = moves / (_PRIOR_SESSIONS + count)
        own_var, own_es = _lower_tail(sample, level) if count else (0.0, 0.0)
        trust = count * level / (count * level + _PRIOR_TAIL_EVENTS)
        multipliers[0, index] = trust * own_var + (1 - trust) * width * prior_var
        multipliers[1, index] = trust * own_es + (1 - trust) * width * prior_es
    return multipliers


@compiled
def _lower_tail(sample: Floats, level: float) -> tuple[float, float]:
    """The VaR and ES of a sample, neither above zero."""
    # The k-th smallest of n values is undercut by the next one with probability k/(n + 1).
    rank = max(level * (len(sample) + 1) - 1, 0.0)
    above = math.ceil(rank)
    lowest = np.partition(sample, above)
    var = lowest[above]
    if above:
        var -= (above - rank) * (var - lowest[:above].max())
    var, excess = min(var, 0.0), 0.0
    for t in range(above):
        excess += max(var - lowest[t], 0.0)
    return var, var - excess / (level * len(sample))
