"""The store: SQLite or PostgreSQL, through SQLAlchemy Core."""

from monitor.store.database import Database, StoreUnavailableError
from monitor.store.leases import FencedError, PartitionLease
from monitor.store.store import Store

__all__ = ["Database", "FencedError", "PartitionLease", "Store", "StoreUnavailableError"]
