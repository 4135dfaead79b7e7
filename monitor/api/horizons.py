"""The horizons that a user asks for, and the samples that a backtest scores over them."""

from collections.abc import Iterable, Iterator, Sequence
from typing import TypeVar

from monitor.api.feedback import Steps, report
from monitor.api.portfolio_notes import warn
from monitor.api.reading import BarSet
from monitor.api.symbols import closed_sessions
from monitor.backtesting.forecast_days import portfolio_days, symbol_days
from monitor.backtesting.horizons import horizon_samples
from monitor.backtesting.sample import BacktestSample
from monitor.engine.portfolios.batch import PortfolioBatch
from monitor.engine.portfolios.exposures import FixedExposures
from monitor.errors import RiskmonError, setting
from monitor.files import Note
from monitor.market.actions import Actions
from monitor.market.periods import Period
from monitor.risk.ahead.state import Horizon
from monitor.risk.method import Method

Name = TypeVar("Name", bound=str)


def chosen_horizons(given: str | Iterable[str] | None, choices: Sequence[Name]) -> list[Name]:
    """Those named, as a list or with commas between, in the order of `choices`."""
    parts = [given] if isinstance(given, str) or not isinstance(given, Iterable) else given
    names = {name.strip() for part in parts for name in str(part or "").split(",")} - {""}
    if unknown := sorted(names - {*choices}):
        raise RiskmonError(
            f"{setting('horizons')} cannot hold {unknown[0]!r}; choose {', '.join(choices)}"
        )
    return [horizon for horizon in choices if horizon in names]


def symbol_samples(
    bars: BarSet, method: Method, actions: Actions, horizons: Sequence[Horizon], period: Period
) -> Iterator[BacktestSample]:
    symbols = closed_sessions(bars, method, actions=actions)
    steps = Steps("scoring", sum(len(own.daily) for own in symbols))
    for own in symbols:
        name, calendar = own.state.symbol, bars.calendars.named(own.state.calendar)
        days = steps.through(symbol_days(own, calendar, method, actions))
        yield from horizon_samples(name, days, calendar, method.levels, horizons, period)


def portfolio_samples(
    batch: PortfolioBatch,
    held: Sequence[FixedExposures],
    horizons: Sequence[Horizon],
    period: Period,
) -> Iterator[BacktestSample]:
    levels = batch.valuer.estimator.method.levels
    splits = {
        split for each in held for split in each.suspect_splits(batch.sessions(each.basis.grid))
    }
    for split in sorted(splits):
        report(Note(str(split), warning=True))
    steps = Steps("scoring", sum(len(batch.sessions(each.basis.grid)) for each in held))
    for each in held:
        portfolio, grid = each.basis.portfolio, each.basis.grid
        if not each.is_measurable:
            warn(portfolio, "has too much that cannot be priced, so it is not scored")
            continue
        own = [horizon for horizon in horizons if not (grid.spans_markets and horizon == "close")]
        if len(own) < len(horizons):
            warn(portfolio, "spans markets, so it has no close; 30m and 1d can be scored")
        days = steps.through(portfolio_days(each, batch.sessions(grid)))
        yield from horizon_samples(portfolio.name, days, grid.calendar, levels, own, period)
