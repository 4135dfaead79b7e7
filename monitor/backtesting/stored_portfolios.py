"""The forecasts that the portfolio service issued, as a backtest scores them."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from datetime import date

import numpy as np
import sqlalchemy as sa

from monitor.backtesting.sample import BacktestSample, Timing
from monitor.backtesting.samples import Closed, Scope, recorded
from monitor.engine.ahead.results import AHEAD
from monitor.engine.portfolios.grid import Grid
from monitor.market.calendars import Calendar, Calendars
from monitor.market.periods import Period
from monitor.store.database import Database
from monitor.store.portfolio_schema import closes, outcomes
from monitor.store.schema import symbols


def scored_portfolios(database: Database) -> list[str]:
    """Those for which a forecast was issued, and its session has closed."""
    with database.reading() as connection:
        return sorted(connection.scalars(sa.select(outcomes.c.portfolio).distinct()))


def has_symbols(database: Database) -> bool:
    with database.reading() as connection:
        return connection.execute(symbols.select().limit(1)).first() is not None


def read_portfolio_samples(
    database: Database, forecasters: Collection[str], calendars: Calendars, period: Period
) -> Iterator[BacktestSample]:
    """Each forecast against the gain of the positions that it was issued for.

    Both are over the gross exposure at its issue. `[AHEAD]` gives the one-day figures.
    """
    with database.reading() as connection:  # the same for all, so that they can be pooled
        levels = tuple(sorted(connection.scalars(sa.select(outcomes.c.level).distinct()))[::-1])
    for name in scored_portfolios(database):
        own = outcomes.c.portfolio == name, outcomes.c.forecaster.in_(forecasters)
        days = sa.select(*closes.c["session", "calendar"]).where(closes.c.portfolio == name)
        with database.reading() as connection:
            rows = connection.execute(outcomes.select().where(*own)).all()
            closed = connection.execute(days.order_by(closes.c.session)).all()
        if not rows:
            continue
        sessions = {row.session: Closed(row.session, True, np.nan) for row in closed}
        issued = {}
        for row in rows:
            gain = np.nan if row.pnl is None else row.pnl / row.gross
            sessions[row.session] = Closed(row.session, row.pnl is not None, gain)
            issued[row.session, row.forecaster, row.level] = row.var / row.gross, row.es / row.gross
        calendar = Grid.named(closed[-1].calendar, calendars).calendar
        names = sorted({row.forecaster for row in rows})
        scope = Scope(name, names, levels, calendar, period)
        sample = recorded(scope, sorted(sessions.values()), issued)
        yield _from_the_close_before(sample, calendar) if names == [AHEAD] else sample


def _from_the_close_before(sample: BacktestSample, calendar: Calendar) -> BacktestSample:
    """A forecast over a horizon is dated by the session in which it was made."""
    indices = (calendar.index_of(date.fromordinal(day)) for day in sample.days.tolist())
    made = [calendar.sessions[index - 1] for index in indices]
    return replace(
        sample,
        days=np.array([session.day.toordinal() for session in made], dtype=np.int64),
        horizon="1d",
        timing=Timing(calendar, np.array([session.minutes for session in made], dtype=np.int64)),
    )
