"""Redo portfolios' stored closes from the store's bars, each with the positions of its time."""

from collections.abc import Iterator
from datetime import date

import sqlalchemy as sa

from monitor.engine.portfolios.ahead import first_session, free_history
from monitor.engine.portfolios.grid import Grid
from monitor.engine.portfolios.outcomes import close_of
from monitor.engine.portfolios.valuer import Valuer
from monitor.market.calendars import Calendars
from monitor.market.portfolios import Portfolio
from monitor.risk.method import Method
from monitor.store import fingerprint
from monitor.store.database import Database
from monitor.store.portfolio_results import ResultWriter
from monitor.store.portfolio_schema import closes, forecasts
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
        portfolio, issued_for = _positions(database, row)
        grid = Grid.of(portfolio, calendars)
        index = grid.calendar.index_of(row.session)
        states = store.states({*portfolio.factors, *(issued_for or portfolio).factors}).values()
        kept_from = max((state.retained_from for state in states), default=date.max)
        oldest = grid.calendar.sessions[first_session(grid, index)].day
        is_there = grid.calendar.sessions[index].day == row.session
        if grid.calendar.name != row.calendar or not is_there or kept_from > oldest:
            yield False
            continue
        close = close_of(valuer, portfolio, grid, index, issued_for)
        with database.writing() as connection:
            writer = ResultWriter(connection, method.levels, store.fingerprint)
            revision = writer.close(row.portfolio, close)
        free_history(valuer.data, oldest)
        yield revision not in (None, row.revision)


def _positions(database: Database, row: Row) -> tuple[Portfolio, Portfolio | None]:
    """Those of a close, and those for which any forecasts of its session were issued."""
    is_same_day = (closes.c[k] == forecasts.c[k] for k in ("portfolio", "session", "calendar"))
    query = sa.select(closes.c.positions, forecasts.c.positions)
    query = query.outerjoin_from(closes, forecasts, sa.and_(*is_same_day))
    is_row = (column == row._mapping[column] for column in closes.primary_key)
    with database.reading() as connection:
        held, issued_for = connection.execute(query.where(*is_row)).one()
    name = row.portfolio
    return Portfolio.from_json(name, held), issued_for and Portfolio.from_json(name, issued_for)
