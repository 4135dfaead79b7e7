"""The benchmark's own Kafka clients. They share the cores, so they do as little as they can."""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager
from dataclasses import dataclass
from functools import cache

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.partitioner import murmur2

from monitor.kafka.config import KafkaConfig
from monitor.kafka.publisher import Keyed

_PATIENCE_SECONDS = 1800


@dataclass(frozen=True)
class Clients:
    broker: KafkaConfig
    producer: AIOKafkaProducer

    async def send(self, topic: str, messages: Iterable[Keyed]) -> None:
        """Send whole batches to the default partitioner's partitions, and await them."""
        batches, deliveries = defaultdict(self.producer.create_batch), []
        for key, value in messages:
            partition = _hash(key) % self.broker.partitions
            while not batches[partition].append(key=key, value=value, timestamp=None):
                full = batches.pop(partition)
                deliveries.append(await self.producer.send_batch(full, topic, partition=partition))
        for partition, batch in batches.items():
            deliveries.append(await self.producer.send_batch(batch, topic, partition=partition))
        await asyncio.gather(*deliveries)

    @asynccontextmanager
    async def reader(self, *topics: str) -> AsyncIterator[AIOKafkaConsumer]:
        """A consumer of what these topics get from now on."""
        await self.broker.ensure_topics(topics)
        async with AIOKafkaConsumer(**self.broker.client_options()) as consumer:
            numbers = range(self.broker.partitions)
            consumer.assign([TopicPartition(topic, n) for topic in topics for n in numbers])
            await consumer.seek_to_end()
            yield consumer


async def read(consumer: AIOKafkaConsumer, count: int) -> None:
    async with asyncio.timeout(_PATIENCE_SECONDS):
        while count > 0:
            batches = await consumer.getmany(timeout_ms=1000)
            count -= sum(map(len, batches.values()))


async def read_keys(consumer: AIOKafkaConsumer, keys: Iterable[bytes]) -> None:
    """Read until each of these keys has come."""
    missing = set(keys)
    async with asyncio.timeout(_PATIENCE_SECONDS):
        while missing:
            for records in (await consumer.getmany(timeout_ms=1000)).values():
                missing.difference_update([record.key for record in records])


@cache
def _hash(key: bytes) -> int:
    return murmur2(key) & 0x7FFFFFFF
