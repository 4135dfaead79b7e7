"""Bringing stored risk ahead up to date: after an upgrade, or a change of corporate actions."""

import logging
import time
from datetime import date

import sqlalchemy as sa

from monitor.engine.state import ChangeSet
from monitor.engine.symbols.ahead_update import update_ahead
from monitor.kafka import messages
from monitor.market.actions import Actions
from monitor.market.calendars import Calendars
from monitor.risk.method import Method
from monitor.store import fingerprint, leases, queries, schema
from monitor.store.database import Database
from monitor.store.schema import symbols
from monitor.store.writing import Writer

_log = logging.getLogger(__name__)
_SYMBOLS_AT_ONCE = 10
_PROGRESS_SECONDS = 5
_OUTDATED_FROM = symbols.c.ahead_outdated_from


def replace_actions(database: Database, actions: Actions) -> None:
    """Make these the store's actions, and mark the closes that they change as outdated."""
    with database.exclusively() as connection:
        stored = queries.actions(connection)
        changed = [key for key in {*stored, *actions} if stored.get(key) != actions.get(key)]
        if not changed:
            return
        leases.revoke_all(connection)
        connection.execute(schema.actions.delete())
        rows = [{"symbol": s, "session": day, **a._asdict()} for (s, day), a in actions.items()]
        if rows:
            connection.execute(schema.actions.insert(), rows)
        day = sa.bindparam("day", type_=sa.Date)
        mark = symbols.update().where(
            (symbols.c.symbol == sa.bindparam("name")) & (symbols.c.last_closed >= day),
            _OUTDATED_FROM.is_(None) | (day < _OUTDATED_FROM),
        )
        keys = [{"name": symbol, "day": session} for symbol, session in changed]
        connection.execute(mark.values(ahead_outdated_from=day), keys)
    removed = len(stored.keys() - actions.keys())
    _log.info("corporate actions: %d new or changed, %d removed", len(changed) - removed, removed)


def outdated_symbols(database: Database) -> list[str]:
    """The symbols whose stored risk ahead is missing, or rests on other actions."""
    query = sa.select(symbols.c.symbol).where(_OUTDATED_FROM.is_not(None))
    with database.reading() as connection:
        return list(connection.scalars(query.order_by(symbols.c.symbol)))


def mark_current(connection: sa.Connection, names: list[str]) -> None:
    current = symbols.update().where(symbols.c.symbol.in_(names))
    connection.execute(current.values(ahead_outdated_from=None))


def catch_up(database: Database, method: Method, calendars: Calendars) -> None:
    """Make the outdated closes from the stored bars. It can be stopped, and run side by side."""
    names, said_at = outdated_symbols(database), -float("inf")
    for done in range(0, len(names), _SYMBOLS_AT_ONCE):
        if time.monotonic() - said_at >= _PROGRESS_SECONDS:
            said_at = time.monotonic()
            _log.info("making risk ahead from the stored bars: %d of %d symbols", done, len(names))
        with database.exclusively() as connection:
            changes = _redo(connection, names[done : done + _SYMBOLS_AT_ONCE], method, calendars)
        for suspect in (suspect for change in changes for suspect in change.suspects):
            _log.warning("%s", suspect)
    if names:
        _log.info("risk ahead is up to date for all %d symbols", len(names))


def _redo(
    connection: sa.Connection, names: list[str], method: Method, calendars: Calendars
) -> list[ChangeSet]:
    settings = fingerprint.fingerprint(method)
    leases.revoke_all(connection)
    fingerprint.require_active(connection, settings)
    rows = [row for row in queries.state_rows(connection, names) if row.ahead_outdated_from]
    since = {
        row.symbol: max(row.ahead_outdated_from, row.retained_from or date.min) for row in rows
    }
    records = queries.ahead_records(connection, since)
    changes = [ChangeSet(queries.state_of(row)) for row in rows]
    outgoing: list[messages.Outgoing] = []
    for change in changes:
        state, own = change.state, records[change.state.symbol]
        closed = [own.bars[day] for day in sorted(own.bars) if day <= state.last_closed]
        update_ahead(closed, calendars.for_symbol(state.symbol), method.levels, own, change)
        state.version += 1
        # Years of first figures would flood the topic with closes that are long past.
        news = [r for r in change.ahead if r.revision > 1 or r.session == state.last_closed]
        outgoing += messages.of_change(ChangeSet(state, ahead=news), method.levels, settings)
    Writer(connection, method.levels, settings).write(changes, outgoing)
    mark_current(connection, names)
    return changes
