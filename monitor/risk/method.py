"""The settings that define the numbers, and the grades that results carry."""

from dataclasses import dataclass
from enum import IntEnum
from numbers import Integral
from typing import Literal, get_args

from monitor.errors import RiskmonError, check_choice

Subordinator = Literal["clock", "tpv", "volume"]
Filter = Literal["iid", "ma"]
Aggregation = Literal["cf", "mc", "ensemble"]
EstimatorName = Literal["rrm", "rq"]

# How many sessions back a live window may reach.
WINDOW_REACH_SESSIONS = 5
# With a smaller share of its minutes covered by bars, a session is `insufficient`.
MIN_COVERAGE = 0.2
# A session with more minutes in a row without a bar is `partial`, and an older price is no close.
MAX_GAP_MINUTES = 30


class Quality(IntEnum):
    """How far a result can be trusted. The values are stored: never renumber them."""

    OK = 0
    PARTIAL = 1
    WARMING_UP = 2
    INSUFFICIENT = 3
    FIT_FAILED = 4
    SUSPECT_PRICES = 5
    SEVERAL_MARKETS = 6  # a portfolio that has figures ahead, but no realized one

    @property
    def label(self) -> str:
        return self.name.lower()

    @property
    def has_figures(self) -> bool:
        return self not in (Quality.INSUFFICIENT, Quality.FIT_FAILED, Quality.SEVERAL_MARKETS)


@dataclass(frozen=True, kw_only=True)
class Method:
    """The estimator's settings; docs/method.md defines each.

    `levels` are tail probabilities (0.01 is "99% VaR"), kept from the largest to the smallest.
    """

    subordinator: Subordinator = "tpv"
    steps: int = 78
    phases: int = 8
    filter: Filter = "iid"
    max_phi: float = 0.1
    drift_span: int = 21
    aggregation: Aggregation = "cf"
    estimator: EstimatorName = "rrm"
    levels: tuple[float, ...] = (0.05, 0.025, 0.01)
    forecasters: tuple[str, ...] = ("ar1", "calibrated")

    def __post_init__(self) -> None:
        check_choice("subordinator", self.subordinator, get_args(Subordinator))
        check_choice("filter", self.filter, get_args(Filter))
        check_choice("aggregation", self.aggregation, get_args(Aggregation))
        check_choice("estimator", self.estimator, get_args(EstimatorName))
        if self.forecasters != Method.forecasters:
            from monitor.risk.forecasts import FORECASTERS  # late, as it loads numba

            for forecaster in self.forecasters:
                check_choice("forecasters", forecaster, FORECASTERS)
        for name, low, high in ("steps", 2, 1440), ("phases", 1, 64), ("drift_span", 0, 10_000):
            value = getattr(self, name)
            if not isinstance(value, Integral):
                raise RiskmonError(f"{name} must be a whole number, not {value!r}")
            _check_range(name, int(value), low, high)
            object.__setattr__(self, name, int(value))
        _check_range("max_phi", self.max_phi, 0.01, 0.5)
        _check_range("the number of levels", len(self.levels), 1, 16)
        _check_range("the number of forecasters", len(self.forecasters), 1, 16)
        for level in self.levels:
            _check_range("a level (the tail probability: 0.01 for 99% VaR)", level, 0.001, 0.25)
        # One order for each, so that equal settings compare, print and store as equal.
        levels = tuple(sorted({float(level) for level in self.levels}, reverse=True))
        object.__setattr__(self, "levels", levels)
        object.__setattr__(self, "forecasters", tuple(sorted(set(self.forecasters))))


def _check_range(name: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        raise RiskmonError(f"{name} must be from {low} to {high}, not {value}")
