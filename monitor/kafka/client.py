"""One connection to Kafka: the consumer of bars and the producer of results.

Any failure raises `KafkaError` or `TimeoutError`. The monitor then makes a new client: aiokafka
hides an outage from `getmany`, and does not always recover from one.
"""

import asyncio
from collections.abc import AsyncIterator, Callable, Collection, Iterable, Mapping, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from typing import Any, Protocol

from aiokafka import (
    AIOKafkaConsumer,
    AIOKafkaProducer,
    ConsumerRebalanceListener,
    TopicPartition,
    errors,
)
from aiokafka.consumer.fetcher import FetchResult

from monitor.errors import RiskmonError
from monitor.kafka.config import KafkaConfig, stop_client

# aiokafka's records are bulky. Taken a few at a time, they stay in the processor's cache.
_RECORDS_AT_ONCE = 1000
_TAKES_PER_POLL = 30  # these hold the event loop for about 50 ms
_FETCH_BYTES = 4 * 2**20  # of one partition: several bars of each symbol, which share its costs
_POLL_MS = 200
_DELIVERY_TIMEOUT_SECONDS = 30
_PROBE_TIMEOUT_SECONDS = 15
_MESSAGES_BETWEEN_YIELDS = 2000


class ReassignedError(Exception):
    """The group has moved partitions, so this worker's view of them no longer holds."""


@dataclass(slots=True)
class RecordBatch:
    """Messages of one partition, in order. `sent_at` is the first's time, in epoch seconds."""

    sent_at: float
    offsets: list[int] = field(default_factory=list)
    keys: list[bytes | None] = field(default_factory=list)
    values: list[bytes | None] = field(default_factory=list)

    @property
    def next_offset(self) -> int:
        return self.offsets[-1] + 1


class KafkaClient(ConsumerRebalanceListener):  # type: ignore[misc]
    """From a rebalance until `partitions` is next awaited, its methods raise `ReassignedError`."""

    def __init__(
        self,
        topic: str,
        consumer: AIOKafkaConsumer,
        producer: AIOKafkaProducer,
        on_revoked: Callable[[], None],
    ) -> None:
        self._is_assigned = self._is_reassigned = False
        self._on_revoked = on_revoked
        self._topic = topic
        self._consumer = consumer
        self._producer = producer

    # aiokafka swallows a listener's errors and delivers records before it has finished, so the
    # listener only raises flags.
    def on_partitions_revoked(self, revoked: object) -> None:
        self._is_assigned, self._is_reassigned = False, True
        self._on_revoked()

    def on_partitions_assigned(self, assigned: object) -> None:
        self._is_assigned = self._is_reassigned = True

    async def partitions(self) -> tuple[list[int], int]:
        """Once the group has settled, this worker's partitions and the topic's count of them."""
        while not self._is_assigned:
            # Only a consumer that polls rejoins. What it gets is read again after the seek.
            await self._consumer.getmany(timeout_ms=20, max_records=1)
        self._is_reassigned = False
        count = len(self._consumer.partitions_for_topic(self._topic))
        return sorted(tp.partition for tp in self._consumer.assignment()), count

    async def committed(self, partitions: Collection[int]) -> dict[int, int]:
        found = await asyncio.gather(*map(self._consumer.committed, self._named(partitions)))
        return {
            p: offset for p, offset in zip(partitions, found, strict=True) if offset is not None
        }

    async def earliest(self, partitions: Collection[int]) -> dict[int, int]:
        return _by_number(await self._consumer.beginning_offsets(self._named(partitions)))

    async def probe(self) -> dict[int, int]:
        """Make sure that the broker answers. Gives the end of each assigned partition."""
        async with asyncio.timeout(_PROBE_TIMEOUT_SECONDS):
            await self._consumer.topics()
            assigned = self._consumer.assignment()
            ends = await self._consumer.end_offsets(assigned)
        # The embedded broker's end offsets fall short, while its high-water marks are right.
        return {
            tp.partition: max(ends[tp], self._consumer.highwater(tp) or 0)
            for tp in assigned & self._consumer.assignment()
        }

    def seek(self, offsets: Mapping[int, int]) -> None:
        self._check_assignment()
        for partition, offset in offsets.items():
            self._consumer.seek(TopicPartition(self._topic, partition), offset)

    async def poll(self) -> dict[int, RecordBatch]:
        """What has been fetched, by partition; nothing, if a short wait brings nothing."""
        batches: dict[int, RecordBatch] = {}
        self._check_assignment()
        for _ in range(_TAKES_PER_POLL):
            wait = 0 if batches else _POLL_MS
            _skip_repacking(self._consumer)
            taken = await self._consumer.getmany(timeout_ms=wait, max_records=_RECORDS_AT_ONCE)
            self._check_assignment()
            if not taken:
                break
            for partition, records in _by_number(taken).items():
                batch = batches.setdefault(partition, RecordBatch(records[0].timestamp / 1000))
                batch.offsets += [record.offset for record in records]
                batch.keys += [record.key for record in records]
                batch.values += [record.value for record in records]
        return batches

    async def is_caught_up(self) -> bool:
        """Whether all has been polled that the latest fetches knew of."""
        self._check_assignment()
        marks = {tp.partition: self._consumer.highwater(tp) for tp in self._consumer.assignment()}
        return await self.has_polled({p: mark for p, mark in marks.items() if mark is not None})

    async def has_polled(self, ends: Mapping[int, int]) -> bool:
        for tp in self._named(ends):
            self._check_assignment()
            if await self._consumer.position(tp) < ends[tp.partition]:
                return False
        return True

    async def commit(self, offsets: Mapping[int, int]) -> None:
        self._check_assignment()
        if not offsets:
            return
        try:
            await self._consumer.commit(
                dict(zip(self._named(offsets), offsets.values(), strict=True))
            )
        except errors.CommitFailedError:
            raise ReassignedError from None

    async def publish(self, messages: Iterable[tuple[str, bytes | None, bytes]]) -> None:
        """Send (topic, key, value) triples, and wait until the broker has them all."""
        deliveries: list[asyncio.Future[Any]] = []
        try:
            async with asyncio.timeout(_DELIVERY_TIMEOUT_SECONDS):
                for topic, key, value in messages:
                    deliveries.append(await self._producer.send(topic, value, key))
                    if len(deliveries) % _MESSAGES_BETWEEN_YIELDS == 0:
                        await asyncio.sleep(0)
                for delivery in deliveries:
                    await delivery
        except BaseException:
            for delivery in deliveries:  # or asyncio logs each one as never retrieved
                if not delivery.cancel() and not delivery.cancelled():
                    delivery.exception()
            raise

    def _check_assignment(self) -> None:
        if self._is_reassigned:
            raise ReassignedError

    def _named(self, partitions: Iterable[int]) -> list[TopicPartition]:
        return [TopicPartition(self._topic, partition) for partition in partitions]


