"""Where the returns and the VaR and ES bands lie in an SVG chart."""

import math
from datetime import date

import numpy as np

from monitor.backtesting.sample import BacktestSample
from monitor.risk.arrays import Floats

_DATE_TICKS = 4


class Plot:
    """A chart's frame in pixels, and its vertical scale from `low` to `high`."""

    width, height = 560, 220
    left, right, top, bottom = 46, 552, 8, 192

    def __init__(self, low: float, high: float) -> None:
        self._low, self._high = low, high

    def value_ticks(self) -> list[tuple[float, float]]:
        """At most nine round values, each with its y."""
        span = self._high - self._low
        power = 10.0 ** math.floor(math.log10(span / 8))
        step = next(power * factor for factor in (1, 2, 5, 10) if span <= 8.5 * power * factor)
        ticks = step * np.arange(math.ceil(self._low / step), math.floor(self._high / step) + 1.0)
        return list(zip(ticks.tolist(), self._y(ticks).tolist(), strict=True))

    def _y(self, values: Floats) -> Floats:
        return np.interp(values, [self._low, self._high], [self.bottom, self.top])


class Chart(Plot):
    """One forecaster at one level, a forecast a day. A sample's forecasters share the scale."""

    def __init__(self, sample: BacktestSample, forecaster: str, level: float) -> None:
        column = sample.levels.index(level)
        sample = sample.where_issued(column)
        days = {name: _worst_of_each_day(sample, name, column) for name in sample.forecasts}
        figures = (own.forecasts[name][:, :, column].ravel() for name, own in days.items())
        drawn = np.concatenate([*figures, *(own.returns for own in days.values())])
        super().__init__(drawn.min(initial=-1e-6), drawn.max(initial=0))
        sample = days[forecaster]
        self._days, self._returns = sample.days.tolist(), sample.returns
        self.var, self.es = sample.forecasts[forecaster][:, :, column].T
        self._breached = sample.breached(forecaster, column)
        self._edges = np.linspace(self.left, self.right, len(self._days) + 1)
        self._middles = (self._edges[:-1] + self._edges[1:]) / 2
        self._zero, self._tips = self._y(np.zeros(1))[0], self._y(sample.returns)
        self.bar_width = min(max(0.6 * (self._edges[1] - self._edges[0]), 0.5), 6)

    def date_ticks(self) -> list[tuple[date, float]]:
        """Evenly spaced days from the first to the last, each with its x."""
        rows = np.unique(np.linspace(0, len(self._days) - 1, _DATE_TICKS).astype(int))
        return [(date.fromordinal(self._days[row]), self._middles[row]) for row in rows.tolist()]

    def band(self, figures: Floats) -> str:
        """The path of the area from zero to each day's figure."""
        corners = zip(self._edges[1:], self._y(figures), strict=True)
        steps = "".join(f"V{y:.1f}H{x:.1f}" for x, y in corners)
        return f"M{self.left} {self._zero:.1f}{steps}V{self._zero:.1f}z"

    def bars(self) -> str:
        """The path of a line from zero to each day's return."""
        tips = zip(self._middles, self._tips, strict=True)
        return "".join(f"M{x:.1f} {self._zero:.1f}V{y:.1f}" for x, y in tips)

    def breaches(self) -> list[dict[str, object]]:
        """Each breached forecast, and its place on the chart."""
        return [
            {
                "x": self._middles[row],
                "y": self._tips[row],
                "day": date.fromordinal(self._days[row]),
                "log_return": self._returns[row],
                "var": self.var[row],
                "es": self.es[row],
            }
            for row in np.flatnonzero(self._breached)
        ]


def _worst_of_each_day(sample: BacktestSample, forecaster: str, column: int) -> BacktestSample:
    """The row of each day that went furthest towards its VaR, or beyond it."""
    order = np.lexsort((sample.surprises(forecaster, column), sample.days))
    return sample.take(order[np.unique(sample.days[order], return_index=True)[1]])
