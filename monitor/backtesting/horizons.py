"""Forecasts made through the day, over the horizons ahead, against the returns that followed."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from monitor.backtesting.forecast_days import ForecastDay
from monitor.backtesting.sample import BacktestSample, Timing
from monitor.backtesting.samples import MIN_HISTORY, REALIZED, TOO_FEW_SESSIONS
from monitor.engine.ahead.results import AHEAD
from monitor.engine.ahead.schedules import horizon_ends
from monitor.market.calendars import Calendar
from monitor.market.periods import Period
from monitor.risk.ahead.state import HORIZONS, Horizon
from monitor.risk.arrays import Floats, Ints
from monitor.risk.normal import ewma_risk

_BASELINE = "riskmetrics"


class _Forecasts(NamedTuple):
    """Forecasts over one horizon; `risk` has shape (forecasts, forecasters, 2, levels)."""

    days: Ints
    elapsed: Ints
    returns: Floats
    risk: Floats


def horizon_samples(
    name: str,
    days: Iterable[ForecastDay],
    calendar: Calendar,
    levels: tuple[float, ...],
    horizons: Sequence[Horizon],
    period: Period,
) -> Iterator[BacktestSample]:
    """One sample for each horizon, from a symbol's or a portfolio's `days`, oldest first."""
    found: dict[Horizon, list[_Forecasts]] = {}
    # The baseline learns from open-to-close returns within a session, and close-to-close for a day.
    per_minute, close_to_close, forecasters = list[float](), list[float](), list[str]()
    for day, following in pairwise(chain(days, [None])):
        assert day is not None
        over_a_minute, before = _baseline(per_minute, levels), _baseline(close_to_close, levels)
        if np.isfinite(day.path[-1]):
            per_minute.append(day.path[-1] / np.sqrt(day.session.minutes))
        if np.isfinite(day.gap + day.path[-1]):
            close_to_close.append(day.gap + day.path[-1])
        is_open = day.elapsed < day.session.minutes
        over_a_day = np.where(is_open[:, None, None], before, _baseline(close_to_close, levels))
        path, ends = _path_through(day, following, calendar), _ends(day, calendar)
        for horizon in horizons:
            # At the close, a shorter horizon is the one that the next session's first bar has.
            rows = np.flatnonzero(is_open | (horizon == "1d"))
            column = HORIZONS.index(horizon)
            start, end = day.elapsed[rows], ends[rows, column]
            root_time = np.sqrt(end - start)[:, None, None]
            risk = {AHEAD: day.ahead[rows, column]}
            if day.realized is not None:
                risk[REALIZED] = day.realized[rows] * root_time / np.sqrt(day.session.minutes)
            risk[_BASELINE] = over_a_day[rows] if horizon == "1d" else over_a_minute * root_time
            made = _Forecasts(
                days=np.full(len(rows), day.session.day.toordinal()),
                elapsed=start,
                returns=path[end - 1] - path[start - 1],
                risk=np.stack([*risk.values()], axis=1),
            )
            found.setdefault(horizon, []).append(made)
            forecasters = list(risk)
    for horizon, parts in found.items():
        made = _Forecasts(*map(np.concatenate, zip(*parts, strict=True)))
        kept, left_out = _scorable(made, period)
        yield BacktestSample(
            name=name,
            levels=levels,
            days=made.days[kept],
            returns=made.returns[kept],
            forecasts=dict(zip(forecasters, made.risk[kept].swapaxes(0, 1), strict=True)),
            left_out=left_out,
            horizon=horizon,
            timing=Timing(calendar, made.elapsed[kept]),
        )


def _baseline(returns: Sequence[float], levels: tuple[float, ...]) -> Floats:
    """RiskMetrics' VaR and ES after these returns; shape (2, levels)."""
    if len(returns) < MIN_HISTORY:
        return np.full((2, len(levels)), np.nan)
    return ewma_risk(returns, levels)


def _path_through(day: ForecastDay, following: ForecastDay | None, calendar: Calendar) -> Floats:
    """The day's path, run on over the night and through the calendar's next session."""
    session = calendar.session_after(day.session.day) or day.session
    if following is None or following.session != session:
        return np.append(day.path, np.full(session.minutes, np.nan))
    return np.append(day.path, day.path[-1] + following.gap + following.path)


def _ends(day: ForecastDay, calendar: Calendar) -> Ints:
    """The trading minutes from the open to each horizon's end; shape (forecasts, horizons)."""
    index = calendar.index_of(day.session.day)
    bar_starts = np.concatenate([s.bar_minutes() for s in calendar.sessions[index : index + 2]])
    times = [horizon_ends(calendar, index, elapsed) for elapsed in day.elapsed.tolist()]
    return bar_starts.searchsorted([[end or 0 for end in ends] for ends in times])


def _scorable(made: _Forecasts, period: Period) -> tuple[Ints, Counter[str]]:
    """The rows to score, and the count of the period's others by reason."""
    kept = (made.days >= period[0].toordinal()) & (made.days <= period[1].toordinal())
    has_figures = np.asarray(np.isfinite(made.risk).all(axis=(2, 3)))
    # A VaR of zero is a horizon in which no market opens.
    has_figures[:, 0] &= (made.risk[:, 0] < 0).all(axis=(1, 2))
    left_out: Counter[str] = Counter()
    for reason, fails in (
        (TOO_FEW_SESSIONS, ~has_figures[:, -1]),
        ("no figure", ~has_figures.all(axis=1)),
        ("an unknown price or night", np.isnan(made.returns)),
    ):
        left_out += Counter({reason: int(np.count_nonzero(kept & fails))})
        kept &= ~fails
    return np.flatnonzero(kept), left_out
