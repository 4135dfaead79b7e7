"""The store's rows for people: current results, their revisions, and forecasts with outcomes."""

from collections.abc import Iterator
from typing import Any, Literal

import sqlalchemy as sa

from monitor.engine.ahead.results import AHEAD_COLUMNS
from monitor.engine.portfolios.valuation import COLUMNS as PORTFOLIO_COLUMNS
from monitor.engine.results import DAILY_COLUMNS, FORECAST_COLUMNS
from monitor.errors import RiskmonError
from monitor.market.periods import ALL_TIME, Period
from monitor.store import ahead, fingerprint, portfolio_schema, schema
from monitor.store.database import Database
from monitor.store.schema import AUDIT_COLUMNS, Query, Row

Kind = Literal["daily", "forecasts", "ahead", "portfolios", "portfolios-ahead"]
_COLUMNS = {
    "daily": DAILY_COLUMNS,
    "forecasts": FORECAST_COLUMNS,
    "ahead": AHEAD_COLUMNS,
    "portfolios": PORTFOLIO_COLUMNS,
    "portfolios-ahead": PORTFOLIO_COLUMNS,
}
_TABLES = {
    "daily": schema.daily_revisions,
    "forecasts": schema.forecast_revisions,
    "ahead": schema.ahead_revisions,
}
OUTCOMES = sa.table(
    "outcomes",
    *(sa.column(name, sa.Date if name == "session" else None) for name in FORECAST_COLUMNS),
    *map(sa.column, ("return", "quality", "breach")),
)


def columns(kind: Kind, *, revisions: bool = False) -> tuple[str, ...]:
    names = _COLUMNS[kind]
    if not revisions:
        return names
    return (*names, "revision", *(["in_force"] if kind == "forecasts" else []), *AUDIT_COLUMNS)


def results(
    database: Database,
    kind: Kind,
    *,
    symbol: str | None = None,
    period: Period = ALL_TIME,
    revisions: bool = False,
) -> Iterator[Row]:
    """Rows of `columns`, by name, session and revision, and from the largest level down."""
    table = _revisions(kind)
    query = sa.select(*table.c[columns(kind, revisions=revisions)])
    query = query.where(table.c.session.between(*period))
    if symbol is not None:
        query = query.where(table.c.symbol == symbol)
    if not revisions:
        query = query.where(table.c.superseded_at.is_(None))
        if kind == "forecasts":
            query = query.where(table.c.var.is_not(None))
    yield from _stream(database, query.order_by(*(_sorted(c, database) for c in table.primary_key)))


def checked_results(
    database: Database, kind: Kind, symbol: str | None, period: Period, revisions: bool
) -> Iterator[Row]:
    """As `results`, but refused while a `recompute` has left rows of different settings."""
    # Revisions carry their settings, and portfolios keep theirs through a `recompute`.
    if not revisions and kind in _TABLES:
        fingerprint.require_unmixed(database)
    if kind == "ahead" and (outdated := ahead.outdated_symbols(database)):
        raise RiskmonError(
            f"the store's risk ahead is yet to be made for {len(outdated):,} symbols; `riskmon "
            "run` and `riskmon backfill` make it from the stored bars as they start"
        )
    return results(database, kind, symbol=symbol, period=period, revisions=revisions)


def outcomes(
    database: Database, *, symbol: str | None = None, period: Period = ALL_TIME
) -> Iterator[Row]:
    """Each forecast that was in force at the open of a session that has since closed.

    Rows have `FORECAST_COLUMNS`, then the session's `return` and `quality`, and `breach`, which
    is None if the session is not scored.
    """
    view = OUTCOMES
    query = view.select().where(view.c.session.between(*period))
    if symbol is not None:
        query = query.where(view.c.symbol == symbol)
    order = *view.c["symbol", "session", "forecaster"], view.c.level.desc()
    yield from _stream(database, query.order_by(*order))


def _revisions(kind: Kind) -> sa.FromClause:
    if kind in _TABLES:
        return _TABLES[kind]
    closes = portfolio_schema.closes
    rows = portfolio_schema.realized_rows if kind == "portfolios" else portfolio_schema.ahead_rows
    same_close = sa.and_(*(column == rows.c[column.name] for column in closes.primary_key))
    return sa.select(rows, *closes.c[AUDIT_COLUMNS]).join(closes, same_close).subquery()


def _sorted(column: sa.ColumnElement[Any], database: Database) -> sa.ColumnElement[Any]:
    if column.key == "level":
        return column.desc()
    # By code point, as Python and SQLite sort, whatever the server's locale.
    is_text = isinstance(column.type, sa.Text)
    return column.collate("C") if database.is_postgres and is_text else column


def _stream(database: Database, query: Query) -> Iterator[Row]:
    with database.reading() as connection:
        yield from connection.execute(query.execution_options(yield_per=5000))
