import asyncio
import json

from aiokafka.partitioner import DefaultPartitioner

from monitor.kafka.publisher import Publisher, partition_of
from tests.support.kafka import read_topic


def test_a_key_goes_where_the_default_partitioner_sends_it():
    keys, every = [b"", b"x" * 5000, *(b"S%d" % number for number in range(200))], list(range(6))
    assert [partition_of(key, 6) for key in keys] == [
        DefaultPartitioner()(key, every, every) for key in keys
    ]
    assert {partition_of(None, 6) for _ in range(500)} == set(every)


async def test_messages_keep_their_order_across_batches_and_are_all_counted(apache_broker, prefix):
    sent = [[f"S{number % 7}", number, "x" * 1000] for number in range(4000)]
    keyed = [(message[0].encode(), json.dumps(message).encode()) for message in sent]
    await apache_broker.ensure_topics([prefix])
    async with Publisher(apache_broker) as publisher:
        await publisher.publish(prefix, keyed[:3000], in_flight=500)
        assert publisher.acknowledged >= 2500
        halves = keyed[3000:3500], keyed[3500:]
        await asyncio.gather(*(publisher.publish(prefix, half) for half in halves))
        assert publisher.acknowledged == 4000
    found = await read_topic(apache_broker, prefix, lambda messages: len(messages) >= 4000)
    assert sorted(found, key=lambda message: message[0]) == sorted(sent)
