"""Stress tests: today's positions on past days and in hypothetical scenarios, exact in money."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Literal, NamedTuple

import numpy as np

from monitor.engine.portfolios.daily_returns import DailyReturns
from monitor.engine.portfolios.lines import Lines
from monitor.engine.portfolios.market_data import MarketData
from monitor.engine.portfolios.measure import IMMATERIAL
from monitor.engine.portfolios.scenarios import Regressions, Scenarios
from monitor.engine.portfolios.valuation import Valuation
from monitor.engine.portfolios.window import Status
from monitor.market.calendars import Calendar
from monitor.risk.arrays import Floats
from monitor.risk.method import Quality

WORST_DAYS = 5
CONTRIBUTORS = 5

Kind = Literal["historical", "date", "hypothetical"]


class Contributor(NamedTuple):
    """One position's part of a stress result, in money; negative for a loss."""

    symbol: str
    pnl: float


class Stress(NamedTuple):
    """A portfolio's gain in one scenario, in money and negative for a loss.

    `unmeasured` is the share of the portfolio that `pnl` leaves out; if all, `pnl` is NaN.
    `contributors` are the lines with the largest gains or losses.
    """

    kind: Kind
    scenario: str
    pnl: float
    unmeasured: float
    quality: Quality
    contributors: list[Contributor]


class StressTester:
    """Stresses valuations from the bars in `data`, which must watch the scenarios' symbols."""

    def __init__(self, data: MarketData, scenarios: Scenarios) -> None:
        self._data = data
        self._scenarios = scenarios
        self._history: dict[Calendar, DailyReturns] = {}
        self._regressions: dict[Calendar, Regressions] = {}
        data.listeners.append(self._forget)

    def results(
        self, valuations: Sequence[Valuation], is_time_up: Callable[[], bool]
    ) -> list[list[Stress]]:
        """For each: the worst days, the named dates and the hypothetical scenarios, worst first.

        If time is up before its history is read, the first two are missing until `advance` has.
        """
        for each in valuations:
            if each.session:
                self._history_of(each).ask_for(_factors(each.lines), _last_closed(each))
        self.advance(is_time_up)
        return [[*self._past(v), *self._hypothetical(v)] if v.session else [] for v in valuations]

    def advance(self, is_time_up: Callable[[], bool]) -> list[Calendar]:
        """Read history. Gives the calendars whose missing results have become available."""
        return [calendar for calendar, each in self._history.items() if each.advance(is_time_up)]

    def _history_of(self, valuation: Valuation) -> DailyReturns:
        if (calendar := valuation.grid.calendar) not in self._history:
            self._history[calendar] = DailyReturns(self._data, calendar)
        return self._history[calendar]

    def _past(self, valuation: Valuation) -> list[Stress]:
        lines, last = valuation.lines, _last_closed(valuation)
        if (returns := self._history_of(valuation).of(_factors(lines), last)) is None:
            return []
        sessions = valuation.grid.calendar.sessions[last + 1 - returns.shape[1] : last + 1]
        days = [session.day for session in sessions]
        # A last column, in which nothing is known, stands for a date outside the history.
        gains = revalued(lines, np.pad(returns, ((0, 0), (0, 1)), constant_values=np.nan))
        totals = _totals(lines, gains[:, :-1])
        worst = [
            _stress("historical", str(days[column]), valuation, gains[:, column])
            for column in np.argsort(totals, kind="stable")[:WORST_DAYS].tolist()
            if not math.isnan(totals[column])
        ]
        named = (
            _stress("date", str(day), valuation, gains[:, days.index(day) if day in days else -1])
            for day in self._scenarios.dates
        )
        return [*worst, *_worst_first(named)]

    def _hypothetical(self, valuation: Valuation) -> list[Stress]:
        lines, calendar, last = valuation.lines, valuation.grid.calendar, _last_closed(valuation)
        if calendar not in self._regressions or self._regressions[calendar].last != last:
            self._regressions[calendar] = Regressions(self._data, calendar, last)
        found = []
        for name, shocks in self._scenarios.shocks.items():
            moves = self._regressions[calendar].moves(_factors(lines), shocks)
            gains = revalued(lines, moves[:, None])[:, 0]
            found.append(_stress("hypothetical", name, valuation, gains))
        return _worst_first(found)

    def _forget(self, minute: int) -> None:
        self._regressions = {c: each for c, each in self._regressions.items() if each.end <= minute}
        for history in self._history.values():
            history.forget(minute)


def revalued(lines: Lines, returns: Floats) -> Floats:
    """Each line's gain, from its factor's simple returns; both have a column for each scenario.

    A currency's line takes the rate's effect on its cash and on its positions' new values. A gain
    is NaN where the line's value, its return or its rate's is unknown, or its rate is stale.
    """
    held = np.where(lines.status >= Status.STALE_RATE, np.nan, lines.held)[:, None]
    gains = np.full((len(held), returns.shape[1]), np.nan)
    gains[: len(returns)] = held[: len(returns)] * returns
    for line in range(lines.currency_lines.start, lines.currency_lines.stop):
        rate = (1 + returns[line]) ** lines.signs[line] - 1
        own = lines.currency_line == line
        gains[line] = (held[line] + np.nansum(held[own] + gains[own], axis=0)) * rate
        gains[np.ix_(own, np.isnan(rate))] = np.nan
    gains[np.isnan(gains) & (held == 0)] = 0
    return gains


def _factors(lines: Lines) -> tuple[str, ...]:
    return lines.factors[: lines.currency_lines.stop]


def _totals(lines: Lines, gains: Floats) -> Floats:
    """The sum over lines of the known gains; NaN, and not 0, if all that is held is unknown."""
    held = gains[lines.sizes > 0]
    return np.where(np.isnan(held).all(axis=0) & bool(len(held)), np.nan, np.nansum(gains, axis=0))


def _last_closed(valuation: Valuation) -> int:
    assert valuation.session
    is_open = valuation.elapsed < valuation.session.minutes
    return valuation.grid.calendar.index_of(valuation.session.day) - is_open


def _stress(kind: Kind, scenario: str, valuation: Valuation, gains: Floats) -> Stress:
    lines, sizes = valuation.lines, np.abs(np.nan_to_num(gains))
    pnl, unmeasured = float(_totals(lines, gains)), float(lines.sizes[np.isnan(gains)].sum())
    has_old_prices = lines.sizes[valuation.measure.status >= Status.STALE].sum() > IMMATERIAL
    quality = Quality.PARTIAL if has_old_prices or np.isnan(gains).any() else Quality.OK
    if math.isnan(pnl):
        quality, unmeasured = Quality.INSUFFICIENT, 1
    elif valuation.measure.has_suspect_prices:  # so are the exposures
        quality = Quality.SUSPECT_PRICES
    largest = np.argsort(-sizes, kind="stable")[: min(CONTRIBUTORS, int(np.count_nonzero(sizes)))]
    contributors = [Contributor(lines.names[i], float(gains[i])) for i in largest.tolist()]
    return Stress(kind, scenario, pnl, unmeasured, quality, contributors)


def _worst_first(results: Iterable[Stress]) -> list[Stress]:
    return sorted(results, key=lambda each: math.inf if math.isnan(each.pnl) else each.pnl)
