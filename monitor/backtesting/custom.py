"""A user's own forecaster: a function of a DataFrame, fitted to the built-in ones' interface."""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import partial

import numpy as np
import pandas as pd

from monitor.backtesting.sample import session_dates
from monitor.errors import RiskmonError, setting
from monitor.risk.arrays import Floats
from monitor.risk.forecasts import FORECASTERS, Forecaster
from monitor.risk.history import RiskHistory, Target

UserForecaster = Callable[[pd.DataFrame, float], tuple[float, float]]
"""From the earlier sessions and a level, to the next session's VaR and ES."""

UserForecasters = UserForecaster | Iterable[UserForecaster] | Mapping[str, UserForecaster]

_COLUMNS = pd.Index(["return", "var", "es"])


def adapted(given: UserForecasters) -> dict[str, Forecaster]:
    """The user's forecasters by name. One that is given without a name takes its function's."""
    if callable(given) or isinstance(given, str):
        given = [given]
    pairs = given.items() if isinstance(given, Mapping) else ((_name(f), f) for f in given)
    forecasters: dict[str, Forecaster] = {}
    for name, function in pairs:
        if not callable(function):
            raise RiskmonError(
                f"{setting('forecasters')} takes functions, not {function!r}; choose among the "
                "built-in ones with Method(forecasters=...)"
            )
        if name in FORECASTERS or name in forecasters:
            raise RiskmonError(f"two forecasters are called {name}; give yours by another name")
        forecasters[name] = partial(_forecast, name, function)
    return forecasters


def _name(function: UserForecaster) -> str:
    return getattr(function, "__name__", type(function).__name__)


def _forecast(
    name: str, function: UserForecaster, past: RiskHistory, target: Target
) -> tuple[Floats, Floats]:
    figures, sessions = [], session_dates(past.days).rename("session")
    for column, level in enumerate(target.levels):
        # A copy, so that the function can neither change the past nor reach the days after it.
        values = np.column_stack([past.returns, past.var[:, column], past.es[:, column]])
        answer = function(pd.DataFrame(values, sessions, _COLUMNS), level)
        figures.append(_checked(answer, f"{name} gave {answer!r} for {target.day} at {level}"))
    var, es = np.array(figures).T
    return var, es


def _checked(answer: tuple[float, float], said: str) -> tuple[float, float]:
    try:
        var, es = map(float, answer)
    except (TypeError, ValueError):
        var = es = math.nan
    if not -math.inf < es <= var < math.inf:
        raise RiskmonError(
            f"{said}; a forecaster gives finite (var, es), as log returns that are negative for a "
            "loss, with es <= var"
        )
    return var, es
