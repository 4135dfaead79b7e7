import asyncio
import resource
import shutil
import signal
import sqlite3
import time
from contextlib import closing
from pathlib import Path

import psycopg
import pytest
from aiokafka import TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, RecordsToDelete

from monitor.kafka.config import KafkaConfig
from monitor.store import Database
from tests.service.rig import eventually, rigged
from tests.support.bars import joined, simulated
from tests.support.kafka import ApacheKafka
from tests.support.postgres import PASSWORD

pytestmark = pytest.mark.slow

BARS = simulated()
DAY = len(BARS) // 3


def settled_on_day_one(rig):
    monitor = rig.start()
    rig.send(BARS[:DAY])
    rig.assert_settles_on(BARS[:DAY])
    return monitor.ready()


def holds_position_without_the_store(rig, monitor):
    rig.send(BARS[DAY : 2 * DAY])
    monitor.not_ready("store")
    rig.send(BARS[2 * DAY :])
    eventually(lambda: monitor.metric("consumer_lag") >= DAY, "the lag grow")
    assert monitor.metric("store_errors_total") > 0
    assert monitor.get("/healthz")[0] == 200


def catches_up(rig, monitor):
    rig.assert_settles_on(BARS)
    monitor.ready().stop()
    assert PASSWORD not in monitor.log


def sqlite_path(rig):
    return Path(rig.store_url.removeprefix("sqlite:///"))


def test_the_broker_restarts(kafka_jars, prefix, store_url, tmp_path):
    with (
        ApacheKafka(kafka_jars, tmp_path) as kafka,
        rigged(KafkaConfig(kafka.address), prefix, store_url, tmp_path) as rig,
    ):
        monitor, stopping = settled_on_day_one(rig), rig.start().ready()
        rig.send(BARS[DAY : 2 * DAY])
        kafka.stop()
        monitor.not_ready("Kafka")
        assert monitor.symbols() == set()
        stopping.stop()
        kafka.start()
        monitor.ready()
        rig.send(BARS[2 * DAY :])
        assert monitor.metric("broker_errors_total") > 0
        catches_up(rig, monitor)


def test_postgres_goes_down(postgres_rig, postgres):
    monitor = settled_on_day_one(postgres_rig)
    postgres.stop()
    try:
        holds_position_without_the_store(postgres_rig, monitor)
    finally:
        postgres.start()
    catches_up(postgres_rig, monitor)


def test_postgres_is_locked(postgres_rig):
    monitor = settled_on_day_one(postgres_rig)
    with psycopg.connect(postgres_rig.store_url) as other:
        other.execute("LOCK TABLE daily_revisions IN EXCLUSIVE MODE")
        holds_position_without_the_store(postgres_rig, monitor)
    catches_up(postgres_rig, monitor)


def test_a_start_says_who_holds_it_up_and_can_be_stopped_meanwhile(postgres_rig):
    with Database(postgres_rig.store_url) as other, other.exclusively() as migrating:
        holder = migrating.exec_driver_sql("SELECT pg_backend_pid()").scalar()
        stopped, patient = postgres_rig.start(), postgres_rig.start()
        for each in (stopped, patient):
            eventually(lambda each=each: f"pg_terminate_backend({holder})" in each.log, "the cause")
        stopped.process.terminate()
        assert stopped.process.wait(60) == 128 + signal.SIGTERM
        assert "Traceback" not in stopped.log
    patient.ready()


def test_sqlite_is_locked_and_a_stop_meanwhile_loses_nothing(sqlite_rig):
    monitor = settled_on_day_one(sqlite_rig)
    with closing(sqlite3.connect(sqlite_path(sqlite_rig))) as other:
        other.execute("BEGIN IMMEDIATE")
        holds_position_without_the_store(sqlite_rig, monitor)
        monitor.stop()
    catches_up(sqlite_rig, sqlite_rig.start())


def test_an_outage_longer_than_the_grace_closes_no_session_early(sqlite_rig):
    rig, day = sqlite_rig, BARS[:DAY]
    first, second = day[day.code == 0], day[day.code == 1]
    monitor = rig.start("--close-grace", 8).ready()
    with closing(sqlite3.connect(sqlite_path(rig))) as other:
        other.execute("BEGIN IMMEDIATE")
        rig.send(joined(first[:380], second[:380]), partition=0)
        monitor.not_ready("store")
        rig.send(first[380:], partition=0)  # fetched ahead, with a high-water mark that grows old
        time.sleep(2)
        rig.send(second[380:], partition=0)
        time.sleep(8)
    rig.assert_settles_on(day)
    assert monitor.metric("corrections_total") == 0


def test_a_session_timeout_that_the_broker_refuses_is_an_error(sqlite_rig, kafka_jars):
    monitor = sqlite_rig.start("--session-timeout", 3600)
    assert monitor.process.wait(60) == 1
    assert "does not allow a --session-timeout of 3600 s" in monitor.log


def test_sqlite_cannot_grow(sqlite_rig):
    monitor = settled_on_day_one(sqlite_rig)
    # The kernel refuses the writes, as on a full disk. The monitor's log stays below the limit.
    pid, unlimited = monitor.process.pid, resource.RLIM_INFINITY
    resource.prlimit(pid, resource.RLIMIT_FSIZE, (20_000, unlimited))
    holds_position_without_the_store(sqlite_rig, monitor)
    resource.prlimit(pid, resource.RLIMIT_FSIZE, (unlimited, unlimited))
    catches_up(sqlite_rig, monitor)


def test_expired_offsets_are_reported_and_a_replay_mends_the_gap(rig, kafka_jars):
    async def expire(offset):
        admin = AIOKafkaAdminClient(**rig.broker.client_options())
        await admin.start()
        await admin.delete_records({TopicPartition(rig.topics.bars, 0): RecordsToDelete(offset)})
        await admin.close()

    monitor = rig.start()
    rig.send(BARS[:DAY], partition=0)
    rig.assert_settles_on(BARS[:DAY])
    monitor.stop()
    rig.send(BARS[DAY:], partition=0)
    asyncio.run(expire(2 * DAY))
    monitor = rig.start().ready()
    assert monitor.metric("expired_messages_total") == DAY
    assert f"offsets {DAY} to {2 * DAY - 1} expired" in monitor.log
    rig.assert_settles_on(joined(BARS[:DAY], BARS[2 * DAY :]))
    rig.send(BARS[DAY : 2 * DAY], partition=0)
    rig.assert_settles_on(BARS)


def test_a_new_store_under_an_old_group_is_noticed_and_filled(rig, request, tmp_path):
    settled_on_day_one(rig).stop()
    if rig.store_url.startswith("sqlite"):
        rig.store_url = f"sqlite:///{tmp_path}/new.db"
    else:
        rig.store_url = request.getfixturevalue("postgres").new_database()
    rig.send(BARS[DAY:])
    monitor = rig.start().ready()
    assert monitor.metric("rewinds_total") > 0
    assert "the store holds none of it" in monitor.log
    catches_up(rig, monitor)


def test_a_store_restored_from_a_backup_catches_up(sqlite_rig, tmp_path):
    settled_on_day_one(sqlite_rig).stop()
    shutil.copy(sqlite_path(sqlite_rig), tmp_path / "backup.db")
    sqlite_rig.send(BARS[DAY:])
    catches_up(sqlite_rig, sqlite_rig.start())
    sqlite_rig.store_url = f"sqlite:///{tmp_path}/backup.db"
    monitor = sqlite_rig.start()
    catches_up(sqlite_rig, monitor)
    assert "restored from a backup" in monitor.log
