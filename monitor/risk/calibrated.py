"""The `calibrated` forecaster: the realized figures set the scale, past returns set the tail.

A realized VaR describes a day whose volatility is known. Tomorrow's is not, which fattens the
tail, so extrapolating the realized VaR alone is breached too often. docs/backtests.md gives the
reason for each constant.
"""

import math

import numpy as np

from monitor.risk.arrays import Floats, Ints
from monitor.risk.compiled import compiled, vectorised
from monitor.risk.history import RiskHistory, Target
from monitor.risk.normal import normal_risk
from monitor.risk.student_risk import student_risk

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
    var, es = np.ascontiguousarray(past.var.T), np.ascontiguousarray(past.es.T)
    sizes = _sizes(var, es, past.returns, normal_risk(target.levels))
    weekdays, by_weekday = _weekdays(past.days, target.day.toordinal())
    # NumPy's logarithm and exponential run in SIMD lanes, and numba's do not.
    scales = np.exp(_log_scales(np.log(sizes), past.returns, weekdays, by_weekday))
    risk = _risk(past.returns, scales, student_risk(_PRIOR_NU, target.levels))
    return risk[0], risk[1]


@compiled
def _sizes(var: Floats, es: Floats, returns: Floats, unit: Floats) -> Floats:
    """Each session's volatility as its figures imply it, or NaN; shape (levels, T), as theirs."""
    sizes = np.empty_like(es)
    for level in range(len(es)):
        per_es, per_gap = 1 / unit[1, level], 0.5 / (unit[1, level] - unit[0, level])
        for t in range(len(returns)):
            # After a rally the drift can lift ES to zero and beyond. It cancels in ES − VaR.
            size = np.maximum(es[level, t] * per_es, (es[level, t] - var[level, t]) * per_gap)
            sizes[level, t] = np.maximum(size, abs(returns[t]) / _MAX_SURPRISE + _TINY)
    return sizes


@compiled
def _weekdays(days: Ints, target: int) -> tuple[Ints, bool]:
    """The weekday of each session and then of the target, and whether the market trades on all.

    Each must have half of its share, so that an exchange's odd Saturday does not count.
    """
    weekdays, counts = np.empty(len(days) + 1, np.int64), np.zeros(7, np.int64)
    for t in range(len(weekdays)):
        weekdays[t] = (days[t] if t < len(days) else target) % 7
        counts[weekdays[t]] += 1
    return weekdays, counts.min() * 14 >= len(weekdays)


@compiled
def _log_scales(log_sizes: Floats, returns: Floats, weekdays: Ints, by_weekday: bool) -> Floats:
    """After each session, the next one's log scale; shape (levels, T).

    It is the mean of the daily, weekly, monthly and yearly moving averages, plus that weekday's
    usual excess.
    """
    log_scales, count = np.empty_like(log_sizes), len(log_sizes)
    excess, latest = np.zeros((count, 7)), np.full(count, -math.inf)
    week, month, year, plain_month = np.zeros((4, count))
    for t in range(len(returns)):
        today, weekly, monthly, yearly = weekdays[t], _rate(5, t), _rate(22, t), _rate(250, t)
        # Each level waits on its own last step, so the processor runs them side by side.
        for level in range(count):
            log_size, log_scale = log_sizes[level, t], latest[level]
            if math.isnan(log_size):
                # Only the return is known: under the prior t, this is the volatility it implies.
                surprise = returns[t] / math.exp(log_scale)
                log_size = log_scale + math.log((_PRIOR_NU + surprise**2) / (_PRIOR_NU + 1)) / 2
            elif log_size < log_scale - math.log(_MAX_SURPRISE):
                log_size = log_scale - math.log(_MAX_SURPRISE)
            day = log_size - excess[level, today]
            week[level] += weekly * (day - week[level])
            month[level] += monthly * (day - month[level])
            year[level] += yearly * (day - year[level])
            log_scale = (day + week[level] + month[level] + year[level]) / 4
            if by_weekday:
                plain_month[level] += monthly * (log_size - plain_month[level])
                unusual = min(max(log_size - plain_month[level], -1), 1)
                excess[level, today] += _WEEKDAY_RATE * (unusual - excess[level, today])
                log_scale += excess[level, weekdays[t + 1]]
            log_scales[level, t] = latest[level] = log_scale
    return log_scales


@compiled
def _rate(span: int, t: int) -> float:
    """An exponential average starts as a plain mean, so that no first session weighs for long."""
    return 2 / (span + 1) if 2 * t >= span else 1 / (t + 1)


@compiled
def _surprises(returns: Floats, scales: Floats, surprises: Floats) -> float:
    """Write each return over the scale before it, and give the sum of their sizes."""
    for t in range(len(surprises)):
        surprises[t] = min(max(returns[t + 1] / scales[t], -_MAX_SURPRISE), _MAX_SURPRISE)
    return _total_size(surprises)


@vectorised
def _total_size(values: Floats) -> float:
    total = 0.0
    for t in range(len(values)):
        total += abs(values[t])
    return total


@compiled
def _risk(returns: Floats, scales: Floats, prior: Floats) -> Floats:
    """The last scale times the VaR and ES of a return over its scale; shape (2, levels)."""
    risk, count = np.empty((2, len(prior))), len(returns) - 1
    surprises = np.empty(count)
    for index in range(len(prior)):
        level, prior_var, prior_es = prior[index]
        moves = _surprises(returns, scales[index], surprises) + _PRIOR_SESSIONS * _PRIOR_MEAN_MOVE
        width = moves / (_PRIOR_SESSIONS + count)
        own_var, own_es = _lower_tail(surprises, level, width * prior_var) if count else (0.0, 0.0)
        trust = count * level / (count * level + _PRIOR_TAIL_EVENTS)
        risk[0, index] = scales[index, -1] * (trust * own_var + (1 - trust) * width * prior_var)
        risk[1, index] = scales[index, -1] * (trust * own_es + (1 - trust) * width * prior_es)
    return risk


@compiled
def _lower_tail(sample: Floats, level: float, guess: float) -> tuple[float, float]:
    """The VaR and ES of a sample, neither above zero. A `guess` of the VaR only saves time."""
    # The k-th smallest of n values is undercut by the next one with probability k/(n + 1).
    rank = max(level * (len(sample) + 1) - 1, 0.0)
    above = math.ceil(rank)
    tail, size = np.empty(len(sample)), 0
    for t in range(len(sample)):
        tail[size] = sample[t]
        size += sample[t] < 0.8 * guess
    lowest = np.partition(tail[:size] if size > above else sample, above)
    var = lowest[above]
    if above:
        var -= (above - rank) * (var - lowest[:above].max())
    var, excess = min(var, 0.0), 0.0
    for t in range(above):
        excess += max(var - lowest[t], 0.0)
    return var, var - excess / (level * len(sample))
