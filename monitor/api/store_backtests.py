"""Backtests of what a store holds: the forecasts that were issued, for symbols or portfolios."""

from collections.abc import Collection, Iterable, Sequence

from monitor.api.feedback import report
from monitor.backtesting import stored
from monitor.backtesting.sample import BacktestSample
from monitor.backtesting.samples import REALIZED
from monitor.engine.ahead.results import AHEAD
from monitor.errors import RiskmonError, setting
from monitor.files import Note
from monitor.market.calendars import Calendars
from monitor.market.periods import Period
from monitor.risk.ahead.state import Horizon
from monitor.store import Database


def read_store(
    url: str,
    forecasters: Collection[str],
    horizons: Sequence[Horizon],
    calendars: Calendars,
    period: Period,
    *,
    portfolios: bool,
    has_positions: bool,
    in_sample: bool,
) -> tuple[list[BacktestSample], str]:
    """The samples, and a sentence on where their figures come from."""
    if horizons and horizons[0] != "1d":
        cure = f"give bar files, or {setting('horizons', '1d')}"
        raise RiskmonError(f"a store keeps no {horizons[0]} figures; {cure}")
    found: Iterable[BacktestSample]
    with Database(url, create=False) as database:
        if not in_sample and _are_portfolios_meant(database, portfolios, has_positions):
            wanted = [AHEAD] if horizons else forecasters
            found = list(stored.read_portfolio_samples(database, wanted, calendars, period))
            if not found:
                raise RiskmonError(
                    f"the store's portfolios have no forecast of {', '.join(wanted)}; those on "
                    f"several markets have only {setting('horizons', '1d')}"
                )
            source = (
                "Each forecast is the store's, and meets the gain of the positions that it was "
                "issued for, over their gross exposure."
            )
        elif horizons:
            found = stored.read_one_day_samples(database, calendars, period)
            source = "The figures are the store's, one at each close, at its own levels."
        else:
            names = [REALIZED] if in_sample else stored.issued_forecasters(database, forecasters)
            found = stored.read_samples(database, names, calendars, period)
            source = "The figures are the store's, made with its own settings and levels."
        samples = list(found)
    report(Note(source))
    return samples, source


def _are_portfolios_meant(database: Database, is_asked: bool, has_positions: bool) -> bool:
    """Positions stand for the store's portfolios, as does a store that has no symbols."""
    names, is_only = stored.scored_portfolios(database), not stored.symbol_calendars(database)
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
