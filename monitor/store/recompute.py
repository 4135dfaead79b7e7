"""Redo a store's results from its bars under new settings, one symbol to a transaction."""

from collections.abc import Iterator

import sqlalchemy as sa

from monitor.engine.symbols.recompute import recompute as recompute_symbol
from monitor.errors import RiskmonError
from monitor.kafka import messages
from monitor.market.calendars import Calendars
from monitor.risk.estimator import Estimator
from monitor.risk.method import Method
from monitor.store import fingerprint, leases, queries
from monitor.store.database import Database
from monitor.store.schema import symbols
from monitor.store.writing import Writer


def outdated_symbols(database: Database, method: Method, *, restart_history: bool) -> list[str]:
    """The symbols whose results were made under other settings."""
    query = sa.select(*symbols.c["symbol", "retained_from"]).order_by(symbols.c.symbol)
    with database.reading() as connection:
        ours = fingerprint.fingerprint(method)
        rows = connection.execute(query.where(symbols.c.settings != ours)).all()
    pruned = [row for row in rows if row.retained_from]
    if pruned and not restart_history:
        raise RiskmonError(
            f"{len(pruned)} symbols no longer have all their bars ({pruned[0].symbol} has none "
            f"before {pruned[0].retained_from}); backfill a new store from your files, or pass "
            "--restart-history to keep the older results for audit only"
        )
    return [row.symbol for row in rows]


def recompute(
    database: Database, method: Method, calendars: Calendars, outdated: list[str]
) -> Iterator[int]:
    """Yields each symbol's number of sessions once it is written. It can be stopped and rerun."""
    fingerprint.adopt(database, method, calendars, replace=True)
    estimator, ours = Estimator(method), fingerprint.fingerprint(method)
    for symbol in outdated:
        with database.reading() as connection:
            state = queries.state_of(queries.state_rows(connection, [symbol])[0])
            records = queries.records(connection, {symbol: state.retained_from}, None)[symbol]
        change = recompute_symbol(state, records, estimator, calendars.for_symbol(symbol))
        with database.writing() as connection:
            leases.revoke_all(connection)
            fingerprint.require_active(connection, ours)
            writer = Writer(connection, method.levels, ours)
            writer.retire_history(symbol, state.retained_from)
            writer.write([change], list(messages.of_change(change, method.levels, ours)))
        yield len(change.daily)
