"""The store: SQLite or PostgreSQL, through SQLAlchemy Core."""

from monitor.store.database import Database, StoreUnavailableError
from monitor.store.leases import Claim, OutdatedError
from monitor.store.store import Store

__all__ = ["Claim", "Database", "OutdatedError", "Store", "StoreUnavailableError"]
