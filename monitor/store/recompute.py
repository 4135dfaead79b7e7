"""Redo a store's results from its bars, one symbol to a transaction."""

from collections.abc import Iterator

import sqlalchemy as sa

from monitor.engine.history import record_type
from monitor.engine.state import ChangeSet
from monitor.engine.symbols.recompute import recompute as recompute_symbol
from monitor.errors import RiskmonError
from monitor.kafka import messages
from monitor.market.calendars import Calendars
from monitor.risk.estimator import Estimator
from monitor.risk.method import Method
from monitor.store import ahead, fingerprint, leases, queries
from monitor.store.database import Database
from monitor.store.schema import daily_revisions, forecast_revisions, symbols
from monitor.store.writing import Writer


def symbols_to_recompute(database: Database, method: Method, *, restart_history: bool) -> list[str]:
    """All of the store's symbols, unless new settings would cost some of them their history."""
    ours = fingerprint.fingerprint(method)
    query = sa.select(*symbols.c["symbol", "retained_from", "settings"])
    with database.reading() as connection:
        rows = connection.execute(query.order_by(symbols.c.symbol)).all()
    pruned = [row for row in rows if row.retained_from and row.settings != ours]
    if pruned and not restart_history:
        raise RiskmonError(
            f"{len(pruned)} symbols no longer have all their bars ({pruned[0].symbol} has none "
            f"before {pruned[0].retained_from}); backfill a new store from your files, or pass "
            "--restart-history to keep the older results for audit only"
        )
    return [row.symbol for row in rows]


def recompute(
    database: Database, method: Method, calendars: Calendars, names: list[str]
) -> Iterator[ChangeSet]:
    """Yields each symbol's changes once they are written. It can be stopped and rerun.

    Under unchanged settings, only the results that now come out differently are revised.
    """
    fingerprint.adopt(database, method, calendars, replace=True)
    estimator, ours = Estimator(method), fingerprint.fingerprint(method)
    for symbol in names:
        with database.writing() as connection:
            leases.revoke_all(connection)
            fingerprint.require_active(connection, ours)
            _withdraw_backdated(connection, symbol)
            [row] = queries.state_rows(connection, [symbol])
            state, is_ours = queries.state_of(row), row.settings == ours
            history_type = record_type(method) if is_ours else None
            records = queries.records(connection, {symbol: state.retained_from}, history_type)
            calendar = calendars.for_symbol(symbol)
            change = recompute_symbol(state, records[symbol], estimator, calendar)
            writer = Writer(connection, method.levels, ours)
            if not is_ours:
                writer.retire_history(symbol, state.retained_from)
            writer.write([change], list(messages.of_change(change, method.levels, ours)))
            ahead.mark_current(connection, [symbol])
        yield change


def _withdraw_backdated(connection: sa.Connection, symbol: str) -> None:
    """Version 0.1.0 marked an added forecaster as in force at the opens of closed sessions."""
    daily, forecasts = daily_revisions.c, forecast_revisions.c
    closed_earlier = sa.exists().where(
        (daily.symbol == forecasts.symbol) & (daily.session == forecasts.session),
        (daily.revision == 1) & (daily.settings != forecasts.settings),
        daily.written_at < forecasts.written_at,
    )
    backdated = (forecasts.symbol == symbol) & forecasts.in_force & closed_earlier
    connection.execute(forecast_revisions.update().where(backdated).values(in_force=False))
