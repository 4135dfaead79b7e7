"""Where the breach rates by time of day lie in an SVG chart."""

import math

import numpy as np
import pandas as pd

from monitor.backtesting.report.chart import Plot

_TIME_TICKS = 7
_MIN_SHARE = 0.1  # of the commonest time's forecasts; a rare session's own times are left out


class TimeChart(Plot):
    """The rows of `breaches_by_time` for one horizon and level, as a line for each forecaster.

    The points of `lines` are those rows, each with its `x` and `y`.
    """

    def __init__(self, rows: pd.DataFrame, level: float) -> None:
        rows = rows[rows["forecasts"] >= _MIN_SHARE * rows["forecasts"].max()]
        super().__init__(0.0, 1.05 * max(rows["hit_frequency"].max(), 2 * level))
        times = rows["time"].unique()
        places = np.linspace(self.left + 16, self.right - 16, len(times))
        self._x = dict(zip(times, places, strict=True))
        self.promise = self._y(np.array([level]))[0]
        rows = rows.assign(x=rows["time"].map(self._x), y=self._y(rows["hit_frequency"].to_numpy()))
        by_forecaster = rows.groupby("forecaster", sort=False)
        self.lines = {forecaster: list(own.itertuples()) for forecaster, own in by_forecaster}

    def time_ticks(self) -> list[tuple[str, float]]:
        return list(self._x.items())[:: math.ceil(len(self._x) / _TIME_TICKS)]
