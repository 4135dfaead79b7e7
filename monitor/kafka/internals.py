"""Every use of aiokafka's private attributes, each with what it gains.

tests/kafka holds a test for each, so a version of aiokafka that moves one is noticed.
"""

import asyncio
from collections import Counter, OrderedDict
from collections.abc import Awaitable
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition, errors
from aiokafka.consumer.fetcher import FetchResult
from aiokafka.consumer.group_coordinator import GroupCoordinator

_STOP_TIMEOUT_SECONDS = 3


class Fetches(OrderedDict[TopicPartition, Any]):
    """A started consumer's buffer of fetched records, changed in two ways.

    Records are handed over as parsed, with the same fields that we read. aiokafka would copy each
    into a `ConsumerRecord`: polling 400,000 bars then took 2.2 µs of CPU a bar, against 1.3.

    `skipped` counts, by partition, the offsets of transaction markers and aborted messages.
    aiokafka passes over these in silence, so they would look like bars that Kafka has lost.
    """

    def __init__(self, consumer: AIOKafkaConsumer) -> None:
        super().__init__()
        self.skipped = Counter[int]()
        consumer._fetcher._records = self

    def __setitem__(self, key: TopicPartition, fetched: Any) -> None:
        if isinstance(fetched, FetchResult):
            records = fetched._partition_records
            records._consumer_record = lambda _partition, record: record
            records._records = _CountedBatches(records, key.partition, self.skipped)
        super().__setitem__(key, fetched)


class _CountedBatches:
    """The batches of one fetch. aiokafka has dealt with each when it asks for another."""

    def __init__(self, records: Any, partition: int, skipped: Counter[int]) -> None:
        self._batches, self._aborted = records._records, records._aborted_producers
        self._start = records.next_fetch_offset
        self._partition, self._skipped = partition, skipped
        self._latest: Any = None

    def has_next(self) -> bool:
        if (batch := self._latest) and (
            batch.is_control_batch
            or (batch.is_transactional and batch.producer_id in self._aborted)
        ):
            start = max(batch.base_offset, self._start)
            self._skipped[self._partition] += batch.next_offset - start
        return bool(self._batches.has_next())

    def next_batch(self) -> Any:
        self._latest = self._batches.next_batch()
        return self._latest


async def stop_client(client: AIOKafkaConsumer | AIOKafkaProducer) -> None:
    """Stop a consumer or a producer, in at most 6 s.

    While the broker is down, an idempotent producer's own `stop` never returns. Left running, it
    would deliver old messages after its successor's new ones, and a consumer would go on
    heartbeating in the group.
    """
    if await _finish(client.stop()):
        return
    if isinstance(client, AIOKafkaProducer):
        client._message_accumulator.fail_all(errors.ProducerClosed())
        parts = [client._sender.close, client.client.close]
    else:
        parts = [client._fetcher.close, client._client.close]
        if isinstance(group := client._coordinator, GroupCoordinator):
            parts += [group._stop_heartbeat_task, group._stop_commit_offsets_refresh_task]
    await _finish(*(close() for close in parts))


async def _finish(*steps: Awaitable[object]) -> bool:
    """Whether all went well in time. They run apart, as aiokafka's can raise CancelledError."""
    outcomes = asyncio.gather(*steps, return_exceptions=True)
    try:
        async with asyncio.timeout(_STOP_TIMEOUT_SECONDS):  # `wait_for` can lose a cancellation
            return not any(await outcomes)
    except TimeoutError:
        return False
