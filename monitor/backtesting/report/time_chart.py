"""Where the breach rates by time of day lie in an SVG chart."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from monitor.backtesting.report.chart import Plot

_TIME_TICKS = 7
_MIN_SHARE = 0.1  # of the commonest time's forecasts; a rare session's own times are left out


class Point(NamedTuple):
    """The breach rate at one time of day, and its place on the chart."""

    x: float
    y: float
    time: str
    breaches: int
    forecasts: int


class TimeChart(Plot):
    """Each forecaster's line, from the rows of `breaches_by_time` for one horizon and level."""

    def __init__(self, rows: pd.DataFrame, level: float) -> None:
        rows = rows[rows["forecasts"] >= _MIN_SHARE * rows["forecasts"].max()]
        super().__init__(0.0, 1.05 * max(rows["hit_frequency"].max(), 2 * level))
        times = rows["time"].unique()
        self._x = dict(
            zip(times, np.linspace(self.left + 16, self.right - 16, len(times)), strict=True)
        )
        self.promise = self._y(np.array([level]))[0]
        self.lines = {
            forecaster: list(
                map(
                    Point,
                    own["time"].map(self._x),
                    self._y(own["hit_frequency"].to_numpy()),
                    own["time"],
                    own["breaches"],
                    own["forecasts"],
                )
            )
            for forecaster, own in rows.groupby("forecaster", sort=False)
        }

    def time_ticks(self) -> list[tuple[str, float]]:
        return list(self._x.items())[:: math.ceil(len(self._x) / _TIME_TICKS)]
