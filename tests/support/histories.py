"""Sessions of known volatility, without the bars."""

from datetime import date

import numpy as np
from scipy.signal import lfilter

from monitor.backtesting.sample import BacktestSample
from monitor.risk.history import RiskHistory
from monitor.risk.normal import normal_risk

LEVELS = (0.05, 0.025, 0.01)


def simulated_past(sessions, levels=LEVELS, seed=0):
    """Normal returns beside their exact VaR and ES. Log volatility is an AR(1) plus noise."""
    slow, noise, shocks = np.random.default_rng(seed).normal(size=(3, sessions))
    volatility = 0.01 * np.exp(lfilter([0.1], [1, -0.97], slow) + 0.25 * noise)
    var, es = volatility[:, None] * normal_risk(levels)[:, None]
    return history_of(var, es, volatility * shocks)


def history_of(var, es, returns, minutes=390.0):
    """Sessions on the weekdays from 2020-01-06."""
    number = np.arange(len(returns))
    days = date(2020, 1, 6).toordinal() + number + 2 * (number // 5)
    return RiskHistory(days, var, es, returns, np.full(len(returns), minutes))


def sample_of(returns, level=0.01, name="X", **volatilities):
    """Each keyword is a forecaster that expects normal returns of that volatility every day."""
    forecasts = {
        forecaster: np.tile(volatility * normal_risk((level,)), (len(returns), 1, 1))
        for forecaster, volatility in (volatilities or {"ar1": 0.01}).items()
    }
    days = date(2020, 1, 1).toordinal() + np.arange(len(returns))
    return BacktestSample(name, (level,), days, returns, forecasts, {})
