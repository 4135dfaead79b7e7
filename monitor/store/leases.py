"""Which worker may write for a partition.

Kafka says who should own a partition, but cannot stop a worker that has lost it from writing.
So the new owner claims it here, and every write proves its lease in the same transaction.
"""

from collections.abc import Collection
from dataclasses import dataclass

import sqlalchemy as sa

from monitor.errors import RiskmonError
from monitor.store.database import Database, StoreUnavailableError
from monitor.store.schema import partitions


class FencedError(RiskmonError):
    """Someone else has written since this writer read. It must drop its state and read again."""


@dataclass
class PartitionLease:
    """The next offset to read in each claimed partition; None where the store holds none of it."""

    owner: str
    offsets: dict[int, int | None]


def acquire(database: Database, topic: str, wanted: Collection[int]) -> PartitionLease:
    try:
        return _acquire(database, topic, wanted)
    except StoreUnavailableError:
        if database.is_postgres:
            _end_stuck_owners(database)
        raise


def check_fence(connection: sa.Connection, lease: PartitionLease) -> None:
    """Record the lease's offsets, and hold its rows until the transaction ends."""
    for partition, offset in sorted(lease.offsets.items()):
        owned = (partitions.c.partition == partition) & (partitions.c.owner == lease.owner)
        if not connection.execute(
            partitions.update().where(owned), {"next_offset": offset}
        ).rowcount:
            raise FencedError(f"another writer has taken partition {partition} in the store")


def revoke_all(connection: sa.Connection) -> None:
    """Make every worker reload, as what it holds in memory is about to be outdated."""
    connection.execute(partitions.update().values(owner=None))


def reset_for_demo(database: Database, topic: str) -> None:
    """Forget an earlier demo's offsets, whose broker is gone. A real monitor's store is refused."""
    with database.writing() as connection:
        if connection.scalar(sa.select(partitions.c.topic).where(partitions.c.topic != topic)):
            raise RiskmonError(
                f"the store {database.name} belongs to `riskmon run`; give the demo a --store of "
                "its own"
            )
        connection.execute(partitions.delete())


def _acquire(database: Database, topic: str, wanted: Collection[int]) -> PartitionLease:
    offsets: dict[int, int | None] = {}
    with database.writing() as connection:
        for partition in sorted(wanted):
            this = partitions.c.partition == partition
            row = connection.execute(partitions.select().where(this).with_for_update()).first()
            offsets[partition] = row.next_offset if row and row.topic == topic else None
            statement = partitions.update().where(this) if row else partitions.insert()
            values = {"topic": topic, "owner": database.client, "next_offset": offsets[partition]}
            connection.execute(statement.values(partition=partition, **values))
    return PartitionLease(database.client, offsets)


def _end_stuck_owners(database: Database) -> None:
    """A worker frozen in the middle of a write would hold its partitions' rows for ever."""
    query = sa.text("""
        SELECT pg_terminate_backend(pid) FROM pg_stat_activity
        WHERE datname = current_database() AND usename = current_user
          AND application_name LIKE 'riskmon-%' AND application_name <> :client
          AND wait_event = 'ClientRead' AND state_change < now() - interval '4 seconds'
          AND pid IN (SELECT pid FROM pg_locks WHERE relation = 'partitions'::regclass)
    """)
    with database.writing() as connection:
        connection.execute(query, {"client": database.client})