class Membership(Protocol):
    """Where a service follows the bars, and in which group."""

    @property
    def broker(self) -> KafkaConfig: ...
    @property
    def group(self) -> str: ...
    @property
    def session_timeout(self) -> float: ...


@asynccontextmanager
async def connect(
    settings: Membership, topics: Sequence[str], on_revoked: Callable[[], None], **options: object
) -> AsyncIterator[KafkaClient]:
    """Follow the first of `topics`; the others are for results. `options` go to the consumer."""
    broker = settings.broker
    await broker.ensure_topics(topics)
    consumer = AIOKafkaConsumer(
        **broker.client_options(),
        group_id=settings.group,
        enable_auto_commit=False,
        auto_offset_reset="earliest",
        max_partition_fetch_bytes=_FETCH_BYTES,
        session_timeout_ms=int(settings.session_timeout * 1000),
        heartbeat_interval_ms=int(min(settings.session_timeout / 4, 1) * 1000),
        max_poll_interval_ms=30 * 60_000,  # a large close under Monte Carlo takes minutes
        metadata_max_age_ms=10_000,  # how soon added partitions are noticed
        **options,
    )
    try:
        await broker.connect(consumer)
        async with broker.producer() as producer:
            client = KafkaClient(topics[0], consumer, producer, on_revoked)
            consumer.subscribe(list(topics[:1]), listener=client)
            yield client
    except errors.InvalidSessionTimeoutError:
        raise RiskmonError(
            f"Kafka does not allow a --session-timeout of {settings.session_timeout:g} s; most "
            "brokers take 6 to 1800"
        ) from None
    except (errors.GroupAuthorizationFailedError, errors.TopicAuthorizationFailedError) as refusal:
        raise RiskmonError(
            f"Kafka denies this user access ({type(refusal).__name__}); allow it the group "
            f"{settings.group} and the topics {', '.join(topics)}"
        ) from None
    finally:
        await stop_client(consumer)


def _skip_repacking(consumer: AIOKafkaConsumer) -> None:
    """Have the records fetched so far handed over as parsed, with the same fields that we read.

    aiokafka copies each into a `ConsumerRecord`, a tenth of a backlog's time, and has no public
    way to leave that out.
    """
    for fetched in consumer._fetcher._records.values():
        if isinstance(fetched, FetchResult) and fetched.has_more():
            fetched._partition_records._consumer_record = lambda _partition, record: record


def _by_number(by_partition: Mapping[TopicPartition, Any]) -> dict[int, Any]:
    return {tp.partition: value for tp, value in by_partition.items()}
