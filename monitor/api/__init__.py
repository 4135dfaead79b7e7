"""The public functions: bars in, DataFrames out. The commands call these, and print."""

from monitor.api.backtests import backtest
from monitor.api.portfolios import portfolio_risk
from monitor.api.reading import BarSet, read_bars
from monitor.api.results import load_results
from monitor.api.stress_tests import stress
from monitor.api.symbols import estimate, forecast, intraday
from monitor.api.trades import what_if
from monitor.backtesting.result import BacktestResult

__all__ = [
    "BacktestResult",
    "BarSet",
    "backtest",
    "estimate",
    "forecast",
    "intraday",
    "load_results",
    "portfolio_risk",
    "read_bars",
    "stress",
    "what_if",
]
