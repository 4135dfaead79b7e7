"""The connection: URLs, transactions, migrations, and errors that never show a password."""

import uuid
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, Self

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory

from monitor.errors import RiskmonError
from monitor.store import lock_waits

VERSION_TABLE = "riskmon_schema"
_MIGRATION_LOCK = 0x7269736B6D6F6E  # "riskmon"
_LOCK_WAIT_SECONDS = 5
# SQLite merges a longer log within a commit. This is 400 MB: a close of 10,000 symbols fits.
_MAX_LOG_PAGES = 100_000
_HAS_LZ4 = (
    "SELECT 1 FROM pg_settings WHERE name = 'default_toast_compression' AND 'lz4' = ANY(enumvals)"
)
_URL_FORMS = "sqlite:///risk.db or postgresql://user:password@host/database"


class StoreUnavailableError(RiskmonError):
    """The database is down, locked or full, which a later attempt may cure."""


class Database:
    """An open database at the current schema. `name` is safe to show."""

    def __init__(self, url: str, *, create: bool = True) -> None:
        parsed = _parse_url(url)
        self._secrets = [str(s) for s in (parsed.password, parsed.query.get("password")) if s]
        self.name = parsed.set(query={}).render_as_string(hide_password=True)
        self.is_postgres = parsed.get_backend_name() == "postgresql"
        self.client = f"riskmon-{uuid.uuid4().hex[:12]}"
        if not (create or self.is_postgres or Path(parsed.database or "").exists()):
            raise RiskmonError(f"there is no store at {self.name}; check the store's URL")
        self._engine = self._postgres(parsed) if self.is_postgres else self._sqlite(parsed)
        self._merger = ThreadPoolExecutor(1, thread_name_prefix="merge_log")
        try:
            self._migrate(create)
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._merger.shutdown(cancel_futures=True)
        self._engine.dispose()

    def merge_log(self) -> None:
        """Start to copy SQLite's write-ahead log into its file, which no commit then waits for.

        It holds up no reader or writer. If it fails, the log keeps everything.
        """

        def merge() -> None:
            with self._engine.connect() as connection:
                connection.exec_driver_sql("PRAGMA wal_checkpoint(PASSIVE)")

        if not self.is_postgres:
            self._merger.submit(merge)

    @contextmanager
    def reading(self) -> Iterator[sa.Connection]:
        """A transaction that sees one state of the store throughout."""
        with self._explained(), self._engine.connect() as connection:
            if self.is_postgres:
                connection.execution_options(isolation_level="REPEATABLE READ")
            else:
                connection.exec_driver_sql("BEGIN")
            yield connection

    @contextmanager
    def writing(self) -> Iterator[sa.Connection]:
        """A transaction that commits at the end of the block."""
        with self._explained(), self._engine.begin() as connection:
            if self.is_postgres:
                connection.exec_driver_sql(f"SET LOCAL lock_timeout = '{_LOCK_WAIT_SECONDS}s'")
                if "has_lz4" not in connection.info:
                    connection.info["has_lz4"] = connection.exec_driver_sql(_HAS_LZ4).first()
                if connection.info["has_lz4"]:  # the default takes six times as long over bars
                    connection.exec_driver_sql("SET LOCAL default_toast_compression = lz4")
            else:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection

    @contextmanager
    def exclusively(self) -> Iterator[sa.Connection]:
        """As `writing`, but one at a time among all who start on this database."""
        with self.writing() as connection, ExitStack() as watching:
            if self.is_postgres:
                watching.enter_context(lock_waits.reported(connection))
                connection.exec_driver_sql("SET LOCAL lock_timeout = '10min'")
                connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
            yield connection

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (sa.exc.DBAPIError, self._engine.dialect.loaded_dbapi.Error) as error:
            cause = str(getattr(error, "orig", error)).strip().splitlines()[0]
            for secret in self._secrets:
                cause = cause.replace(secret, "***")
            raise StoreUnavailableError(
                f"cannot use the store {self.name}: {cause}; check the database and the store's URL"
            ) from None

    def _migrate(self, create: bool) -> None:
        config = Config()
        scripts = str(Path(__file__).with_name("migrations"))
        config.set_main_option("script_location", scripts.replace("%", "%%"))
        known = [script.revision for script in ScriptDirectory.from_config(config).walk_revisions()]
        with self.reading() as connection:
            context = MigrationContext.configure(connection, opts={"version_table": VERSION_TABLE})
            found = context.get_current_revision()
        if found is None and not create:
            raise RiskmonError(f"{self.name} holds no riskmon store; check the store's URL")
        if found is not None and found not in known:
            raise RiskmonError(
                f"the store {self.name} was written by a newer riskmon (schema {found}; this one "
                f"knows up to {known[0]}); upgrade riskmon"
            )
        if found != known[0]:
            with self.exclusively() as connection:
                config.attributes.update(connection=connection, version_table=VERSION_TABLE)
                command.upgrade(config, "head")

    def _postgres(self, url: sa.URL) -> sa.Engine:
        # Without these, a server that vanishes leaves the client waiting for hours.
        options = {
            "connect_timeout": 10,
            "keepalives_idle": 10,
            "keepalives_interval": 5,
            "tcp_user_timeout": 30_000,
        }
        arguments = {key: value for key, value in options.items() if key not in url.query}
        try:
            from psycopg.pq import Format

            engine = sa.create_engine(
                url.set(drivername="postgresql+psycopg"),
                connect_args=arguments | {"application_name": self.client},
                pool_pre_ping=True,
            )
        except ImportError:
            raise RiskmonError(
                "a PostgreSQL store needs its driver; install riskmon with the [postgres] extra"
            ) from None

        @sa.event.listens_for(engine, "before_cursor_execute")
        def ask_for_binary(_connection: object, cursor: Any, *_: object) -> None:
            cursor.format = Format.BINARY  # as text, packed arrays would travel in hex

        return engine

    @staticmethod
    def _sqlite(url: sa.URL) -> sa.Engine:
        engine = sa.create_engine(url, connect_args={"timeout": _LOCK_WAIT_SECONDS})

        @sa.event.listens_for(engine, "connect")
        def configure(connection: Any, _: object) -> None:
            connection.isolation_level = None  # `reading` and `writing` begin for themselves
            connection.execute("PRAGMA journal_mode = WAL")  # readers never block the monitor
            connection.execute(f"PRAGMA wal_autocheckpoint = {_MAX_LOG_PAGES}")

        return engine


def _parse_url(text: str) -> sa.URL:
    """Errors here never repeat the URL: its password may be anywhere in it."""
    try:
        url = sa.make_url(text)
    except (sa.exc.ArgumentError, ValueError):
        raise RiskmonError(f"the store's URL is not like {_URL_FORMS}") from None
    if url.get_backend_name() in ("postgres", "postgresql"):
        if text.count("@") > 1:
            raise RiskmonError(
                "the store's URL has an @ in its user or password; write that as %40"
            )
        return url.set(drivername="postgresql")
    if url.get_backend_name() != "sqlite" or url.host or url.database in (None, "", ":memory:"):
        raise RiskmonError(f"the store's URL must name an SQLite file or PostgreSQL: {_URL_FORMS}")
    return url.set(drivername="sqlite")
