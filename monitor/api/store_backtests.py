"""Backtests of what a store holds: the forecasts that were issued, for symbols or portfolios."""

from collections.abc import Collection, Iterable, Sequence

from monitor.api.feedback import report
from monitor.backtesting.result import BacktestResult
from monitor.backtesting.sample import BacktestSample
from monitor.backtesting.samples import REALIZED
from monitor.backtesting.stored import issued_forecasters, read_samples
from monitor.backtesting.stored_ahead import read_one_day_samples
from monitor.backtesting.stored_portfolios import (
    has_symbols,
    read_portfolio_samples,
    scored_portfolios,
)
from monitor.engine.ahead.results import AHEAD
from monitor.errors import RiskmonError, setting
from monitor.files import Note
from monitor.market.calendars import Calendars
from monitor.market.periods import Period
from monitor.risk.ahead.state import Horizon
from monitor.store import Database


def score_store(
    url: str,
    forecasters: Collection[str],
    horizons: Sequence[Horizon],
    calendars: Calendars,
    period: Period,
    *,
    portfolios: bool,
    has_positions: bool,
    in_sample: bool,
) -> BacktestResult:
    if horizons and horizons[0] != "1d":
        cure = f"give bar files, or {setting('horizons', '1d')}"
        raise RiskmonError(f"a store keeps no {horizons[0]} figures; {cure}")
    found: Iterable[BacktestSample]
    with Database(url, create=False) as database:
        if not in_sample and _are_portfolios_meant(database, portfolios, has_positions):
            found = _portfolio_samples(
                database, [AHEAD] if horizons else forecasters, calendars, period
            )
            source = (
                "Each forecast is the store's, and meets the gain of the positions that it was "
                "issued for, over their gross exposure."
            )
        elif horizons:
            found = read_one_day_samples(database, calendars, period)
            source = "The figures are the store's, one at each close, at its own levels."
        else:
            names = [REALIZED] if in_sample else issued_forecasters(database, forecasters)
            found = read_samples(database, names, calendars, period)
            source = "The figures are the store's, made with its own settings and levels."
        samples = list(found)
    report(Note(source))
    return BacktestResult(samples, source, in_sample)


def _are_portfolios_meant(database: Database, is_asked: bool, has_positions: bool) -> bool:
    """Positions stand for the store's portfolios, as does a store that has no symbols."""
    names, is_only = scored_portfolios(database), not has_symbols(database)
    missing = "no session has closed for which the portfolio service issued a forecast"
    if is_asked and not names:
        raise RiskmonError(f"nothing to score: {missing}")
    if names and (is_asked or has_positions or is_only):
        return True
    if names:
        report(
            Note(f"scoring the store's symbols; for its portfolios, give {setting('portfolios')}")
        )
    elif has_positions:
        report(Note(f"scoring the store's symbols, as {missing}", warning=True))
    return False


def _portfolio_samples(
    database: Database, forecasters: Collection[str], calendars: Calendars, period: Period
) -> list[BacktestSample]:
    found = list(read_portfolio_samples(database, forecasters, calendars, period))
    if not found:
        raise RiskmonError(
            f"the store's portfolios have no forecast of {', '.join(forecasters)}; those on "
            f"several markets have only {setting('horizons', '1d')}"
        )
    return found
