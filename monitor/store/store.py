"""The engine's state store, and the place where each checkpoint becomes final."""

from collections.abc import Collection, Mapping, Sequence
from datetime import date

import sqlalchemy as sa

from monitor.engine.history import History, record_type
from monitor.engine.session_bars import SessionBars
from monitor.engine.state import ChangeSet, Records, SymbolState
from monitor.engine.summary import SymbolSummary
from monitor.errors import RiskmonError
from monitor.kafka.messages import Outgoing
from monitor.market.actions import Actions
from monitor.market.calendars import Calendars
from monitor.risk.method import Method
from monitor.store import ahead, fingerprint, leases, queries
from monitor.store.database import Database
from monitor.store.leases import PartitionLease
from monitor.store.schema import outbox, symbols
from monitor.store.writing import Writer


class Store:
    """A database under one method. Refuses one whose results were made under another.

    `actions`, if given, replace the stored ones. Risk ahead is brought up to date on opening.
    """

    def __init__(
        self,
        database: Database,
        method: Method,
        calendars: Calendars,
        actions: Actions | None = None,
    ) -> None:
        fingerprint.adopt(database, method, calendars, replace=False)
        if actions is not None:
            ahead.replace_actions(database, actions)
        ahead.catch_up(database, method, calendars)
        self.database = database
        self.method = method
        self.fingerprint = fingerprint.fingerprint(method)

    def states(self, symbols: Collection[str]) -> dict[str, SymbolState]:
        if not symbols:
            return {}
        with self.database.reading() as connection:
            rows = queries.state_rows(connection, symbols)
        if any(row.settings != self.fingerprint for row in rows):
            raise RiskmonError(fingerprint.UNFINISHED)
        return {row.symbol: queries.state_of(row) for row in rows}

    def bars(self, sessions: Collection[tuple[str, date]]) -> dict[tuple[str, date], SessionBars]:
        if not sessions:
            return {}
        with self.database.reading() as connection:
            return queries.bars(connection, sessions)

    def records(self, since: Mapping[str, date]) -> dict[str, Records]:
        if not since:
            return {}
        with self.database.reading() as connection:
            fingerprint.require_active(connection, self.fingerprint)
            return queries.records(connection, since, record_type(self.method))

    def summaries(self, last_closed: Mapping[str, date]) -> dict[str, SymbolSummary]:
        if not last_closed:
            return {}
        with self.database.reading() as connection:
            return queries.summaries(connection, last_closed)

    def histories(self, symbols: Collection[str]) -> dict[str, History]:
        if not symbols:
            return {}
        with self.database.reading() as connection:
            fingerprint.require_active(connection, self.fingerprint)
            return queries.histories(connection, symbols, record_type(self.method))

    def active_symbols(self, since: float) -> dict[str, int | None]:
        """The partition of each symbol heard of since then, or still in an open session."""
        is_open = symbols.c.last_closed.is_distinct_from(symbols.c.last_session)
        query = sa.select(*symbols.c["symbol", "partition"]).order_by(symbols.c.heard_at.desc())
        with self.database.reading() as connection:
            rows = connection.execute(query.where(is_open | (symbols.c.heard_at >= since)))
            return {row.symbol: row.partition for row in rows}

    def held_elsewhere(self, partitions: Collection[int], count: int) -> list[str]:
        """The symbols last written for another of the topic's `count` partitions."""
        query = sa.select(symbols.c.symbol).where((symbols.c.partition % count).not_in(partitions))
        with self.database.reading() as connection:
            return list(connection.scalars(query))

    def write(
        self,
        changes: Sequence[ChangeSet],
        messages: Sequence[Outgoing],
        lease: PartitionLease | None,
    ) -> None:
        """Write results, their messages and the offsets that they reflect, or nothing at all.

        A writer with no lease, as a backfill is, makes the workers reload.
        """
        with self.database.writing() as connection:
            if lease:
                leases.check_fence(connection, lease)
            else:
                leases.revoke_all(connection)
            fingerprint.require_active(connection, self.fingerprint)
            Writer(connection, self.method.levels, self.fingerprint).write(changes, messages)

    def unsent(
        self,
        partitions: Collection[int],
        count: int,
        limit: int,
        skipped_kinds: Collection[str] = (),
    ) -> dict[int, Outgoing]:
        """The oldest messages, by id, of these of the topic's `count` partitions."""
        query = sa.select(outbox.c.id, *outbox.c[Outgoing._fields])
        query = query.where((outbox.c.partition % count).in_(partitions))
        query = query.where(outbox.c.kind.not_in(skipped_kinds))
        with self.database.reading() as connection:
            rows = connection.execute(query.order_by(outbox.c.id).limit(limit))
            return {number: Outgoing(*fields) for number, *fields in rows}

    def mark_sent(self, ids: Collection[int]) -> None:
        with self.database.writing() as connection:
            connection.execute(outbox.delete().where(outbox.c.id.in_(ids)))
