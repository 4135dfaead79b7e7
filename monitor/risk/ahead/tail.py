"""The tail: VaR and ES of a surprise, which is a return over the volatility forecast for it."""

import math
from functools import cache

import numpy as np

from monitor.risk.ahead.state import HORIZONS, MAX_SURPRISE, TAIL_NODES, State
from monitor.risk.arrays import Floats
from monitor.risk.compiled import compiled
from monitor.risk.student_risk import student_risk

_SMALLEST_NODE = 0.15
_NODES = np.geomspace(_SMALLEST_NODE, MAX_SURPRISE, TAIL_NODES)
_NODE_STEP = math.log(_NODES[1] / _NODES[0])
_SPAN_SESSIONS = 1260

# By horizon: the prior's degrees of freedom, and the forecasts that count as one, as they overlap.
_PRIOR_NU = (6, 6, 4)
_OVERLAP = (1.0, 4.0, 9.0)
# What the prior is worth: in surprises for the width, and in tail events for the shape.
_PRIOR_SURPRISES = 100
_PRIOR_TAIL_EVENTS = 15
_PRIOR_MEAN_SIZE = math.sqrt(2 / math.pi)


@cache
def tail_priors(levels: tuple[float, ...]) -> Floats:
    """The level, VaR and ES of a Student t of mean size 1; shape (horizons, levels, 3)."""
    return np.array([student_risk(nu, levels) for nu in _PRIOR_NU])


@compiled
def forget_surprises(state: State) -> None:
    """Age the past surprises by one session."""
    kept = 1 - 2 / (_SPAN_SESSIONS + 1)
    for horizon in range(len(HORIZONS)):
        state["surprises"][horizon] *= kept
        state["surprise_sizes"][horizon] *= kept
        for node in range(TAIL_NODES):
            state["tails"][horizon, node] *= kept


@compiled
def learn_surprise(state: State, horizon: int, surprise: float, weight: float) -> None:
    """Count a surprise; a loss is shared between the two nodes beside it. NaN is passed over."""
    if math.isnan(surprise):
        return
    size = min(abs(surprise), MAX_SURPRISE)
    weight /= _OVERLAP[horizon]
    state["surprises"][horizon] += weight
    state["surprise_sizes"][horizon] += weight * size
    if surprise < 0:
        position = max(math.log(size / _SMALLEST_NODE) / _NODE_STEP, 0.0)
        node = min(int(position), TAIL_NODES - 2)
        state["tails"][horizon, node] += weight * (node + 1 - position)
        state["tails"][horizon, node + 1] += weight * (position - node)


@compiled
def read_tails(state: State, priors: Floats, multipliers: Floats) -> None:
    """Write a surprise's VaR and ES, both negative; shape (horizons, 2, levels)."""
    for horizon in range(len(HORIZONS)):
        count = float(state["surprises"][horizon])
        sizes = state["surprise_sizes"][horizon] + _PRIOR_SURPRISES * _PRIOR_MEAN_SIZE
        width = sizes / (count + _PRIOR_SURPRISES)
        mildest_var = mildest_es = 0.0
        for column in range(priors.shape[1]):
            level, prior_var, prior_es = priors[horizon, column]
            var, es = _own_tail(state, horizon, count * level)
            trust = count * level / (count * level + _PRIOR_TAIL_EVENTS)
            # Each level has its own blend, and a smaller one must never come out milder.
            mildest_var = min(trust * var + (1 - trust) * width * prior_var, mildest_var)
            mildest_es = min(trust * es + (1 - trust) * width * prior_es, mildest_es)
            multipliers[horizon, 0, column] = mildest_var
            multipliers[horizon, 1, column] = mildest_es


@compiled
def _own_tail(state: State, horizon: int, events: float) -> tuple[float, float]:
    """The least and the mean of the worst `events` surprises."""
    left, total = events, 0.0
    for node in range(TAIL_NODES - 1, -1, -1):
        count = float(state["tails"][horizon, node])
        if count > left > 0:
            # A node stands for the sizes half a step to either side of it.
            size = _NODES[node] * math.exp(_NODE_STEP * (0.5 - left / count))
            mean = _NODES[node] * math.exp(_NODE_STEP * (0.5 - 0.5 * left / count))
            return -size, -(total + left * mean) / events
        left -= count
        total += count * _NODES[node]
    return 0.0, -total / events if events else 0.0
