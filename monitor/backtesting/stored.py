"""What the store holds, as a backtest scores it."""

from collections.abc import Collection, Iterator

import sqlalchemy as sa

from monitor.backtesting.sample import BacktestSample
from monitor.backtesting.samples import REALIZED, Closed, Scope, recorded
from monitor.errors import RiskmonError, setting
from monitor.market.calendars import Calendars
from monitor.market.periods import Period
from monitor.store import exports, fingerprint, schema
from monitor.store.database import Database


def issued_forecasters(database: Database, wanted: Collection[str]) -> list[str]:
    """Those of `wanted` whose forecasts have been in force at the open of a closed session."""
    query = sa.select(exports.OUTCOMES.c.forecaster).distinct()
    with database.reading() as connection:
        held = sorted(connection.scalars(query))
    if held and set(wanted).isdisjoint(held):
        raise RiskmonError(
            f"the store has no forecast of {', '.join(wanted)}; "
            f"use {setting('forecasters', ','.join(held))}"
        )
    return [forecaster for forecaster in held if forecaster in wanted]


def read_samples(
    database: Database, forecasters: list[str], calendars: Calendars, period: Period
) -> Iterator[BacktestSample]:
    """For each symbol, the forecasts in force at each open, at the store's own levels.

    With `[REALIZED]` for `forecasters`, each session's own figures take their place.
    """
    fingerprint.require_unmixed(database)
    daily, symbols = schema.daily_revisions, schema.symbols
    current = daily.select().where(daily.c.superseded_at.is_(None))
    figures_of = current.subquery() if forecasters == [REALIZED] else exports.OUTCOMES
    with database.reading() as connection:
        levels = tuple(
            sorted(connection.scalars(sa.select(figures_of.c.level).distinct()), reverse=True)
        )
        calendar_of = {row.symbol: row.calendar for row in connection.execute(symbols.select())}
    for symbol, calendar in sorted(calendar_of.items()):
        with database.reading() as connection:
            rows = connection.execute(current.where(daily.c.symbol == symbol)).all()
        sessions = {
            row.session: Closed(row.session, row.scorable, getattr(row, "return")) for row in rows
        }
        if forecasters == [REALIZED]:
            figures = {(row.session, REALIZED, row.level): (row.var, row.es) for row in rows}
        else:
            figures = {
                (row.session, row.forecaster, row.level): (row.var, row.es)
                for row in exports.outcomes(database, symbol=symbol, period=period)
            }
        if sessions:
            scope = Scope(symbol, forecasters, levels, calendars.named(calendar), period)
            yield recorded(scope, sorted(sessions.values()), figures)
