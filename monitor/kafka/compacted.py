"""Following a compacted topic from its start, outside any group: every reader needs all of it."""

import asyncio
import time
from collections.abc import AsyncGenerator

from aiokafka import ConsumerRecord, TopicPartition, errors

from monitor.errors import RiskmonError
from monitor.kafka.client import POLL_MS, PROBE_TIMEOUT_SECONDS
from monitor.kafka.config import KafkaConfig

_PROBE_SECONDS = 2


async def follow_compacted(
    broker: KafkaConfig, topic: str
) -> AsyncGenerator[tuple[list[ConsumerRecord], bool]]:
    """What each short wait brings, and whether that was all there is. Raises one of `OUTAGES`."""
    await broker.ensure_topics([topic], policy="compact")
    ends: dict[TopicPartition, int] = {}
    probed_at = 0.0
    try:
        async with broker.consumer(topic) as consumer:
            while True:
                taken = await consumer.getmany(timeout_ms=POLL_MS)
                # A poll says nothing of a broker that is down.
                async with asyncio.timeout(PROBE_TIMEOUT_SECONDS):
                    if not ends or time.monotonic() - probed_at >= _PROBE_SECONDS:
                        ends = await consumer.end_offsets(consumer.assignment())
                        probed_at = time.monotonic()
                    is_read = [
                        await consumer.position(tp) >= max(end, broker.readable_end(consumer, tp))
                        for tp, end in ends.items()
                    ]
                records = [record for batch in taken.values() for record in batch]
                yield records, bool(is_read) and all(is_read)
    except errors.TopicAuthorizationFailedError:
        raise RiskmonError(
            f"Kafka denies this user the topic {topic}; grant it Read on that topic"
        ) from None
