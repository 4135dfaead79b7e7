"""Sending messages and awaiting their acknowledgements, for every service and producer."""

import asyncio
import random
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AsyncExitStack
from functools import lru_cache
from typing import Any, Self

from aiokafka import AIOKafkaProducer
from aiokafka.errors import KafkaError
from aiokafka.partitioner import murmur2
from aiokafka.producer.message_accumulator import BatchBuilder

from monitor.kafka.codec import encode, to_messages
from monitor.kafka.config import KafkaConfig
from monitor.kafka.errors import as_refusal
from monitor.market.bars import MAX_SYMBOL_LENGTH, Bars

Keyed = tuple[bytes | None, bytes]
# An idempotent producer retries for ever, so the wait for a lost broker is ours to end.
DELIVERY_TIMEOUT_SECONDS = 30
_cached_murmur2 = lru_cache(maxsize=2**18)(murmur2)  # it costs more than the rest of a send


def keyed_bars(bars: Bars, last_minute: Mapping[str, int] | None = None) -> Iterator[Keyed]:
    """Bars as messages, keyed by symbol so that each symbol stays on one partition."""
    return ((bar.symbol.encode(), encode(bar)) for bar in to_messages(bars, last_minute))


def partition_of(key: bytes | None, count: int) -> int:
    """Where Kafka's default partitioner puts a message with this key."""
    if key is None:
        return random.randrange(count)
    hashed: int = (_cached_murmur2 if len(key) <= MAX_SYMBOL_LENGTH else murmur2)(key)
    return (hashed & 0x7FFFFFFF) % count


class Publisher:
    """A producer whose every delivery is checked. `acknowledged` counts those that succeeded.

    With `wait_forever`, a lost broker is waited for without a time limit.
    """

    def __init__(self, broker: KafkaConfig, *, wait_forever: bool = False) -> None:
        self.acknowledged = 0
        self._broker = broker
        self._timeout = None if wait_forever else DELIVERY_TIMEOUT_SECONDS
        self._producer: AIOKafkaProducer | None = None
        self._running = AsyncExitStack()
        self._one_call = asyncio.Lock()
        self._deliveries: deque[tuple[asyncio.Future[Any], int]] = deque()  # with its messages

    async def __aenter__(self) -> Self:
        await self._started()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._stop()

    async def publish(self, topic: str, messages: Iterable[Keyed], in_flight: int = 0) -> None:
        """Send (key, value) pairs, and wait until at most `in_flight` are unacknowledged.

        Raises `TopicRefusedError`, after which it can be used again, or one of `OUTAGES`.
        """
        try:
            async with self._one_call, asyncio.timeout(self._timeout):
                await self._deliver(topic, messages, in_flight)
        except KafkaError as error:
            # A failed batch leaves a hole in an idempotent producer's sequence numbers.
            await self._stop()
            raise as_refusal(error, topic) or error from None

    async def _deliver(self, topic: str, messages: Iterable[Keyed], in_flight: int) -> None:
        producer = await self._started()
        try:
            count = len(await producer.partitions_for(topic))
            for partition, batch in _batches(producer, messages, count):
                delivery = await producer.send_batch(batch, topic, partition=partition)
                self._deliveries.append((delivery, batch.record_count()))
                await asyncio.sleep(0)  # so that it is sent while the next is filled
            unacknowledged = sum(size for _, size in self._deliveries)
            while unacknowledged > in_flight:
                delivery, size = self._deliveries[0]
                await asyncio.shield(delivery)
                self._deliveries.popleft()
                self.acknowledged += size
                unacknowledged -= size
        except KafkaError:
            # One still on its way could put an old version of a message behind a newer one.
            await asyncio.gather(*(each for each, _ in self._deliveries), return_exceptions=True)
            raise

    async def _started(self) -> AIOKafkaProducer:
        if self._producer is None:
            self._producer = await self._running.enter_async_context(self._broker.producer())
        return self._producer

    async def _stop(self) -> None:
        while self._deliveries:  # or asyncio logs each failure as never retrieved
            delivery, _ = self._deliveries.pop()
            delivery.add_done_callback(lambda done: done.cancelled() or done.exception())
        self._producer = None
        await self._running.aclose()


def _batches(
    producer: AIOKafkaProducer, messages: Iterable[Keyed], partitions: int
) -> Iterator[tuple[int, BatchBuilder]]:
    """Whole batches, each with its partition. Single sends would take several times as long."""
    filling: dict[int, BatchBuilder] = defaultdict(producer.create_batch)
    for key, value in messages:
        partition = partition_of(key, partitions)
        while filling[partition].append(timestamp=None, key=key, value=value) is None:
            yield partition, filling.pop(partition)
    yield from filling.items()
