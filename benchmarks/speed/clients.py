"""The benchmark's own Kafka clients. They share the cores, so they do as little as they can."""

import asyncio
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager
from dataclasses import dataclass

from aiokafka import AIOKafkaConsumer, TopicPartition

from monitor.kafka.config import KafkaConfig
from monitor.kafka.publisher import Publisher

TIMEOUT_SECONDS = 600


@dataclass(frozen=True)
class Clients:
    broker: KafkaConfig
    publisher: Publisher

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
    async with asyncio.timeout(TIMEOUT_SECONDS):
        while count > 0:
            batches = await consumer.getmany(timeout_ms=1000)
            count -= sum(map(len, batches.values()))


async def read_keys(consumer: AIOKafkaConsumer, keys: Iterable[bytes]) -> None:
    """Read until each of these keys has come."""
    missing = set(keys)
    async with asyncio.timeout(TIMEOUT_SECONDS):
        while missing:
            for records in (await consumer.getmany(timeout_ms=1000)).values():
                missing.difference_update([record.key for record in records])
