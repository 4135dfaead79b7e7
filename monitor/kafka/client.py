"""A service's connection to Kafka: the consumer of bars, and the publisher of results.

A failure raises one of `OUTAGES`. The service then makes a new client: aiokafka hides an outage
from `getmany`, and does not always recover from one.
"""

import asyncio
from collections.abc import AsyncIterator, Callable, Collection, Iterable, Mapping, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple, Protocol

from aiokafka import AIOKafkaConsumer, ConsumerRebalanceListener, TopicPartition, errors

from monitor.errors import RiskmonError
from monitor.kafka.config import KafkaConfig
from monitor.kafka.internals import Fetches
from monitor.kafka.publisher import Publisher

# aiokafka's records are bulky. Taken a few at a time, they stay in the processor's cache.
_RECORDS_AT_ONCE = 1000
_TAKES_PER_POLL = 30  # these hold the event loop for about 50 ms
_FETCH_BYTES = 4 * 2**20  # of one partition: several bars of each symbol, which share its costs
POLL_MS = 200
PROBE_TIMEOUT_SECONDS = 15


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


class Gap(NamedTuple):
    """Messages that Kafka no longer has: `missing` of the offsets from `start` up to `stop`."""

    partition: int
    start: int
    stop: int
    missing: int


class KafkaClient(ConsumerRebalanceListener):  # type: ignore[misc]
    """One member of a consumer group. `positions` holds each partition's next offset to poll.

    From a rebalance until `partitions` is next awaited, its methods raise `ReassignedError`.
    """

    def __init__(
        self,
        topic: str,
        consumer: AIOKafkaConsumer,
        publisher: Publisher,
        on_revoked: Callable[[], None],
        broker: KafkaConfig,
    ) -> None:
        self.publisher = publisher
        self.positions: dict[int, int] = {}
        self._is_assigned = self._is_reassigned = False
        self._on_revoked = on_revoked
        self._topic = topic
        self._consumer = consumer
        self._skipped = Fetches(consumer).skipped
        self._readable_end = partial(broker.readable_end, consumer)
        self._ends_when_assigned: dict[TopicPartition, int] = {}

    # aiokafka swallows a listener's errors and delivers records before it has finished, so the
    # listener only raises flags.
    def on_partitions_revoked(self, revoked: object) -> None:
        self._is_assigned, self._is_reassigned = False, True
        self._on_revoked()

    def on_partitions_assigned(self, assigned: object) -> None:
        self._is_assigned = self._is_reassigned = True

    @property
    def partition_count(self) -> int:
        return len(self._topic_partitions())

    async def partitions(self) -> list[int]:
        """This worker's partitions, once the group has settled."""
        while not self._is_assigned:
            # Only a consumer that polls rejoins. What it gets is read again after the seek.
            await self._consumer.getmany(timeout_ms=20, max_records=1)
        self._topic_partitions()  # or a group that was given none would seem to be at work
        self._is_reassigned, self.positions = False, {}
        assigned = self._consumer.assignment()
        self._ends_when_assigned = await self._consumer.end_offsets(assigned)
        return sorted(tp.partition for tp in assigned)

    async def committed(self, partitions: Collection[int]) -> dict[int, int]:
        found = await asyncio.gather(*map(self._consumer.committed, self._named(partitions)))
        return {
            p: offset for p, offset in zip(partitions, found, strict=True) if offset is not None
        }

    async def earliest(self, partitions: Collection[int]) -> dict[int, int]:
        return _by_number(await self._consumer.beginning_offsets(self._named(partitions)))

    async def probe(self) -> dict[int, int]:
        """Make sure that the leaders answer. Gives the end of each assigned partition."""
        assigned = self._consumer.assignment()
        async with asyncio.timeout(PROBE_TIMEOUT_SECONDS):
            ends = await self._consumer.end_offsets(assigned or self._named([0]))
        for tp in ends.keys() & self._ends_when_assigned.keys():  # a log can be cut back
            self._ends_when_assigned[tp] = min(self._ends_when_assigned[tp], ends[tp])
        # End offsets stop at an open transaction, and fall short on the embedded broker.
        return {
            tp.partition: max(ends[tp], self._consumer.highwater(tp) or 0)
            for tp in assigned & self._consumer.assignment()
        }

    def seek(self, offsets: Mapping[int, int]) -> None:
        self._check_assignment()
        for partition, offset in offsets.items():
            self._consumer.seek(TopicPartition(self._topic, partition), offset)
            self.positions[partition], self._skipped[partition] = offset, 0

    async def poll(self, *, wait: bool = True) -> tuple[dict[int, RecordBatch], list[Gap]]:
        """What has been fetched or a short `wait` brings, by partition, and the gaps in it."""
        batches: dict[int, RecordBatch] = {}
        self._check_assignment()
        for _ in range(_TAKES_PER_POLL):
            timeout = POLL_MS if wait and not batches else 0
            taken = await self._consumer.getmany(timeout_ms=timeout, max_records=_RECORDS_AT_ONCE)
            self._check_assignment()
            if not taken:
                break
            for partition, records in _by_number(taken).items():
                batch = batches.setdefault(partition, RecordBatch(records[0].timestamp / 1000))
                batch.offsets += [record.offset for record in records]
                batch.keys += [record.key for record in records]
                batch.values += [record.value for record in records]
        return batches, await self._advance(batches)

    def is_caught_up(self) -> bool:
        """Whether all has been polled that could be read at the assignment or the latest fetch."""
        self._check_assignment()
        return all(
            self.positions.get(tp.partition, 0) >= max(end, self._readable_end(tp))
            for tp, end in self._ends_when_assigned.items()
        )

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

    async def _advance(self, batches: Mapping[int, RecordBatch]) -> list[Gap]:
        """Each offset passed is a message, a transaction's marker, an aborted message or a loss."""
        gaps = []
        for tp in self._ends_when_assigned:
            partition, stop = tp.partition, await self._consumer.position(tp)
            self._check_assignment()
            start, self.positions[partition] = self.positions.get(partition, stop), stop
            read = len(batches[partition].offsets) if partition in batches else 0
            if (missing := stop - start - read - self._skipped.pop(partition, 0)) > 0:
                gaps.append(Gap(partition, start, stop, missing))
        return gaps

    def _topic_partitions(self) -> set[int]:
        """A topic is unknown for a moment after its creation, and once it has been deleted."""
        known: set[int] | None = self._consumer.partitions_for_topic(self._topic)
        if not known:
            raise errors.UnknownTopicOrPartitionError(self._topic)
        return known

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
    member = broker.consumer(
        group_id=settings.group,
        max_partition_fetch_bytes=_FETCH_BYTES,
        fetch_max_wait_ms=100,  # a request for offsets queues behind an idle fetch
        session_timeout_ms=int(settings.session_timeout * 1000),
        heartbeat_interval_ms=int(min(settings.session_timeout / 4, 1) * 1000),
        max_poll_interval_ms=30 * 60_000,  # a large close under Monte Carlo takes minutes
        **options,
    )
    try:
        async with member as consumer, Publisher(broker) as publisher:
            client = KafkaClient(topics[0], consumer, publisher, on_revoked, broker)
            consumer.subscribe(list(topics[:1]), listener=client)
            yield client
    except errors.KafkaError as error:
        cure = {
            errors.InvalidSessionTimeoutError: "Kafka does not allow a --session-timeout of "
            f"{settings.session_timeout:g} s; most brokers take 6 to 1800",
            errors.InconsistentGroupProtocolError: "consumers of another kind use the group "
            f"{settings.group}; give each service a --group or --portfolio-group of its own",
            errors.GroupAuthorizationFailedError: "Kafka denies this user the group "
            f"{settings.group}; grant it Read on that group",
            errors.TopicAuthorizationFailedError: "Kafka denies this user the topic "
            f"{topics[0]}; grant it Read on that topic",
        }.get(type(error))
        raise (RiskmonError(cure) if cure else error) from None


def _by_number(by_partition: Mapping[TopicPartition, Any]) -> dict[int, Any]:
    return {tp.partition: value for tp, value in by_partition.items()}
