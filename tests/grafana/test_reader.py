"""What Grafana's database user can do, once it has turned off its own read-only mode."""

import shutil
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

from monitor.store import Database
from tests.grafana.stack import create_reader
from tests.service.rig import eventually
from tests.support.needs import need


@pytest.fixture(scope="module")
def url(postgres):
    need(shutil.which("psql"), "psql")
    return postgres.new_database()


@pytest.fixture(scope="module")
def reader(url):
    create_reader(url).close()
    with Database(url), create_reader(url) as connection:  # a second run, as in an upgrade
        connection.execute("SET default_transaction_read_only = off")
        yield connection


def test_it_reads_the_views(reader):
    assert reader.execute("SELECT count(*) FROM daily").fetchone() == (0,)


@pytest.mark.parametrize(
    "statement",
    [
        "DELETE FROM daily_revisions",
        "DROP VIEW daily",
        "CREATE TABLE t (x int)",
        "CREATE TEMPORARY TABLE t (x int)",
        "SELECT lo_from_bytea(0, 'x')",
        "SELECT lo_create(0)",
        "SELECT lo_creat(-1)",
        "SELECT pg_advisory_lock(1)",
        "SELECT pg_try_advisory_xact_lock_shared(1, 2)",
        "SELECT pg_logical_emit_message(false, 'x', 'x')",
        "DO $$ BEGIN LOCK daily_revisions IN SHARE MODE; END $$",
        "SET temp_file_limit = -1",
    ],
)
def test_it_can_neither_write_nor_lock_the_monitor_out(reader, statement):
    with pytest.raises(psycopg.errors.InsufficientPrivilege):
        reader.execute(statement)


def test_a_migration_that_it_holds_up_names_it(url, reader, caplog):
    def migrate():
        with Database(url) as database, database.exclusively() as connection:
            connection.exec_driver_sql("LOCK daily_revisions")  # as ALTER TABLE does

    with ThreadPoolExecutor(1) as thread:
        with reader.transaction():
            reader.execute("SELECT FROM daily_revisions")
            migration = thread.submit(migrate)
            eventually(lambda: "user 'grafana'" in caplog.text, "the wait explained", 30)
            assert f"pg_terminate_backend({reader.info.backend_pid})" in caplog.text
        migration.result()
