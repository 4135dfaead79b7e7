"""Several workers in one group, over one PostgreSQL."""

import asyncio
import signal

import numpy as np
import pytest
from aiokafka.admin import AIOKafkaAdminClient, NewPartitions

from monitor.store import Database, exports
from tests.service import faulty
from tests.service.rig import eventually
from tests.support.bars import disordered, joined, simulated

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("kafka_jars")]

SYMBOLS = [f"S{number}" for number in range(18)]
BARS = simulated(count=3, symbols=SYMBOLS)
DAY = len(BARS) // 3


def share_the_symbols(*workers):
    def shared_out():
        held = [worker.symbols() for worker in workers]
        return all(held) and sorted(symbol for some in held for symbol in some) == sorted(SYMBOLS)

    eventually(shared_out, "each symbol on exactly one worker")


def test_workers_join_leave_and_die_during_the_day(postgres_rig):
    rig, arrived = postgres_rig, disordered(BARS, seed=3, reach=500)
    parts = (arrived[rows] for rows in np.array_split(np.arange(len(arrived)), 5))
    first, second = rig.start(), rig.start()  # together, on an empty database
    rig.send(next(parts))
    share_the_symbols(first, second)
    third = rig.start()
    rig.send(next(parts))
    share_the_symbols(first, second, third)
    rig.send(next(parts))
    first.kill()
    rig.send(next(parts))
    share_the_symbols(second, third)
    second.stop()
    rig.send(next(parts))
    share_the_symbols(third)
    rig.assert_settles_on(BARS)


@pytest.mark.parametrize("step", ["before_store", "within_store", "before_commit"])
def test_a_frozen_worker_that_wakes_overwrites_nothing(postgres_rig, step):
    rig, wrong = postgres_rig, BARS[np.arange(DAY)]
    wrong.close[:] *= np.random.default_rng(0).lognormal(0, 1e-3, DAY)
    rig.send(wrong)
    frozen = rig.start(command=faulty.command(step, "SIGSTOP"))
    eventually(lambda: f"fault at {step}" in frozen.log, "the worker freeze")
    successor = rig.start()
    rig.send(BARS)
    rig.assert_settles_on(BARS)

    with Database(rig.store_url) as database:
        before = list(exports.results(database, "daily", revisions=True))
        frozen.process.send_signal(signal.SIGCONT)
        share_the_symbols(frozen.ready(), successor)
        assert list(exports.results(database, "daily", revisions=True)) == before
    later = simulated("2025-11-25", 1, SYMBOLS)
    rig.send(later)
    rig.assert_settles_on(joined(BARS, later))


def test_partitions_added_at_midday(postgres_rig):
    async def add_partitions():
        admin = AIOKafkaAdminClient(**rig.broker.client_options())
        await admin.start()
        await admin.create_partitions({rig.topics.bars: NewPartitions(9)})
        await admin.close()

    rig, midday = postgres_rig, DAY + DAY // 2
    workers = rig.start(), rig.start()
    rig.send(BARS[:midday])
    share_the_symbols(*workers)
    asyncio.run(add_partitions())
    rig.send(BARS[midday:])
    rig.assert_settles_on(BARS)
    share_the_symbols(*workers)
