"""Following a compacted topic from its start, outside any group: every reader needs all of it."""

import asyncio
import time
from collections.abc import AsyncGenerator
from typing import NamedTuple

from aiokafka import TopicPartition, errors

from monitor.errors import RiskmonError
from monitor.kafka.config import KafkaConfig

_POLL_MS = 200
_PROBE_SECONDS = 2
_PROBE_TIMEOUT_SECONDS = 15


class Record(NamedTuple):
    """One message. A `value` of None deletes its key; `sent_at` is in epoch milliseconds."""

    partition: int
    offset: int
    sent_at: int
    key: bytes | None
    value: bytes | None


async def follow_compacted(
    broker: KafkaConfig, topic: str
) -> AsyncGenerator[tuple[list[Record], bool]]:
    """What each short wait brings, and whether that was all there is. Raises one of `OUTAGES`."""
    await broker.ensure_topics([topic], policy="compact")
    ends: dict[TopicPartition, int] = {}
    probed_at = 0.0
    try:
        async with broker.consumer(topic) as consumer:
            readable_end = (
                consumer.last_stable_offset if broker.read_committed else consumer.highwater
            )
            while True:
                taken = await consumer.getmany(timeout_ms=_POLL_MS)
                # A poll says nothing of a broker that is down.
                async with asyncio.timeout(_PROBE_TIMEOUT_SECONDS):
                    if not ends or time.monotonic() - probed_at >= _PROBE_SECONDS:
                        ends = await consumer.end_offsets(consumer.assignment())
                        probed_at = time.monotonic()
                    is_read = [
                        await consumer.position(partition) >= max(end, readable_end(partition) or 0)
                        for partition, end in ends.items()
                    ]
                records = [
                    Record(each.partition, each.offset, each.timestamp, each.key, each.value)
                    for batch in taken.values()
                    for each in batch
                ]
                yield records, bool(is_read) and all(is_read)
    except errors.TopicAuthorizationFailedError:
        raise RiskmonError(
            f"Kafka denies this user the topic {topic}; grant it Read on that topic"
        ) from None
