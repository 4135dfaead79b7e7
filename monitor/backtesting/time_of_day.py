"""Breach rates by the time of day at which the forecasts were made."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd

from monitor.backtesting.sample import BacktestSample, Timing
from monitor.risk.ahead.state import STEP_MINUTES
from monitor.risk.arrays import Ints

_KEYS = ["calendar", "horizon", "forecaster", "level", "time"]


def breaches_by_time(samples: Sequence[BacktestSample]) -> pd.DataFrame:
    """The symbols of each calendar pooled, by its own clock, in the order of the session."""
    parts = []
    for sample in samples:
        if sample.timing is None or not len(sample.days):
            continue
        counted = pd.DataFrame({"time": _clock(sample.days, sample.timing), "forecasts": 1})
        counted["elapsed"] = sample.timing.elapsed
        for forecaster in sample.forecasts:
            for column, level in enumerate(sample.levels):
                counted["breaches"] = sample.breached(forecaster, column)
                names = sample.timing.calendar.name, sample.horizon, forecaster, level
                part = _summed(counted, ["time"]).sort_values("elapsed")
                parts.append(part.assign(**dict(zip(_KEYS[:-1], names, strict=True))))
    if not parts:
        return pd.DataFrame(columns=[*_KEYS, "forecasts", "breaches", "hit_frequency"])
    rows = _summed(pd.concat(parts), _KEYS)
    series = rows.groupby(_KEYS[:-1], sort=False).ngroup()
    rows = rows.iloc[np.lexsort((rows.pop("elapsed"), series))].reset_index(drop=True)
    return rows.assign(hit_frequency=rows["breaches"] / rows["forecasts"])


def _summed(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    rules = {"elapsed": "min", "forecasts": "sum", "breaches": "sum"}
    return rows.groupby(keys, sort=False, as_index=False).agg(rules)


def _clock(days: Ints, timing: Timing) -> list[str]:
    """Each forecast's time as HH:MM; the one after the first bar counts as the open's."""
    calendar, marks = timing.calendar, np.where(timing.elapsed < STEP_MINUTES, 0, timing.elapsed)
    minutes = [
        calendar.sessions[calendar.index_of(date.fromordinal(day))].minute_of(mark)
        for day, mark in zip(days.tolist(), marks.tolist(), strict=True)
    ]
    local = pd.to_datetime(60 * np.array(minutes), unit="s", utc=True).tz_convert(calendar.timezone)
    return [f"{hour:02}:{minute:02}" for hour, minute in zip(local.hour, local.minute, strict=True)]
