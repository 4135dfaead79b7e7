"""Telling the operator who holds the lock that a PostgreSQL transaction is waiting for."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import sqlalchemy as sa

_log = logging.getLogger(__name__)
_LOOK_SECONDS = 2
_BLOCKERS = sa.text("""
    SELECT pid, usename, application_name FROM pg_stat_activity
    WHERE pid = ANY(pg_blocking_pids(:waiting))
""")


@contextmanager
def reported(connection: sa.Connection) -> Iterator[None]:
    """During the block, log once each session that the connection has to wait for."""
    waiting, is_over = connection.scalar(sa.select(sa.func.pg_backend_pid())), threading.Event()

    def watch() -> None:
        named: set[int] = set()
        while not is_over.wait(_LOOK_SECONDS):
            with suppress(sa.exc.DBAPIError), connection.engine.connect() as other:
                for pid, user, program in other.execute(_BLOCKERS, {"waiting": waiting}):
                    if pid not in named:
                        named.add(pid)
                        _log.warning(
                            "waiting for a lock on the store that the user %r holds, in the "
                            "program %r; unless that is a riskmon migrating the store, end it "
                            "with SELECT pg_terminate_backend(%d)",
                            user,
                            program,
                            pid,
                        )

    threading.Thread(target=watch, name="riskmon-lock-waits", daemon=True).start()
    try:
        yield
    finally:
        is_over.set()
