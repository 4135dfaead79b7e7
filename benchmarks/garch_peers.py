"""The standard models that risk ahead is measured against, fitted by `arch` and walked forward.

Each is refitted every 20 sessions on all the sessions before, and filtered in between. Each gives
VaR and ES of shape (2, levels) by a forecast's date ordinal and elapsed minutes.
"""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd
from arch import arch_model

from monitor.backtesting.forecast_days import ForecastDay
from monitor.risk.arrays import Floats
from monitor.risk.empirical import sample_risk

Figures = dict[tuple[int, int], Floats]

_REFIT_SESSIONS = 20
_BIN_MINUTES = 5


def gjr_garch(days: Sequence[ForecastDay], first: int, levels: Floats) -> Figures:
    """GJR-GARCH(1,1) on close-to-close returns with filtered historical simulation, for `1d`."""
    returns = 100 * np.array([day.gap + day.path[-1] for day in days])
    known = np.isfinite(returns)
    seen = np.concatenate([[0], np.cumsum(known)])  # returns known before each session
    figures = {}
    for refit in range(first, len(days), _REFIT_SESSIONS):
        variances, _ = _filtered(returns[known], seen[refit], asymmetry=1)
        residuals = (returns[known] / np.sqrt(variances[:-1]))[: seen[refit]]
        tail = np.array(sample_risk(residuals, levels)) / 100
        for number, day in enumerate(days[refit : refit + _REFIT_SESSIONS], refit):
            for elapsed in day.elapsed.tolist():
                latest = seen[number + (elapsed == day.session.minutes)]
                figures[day.session.day.toordinal(), elapsed] = np.sqrt(variances[latest]) * tail
    return figures


def component_garch(days: Sequence[ForecastDay], first: int, levels: Floats) -> dict[str, Figures]:
    """Engle and Sokalska's multiplicative component GARCH, for `30m` and `close`.

    A five-minute return's variance is a daily part (RiskMetrics), times a diurnal part, times a
    GARCH(1,1). The tail is that of the past outcomes over each horizon, standardised likewise.
    """
    longest = max(day.session.minutes for day in days)
    minutes = np.full((len(days), longest), np.nan)
    for row, day in zip(minutes, days, strict=True):
        path = pd.Series(day.path).ffill().fillna(0)
        row[: len(path)] = np.diff(path, prepend=0)
    squares = pd.Series(np.nansum(minutes, axis=1) ** 2)
    daily = squares.ewm(alpha=0.06).mean().shift().to_numpy()
    # The first sessions only start the daily part.
    days, first, daily, minutes = days[20:], first - 20, daily[20:], minutes[20:]
    scaled = minutes / np.sqrt(daily[:, None])
    bins = scaled.reshape(len(days), -1, _BIN_MINUTES).sum(axis=2)
    traded = np.isfinite(bins)
    bins_before = np.concatenate([[0], np.cumsum(traded.sum(axis=1))])

    figures: dict[str, Figures] = {"30m": {}, "close": {}}
    for refit in range(first, len(days), _REFIT_SESSIONS):
        diurnal = np.nanmean(bins[:refit] ** 2, axis=0)
        # A horizon may start inside a bin, so share each bin's variance among its minutes.
        shares = np.nanmean(scaled[:refit] ** 2, axis=0).reshape(-1, _BIN_MINUTES)
        by_minute = (diurnal[:, None] * shares / shares.sum(axis=1, keepdims=True)).ravel()
        variances, fit = _filtered((bins / np.sqrt(diurnal))[traded], bins_before[refit], 0)
        persistence = min(fit["alpha[1]"] + fit["beta[1]"], 1 - 1e-9)
        usual = fit["omega"] / (1 - persistence)

        made = days[: refit + _REFIT_SESSIONS]
        number, start, length = np.array(
            [
                (n, elapsed, day.session.minutes)
                for n, day in enumerate(made)
                for elapsed in day.elapsed[day.elapsed < day.session.minutes]
            ]
        ).T
        minute = np.arange(longest)
        steps = np.maximum(minute // _BIN_MINUTES - start[:, None] // _BIN_MINUTES, 0)
        now = variances[bins_before[number] + start // _BIN_MINUTES]
        expected = by_minute * (usual + (now[:, None] - usual) * persistence**steps)
        for horizon, end in ("30m", np.minimum(start + 30, length)), ("close", length):
            inside = (minute >= start[:, None]) & (minute < end[:, None])
            scales = np.sqrt(daily[number] * (expected * inside).sum(axis=1))
            outcomes = np.nansum(minutes[number] * inside, axis=1)
            tail = np.array(sample_risk((outcomes / scales)[number < refit], levels))
            for row in np.flatnonzero(number >= refit):
                key = made[number[row]].session.day.toordinal(), int(start[row])
                figures[horizon][key] = scales[row] * tail
    return figures


def _filtered(series: Floats, known: int, asymmetry: int) -> tuple[Floats, pd.Series]:
    """Fit on the first `known` values. Gives each value's variance, the next's, and the fit."""

    def model(values: Floats):  # type: ignore[no-untyped-def]
        return arch_model(values, mean="Zero", p=1, o=asymmetry, q=1, rescale=False)

    with warnings.catch_warnings(action="ignore"):
        parameters = model(series[:known]).fit(disp="off", show_warning=False).params
    # A value's variance does not depend on it, so one more value of any size gives the next.
    return model(np.append(series, 0.0)).fix(parameters).conditional_volatility ** 2, parameters
