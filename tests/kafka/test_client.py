"""The consumer: what it reads, what it knows to be missing, and what it asks of the cluster."""

import asyncio
import dataclasses
import itertools
import types
from contextlib import asynccontextmanager, suppress

import pytest
from aiokafka import AIOKafkaProducer, ConsumerRecord

from monitor.kafka.client import connect
from tests.support.kafka import configure_topic


@pytest.fixture
def kafka(apache_broker):
    return dataclasses.replace(apache_broker, partitions=1)


@asynccontextmanager
async def following(broker, topic, start=0):
    settings = types.SimpleNamespace(broker=broker, group=topic, session_timeout=10)
    async with asyncio.timeout(120), connect(settings, [topic], list) as client:
        client.seek(dict.fromkeys(await client.partitions(), start))
        yield client


async def read_up_to(client, offset):
    """The values before this offset of the only partition, and how many Kafka has lost."""
    values, missing = [], 0
    while client.positions[0] < offset:
        batches, gaps = await client.poll()
        values += batches[0].values if batches else []
        missing += sum(gap.missing for gap in gaps)
    return values, missing


@asynccontextmanager
async def transactional(broker, topic):
    """Gives a function that sends values in a new transaction, and the producer to end it."""
    await broker.ensure_topics([topic])
    async with AIOKafkaProducer(**broker.client_options(), transactional_id=topic) as producer:

        async def begin(*values):
            await producer.begin_transaction()
            await asyncio.gather(*[await producer.send(topic, value) for value in values])

        yield begin, producer


async def test_transactions_leave_no_gap_and_only_committed_ones_are_read(kafka, prefix):
    many = [b"%d" % number for number in range(2500)]  # more than is taken at once
    async with transactional(kafka, prefix) as (begin, producer):
        await begin(*many)
        await producer.commit_transaction()
        await begin(b"aborted", b"aborted too")
        await producer.abort_transaction()
        await begin(b"open")
        async with following(kafka, prefix) as client:
            assert await read_up_to(client, 2504) == (many, 0)
            assert client.is_caught_up()
            assert await client.probe() == {0: 2505}  # the open one counts as lag
            await producer.commit_transaction()
            assert await read_up_to(client, 2506) == ([b"open"], 0)
            client.seek({0: 2502})  # within the aborted batch
            assert await read_up_to(client, 2506) == ([b"open"], 0)
    async with following(dataclasses.replace(kafka, read_committed=False), prefix, 2500) as client:
        assert await read_up_to(client, 2506) == ([b"aborted", b"aborted too", b"open"], 0)


@pytest.mark.slow
async def test_every_message_that_compaction_has_removed_is_counted(kafka, prefix):
    eager = {"segment.ms": "1", "min.cleanable.dirty.ratio": "0.01"}
    async with following(kafka, prefix) as client:
        await configure_topic(kafka, prefix, {"cleanup.policy": "compact", **eager})
        for _ in range(3):
            await client.publisher.publish(prefix, [(b"KO", b"a bar")] * 100)
            await asyncio.sleep(0.1)
        values = [b""] * 300
        while len(values) == 300:
            client.seek({0: 0})
            values, missing = await read_up_to(client, 300)
            assert len(values) + missing == 300


async def test_it_is_not_caught_up_before_its_first_fetch(kafka, prefix):
    await kafka.ensure_topics([prefix])
    async with kafka.producer() as producer:
        await producer.send_and_wait(prefix, b"a bar")
    async with following(kafka, prefix) as client:
        assert not client.is_caught_up()
        record = await client._consumer.getone()
        assert not isinstance(record, ConsumerRecord), "aiokafka copies each record again"


@types.coroutine
def cancelled_after(waits, coroutine):
    """Run the coroutine, and cancel its task when it has waited so many times."""
    steps = coroutine.__await__()
    for future in itertools.islice(steps, waits):
        with suppress(Exception):  # the coroutine takes it from the future itself
            yield future
    if coroutine.cr_frame:
        asyncio.current_task().cancel()
        yield from steps


async def test_a_stop_is_obeyed_at_every_step_of_connecting_and_leaving(kafka, prefix):
    async def visit(topic):
        settings = types.SimpleNamespace(broker=kafka, group=topic, session_timeout=10)
        async with connect(settings, [topic], list) as client:  # which creates the topic
            await client.publisher.publish(topic, [(b"KO", b"a bar")])

    async def stopped(waits):
        await cancelled_after(waits, visit(f"{prefix}.{waits}"))

    for waits in itertools.count():
        task = asyncio.create_task(stopped(waits))
        await asyncio.wait([task])
        if not task.cancelling():
            break
        assert task.cancelled(), f"the stop after {waits} waits was lost"
    assert task.exception() is None
    assert waits > 20
