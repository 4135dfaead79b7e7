"""Streaming intraday Value-at-Risk and Expected Shortfall.

The names in `__all__` are the whole public Python API; every submodule is internal.
"""

from typing import TYPE_CHECKING, Any

from monitor.errors import RiskmonError, RiskmonWarning
from monitor.risk.method import Method

if TYPE_CHECKING:
    from monitor.api import (
        BacktestResult,
        BarSet,
        backtest,
        estimate,
        forecast,
        intraday,
        load_results,
        portfolio_risk,
        read_bars,
        stress,
        what_if,
    )

__all__ = [
    "BacktestResult",
    "BarSet",
    "Method",
    "RiskmonError",
    "RiskmonWarning",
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


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `riskmon --help` does not wait for pandas and numba.
    if name in __all__:
        from monitor import api

        return getattr(api, name)
    raise AttributeError(f"module 'monitor' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
