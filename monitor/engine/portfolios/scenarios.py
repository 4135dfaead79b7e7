"""The scenarios of a stress test, and how each symbol moves in a hypothetical one."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import reduce
from typing import Self

import numpy as np

from monitor.engine.portfolios.grid import progress_at
from monitor.engine.portfolios.market_data import Listing, MarketData
from monitor.errors import RiskmonError, setting
from monitor.market.bars import MAX_SYMBOL_LENGTH, is_valid_symbol
from monitor.market.calendars import Calendar
from monitor.market.periods import as_day
from monitor.risk.arrays import Floats, Ints
from monitor.risk.stress import betas

MAX_SCENARIOS = 50
REGRESSION_SESSIONS = 10

Shocks = Mapping[str, float]
"""Simple returns by symbol: −0.07 is a fall of 7%."""


@dataclass(frozen=True)
class Scenarios:
    """What is tested beside the worst stored days: past `dates`, and `shocks` by name."""

    dates: tuple[date, ...] = ()
    shocks: Mapping[str, Shocks] = field(default_factory=dict)

    @classmethod
    def of(cls, stress_dates: Iterable[date | str], scenarios: Mapping[str, Shocks] | None) -> Self:
        """The scenarios that these settings give, or a refusal."""
        dates = [stress_dates] if isinstance(stress_dates, str | date) else stress_dates
        days, shocks = tuple(sorted(set(map(_as_date, dates)))), scenarios or {}
        if max(len(days), len(shocks)) > MAX_SCENARIOS:
            raise RiskmonError(f"give at most {MAX_SCENARIOS} stress dates and as many scenarios")
        for name, own in shocks.items():
            _check(name, own)
        return cls(days, shocks)

    @property
    def symbols(self) -> list[str]:
        return sorted({symbol for own in self.shocks.values() for symbol in own})


class Regressions:
    """Symbols' slopes on a scenario's, over a calendar's sessions up to `last`."""

    def __init__(self, data: MarketData, calendar: Calendar, last: int) -> None:
        self.last = last
        self.end = calendar.sessions[last].close
        self._start = calendar.sessions[max(last - REGRESSION_SESSIONS + 1, 0)].open
        self._data = data
        self._slopes: dict[tuple[str, ...], dict[str, Floats]] = {}

    def moves(self, symbols: Sequence[str], shocks: Shocks) -> Floats:
        """Each symbol's simple return in the scenario; NaN if it has too few bars to tell."""
        factors = tuple(sorted(shocks))
        slopes = self._slopes.setdefault(
            factors, dict(zip(factors, np.eye(len(factors)), strict=True))
        )
        if new := sorted(set(symbols) - slopes.keys()):
            slopes.update(zip(new, self._fit(new, factors), strict=True))
        matrix = np.array([slopes[symbol] for symbol in symbols]).reshape(-1, len(factors))
        moves: Floats = np.expm1(matrix @ np.log1p([shocks[symbol] for symbol in factors]))
        return moves

    def _fit(self, symbols: Sequence[str], factors: Sequence[str]) -> Floats:
        """Each market is regressed over the minutes in which the factors' markets are open too."""
        named = [(each.places, *self._minutes(each)) for each in self._data.listings(factors)]
        slopes = np.empty((len(symbols), len(factors)))
        for listing in self._data.listings(symbols):
            minutes, returns = self._minutes(listing)
            shared = reduce(np.intersect1d, (each for _, each, _ in named), minutes)
            x = np.empty((len(factors), len(shared)))
            for places, own_minutes, own in named:
                x[places] = own[:, own_minutes.searchsorted(shared)]
            slopes[listing.places] = betas(returns[:, minutes.searchsorted(shared)], x)
        return slopes

    def _minutes(self, listing: Listing) -> tuple[Ints, Floats]:
        """The market's minutes in the window, and the rows' returns in them."""
        cache, calendar = listing.cache, listing.cache.calendar
        first, last = (progress_at(calendar, minute)[0] for minute in (self._start, self.end - 1))
        sessions = range(first, last + 1)
        minutes = np.concatenate([calendar.sessions[index].bar_minutes() for index in sessions])
        returns = np.hstack([cache.summary(index).returns[listing.rows] for index in sessions])
        is_within = (self._start <= minutes) & (minutes < self.end)
        return minutes[is_within], returns[:, is_within].astype(np.float64)


def _as_date(given: date | str) -> date:
    try:
        return as_day(given)
    except RiskmonError:
        raise RiskmonError(
            f"{setting('stress_dates')} takes dates such as 2020-03-16, not {given!r}"
        ) from None


def _check(name: str, shocks: Shocks) -> None:
    names = [name, *shocks] if isinstance(shocks, Mapping) else []
    if len(names) < 2 or not all(isinstance(each, str) and is_valid_symbol(each) for each in names):
        raise RiskmonError(
            f"the scenario {name!r} needs a name of up to {MAX_SYMBOL_LENGTH} characters, and "
            "moves by symbol, such as QQQ = -0.07"
        )
    for symbol, move in shocks.items():
        if not (isinstance(move, int | float) and -1 < move < math.inf):
            raise RiskmonError(
                f"the scenario {name!r} moves {symbol} by {move!r}; give a fraction above -1, "
                "such as -0.07 for a fall of 7%"
            )
