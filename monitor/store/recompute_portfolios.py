"""Redo portfolios' stored closes from the store's bars, each with the positions of its time."""

from collections.abc import Iterator
from datetime import date

import sqlalchemy as sa

from monitor.engine.portfolios.ahead import first_session, free_history
from monitor.engine.portfolios.grid import Grid
from monitor.engine.portfolios.outcomes import count_bars
from monitor.engine.portfolios.valuer import Valuer
from monitor.market.calendars import Calendars
from monitor.market.portfolios import Portfolio
from monitor.risk.method import Method
from monitor.store import fingerprint
from monitor.store.database import Database
from monitor.store.portfolio_results import ResultWriter
from monitor.store.portfolio_schema import closes
from monitor.store.portfolios import PortfolioStore
from monitor.store.schema import Row


def closes_to_recompute(database: Database, method: Method) -> list[Row]:
    """The current closes that were made with these settings, oldest first."""
    query = sa.select(*closes.c["portfolio", "session", "revision", "calendar"]).where(
        closes.c.superseded_at.is_(None), closes.c.settings == fingerprint.fingerprint(method)
    )
    with database.reading() as connection:
        return list(connection.execute(query.order_by(closes.c.session, closes.c.portfolio)))


def recompute_closes(
    database: Database, method: Method, calendars: Calendars, stored: list[Row]
) -> Iterator[bool]:
    """Yields whether each was revised. One whose bars have expired, or lie elsewhere, stays."""
    store = PortfolioStore(database, method)
    valuer = Valuer(method, calendars, store, store.actions())
    for row in stored:
        own = (
            closes.c[name] == row._mapping[name] for name in ("portfolio", "session", "revision")
        )
        with database.reading() as connection:
            held = connection.execute(sa.select(closes.c.positions).where(*own)).scalar_one()
        portfolio = Portfolio.from_json(row.portfolio, held)
        grid = Grid.of(portfolio, calendars)
        index = grid.calendar.index_of(row.session)
        states = store.states(portfolio.factors).values()
        kept_from = max((state.retained_from for state in states), default=date.max)
        oldest = grid.calendar.sessions[first_session(grid, index)].day
        is_there = (grid.calendar.name, grid.calendar.sessions[index].day) == (
            row.calendar,
            row.session,
        )
        if not is_there or kept_from > oldest:
            yield False
            continue
        close = valuer.with_ahead(valuer.close(portfolio, grid, index), remember=False)
        bars = count_bars(close, valuer.data)
        with database.writing() as connection:
            writer = ResultWriter(connection, method.levels, store.fingerprint)
            revision = writer.close(row.portfolio, row.calendar, close, bars)
        free_history(valuer.data, oldest)
        yield revision not in (None, row.revision)
