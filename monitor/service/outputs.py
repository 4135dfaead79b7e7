"""Publishing results to topics that may refuse them."""

import logging
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from monitor.kafka.client import KafkaClient
from monitor.kafka.config import KafkaConfig
from monitor.kafka.errors import OUTAGES, TopicRefusedError
from monitor.kafka.publisher import Keyed
from monitor.service.metrics import Health

_log = logging.getLogger(__name__)
_REFUSAL_PAUSE_SECONDS = 30


class Outputs:
    """A service's topics of results. One that refuses is left alone for a while.

    The service goes on meanwhile, but is not ready. An `optional` topic may also be missing or
    forbidden at the start, and does not count for readiness.
    """

    def __init__(self, broker: KafkaConfig, health: Health, optional: Sequence[str]) -> None:
        self._broker = broker
        self._health = health
        self._optional = optional
        self._refused_at: dict[str, float] = {}

    async def ensure_optional(self) -> None:
        for topic in self._optional:
            with self._noting_refusal(topic):
                await self._broker.ensure_topics([topic], bars_first=False)

    async def publish(self, client: KafkaClient, topic: str, messages: Sequence[Keyed]) -> bool:
        """Whether Kafka took them all."""
        if not messages:
            return True
        if self.is_refusing(topic):
            return False
        with self._noting_refusal(topic):
            if topic in self._refused_at:  # to the producer, a missing topic is a long outage
                await self._broker.ensure_topics([topic], bars_first=False)
            await client.publisher.publish(topic, messages)
            if self._refused_at.pop(topic, None):
                self._health.problems.pop(f"topic {topic}", None)
                _log.info("topic %s takes messages again", topic)
        return topic not in self._refused_at

    def is_refusing(self, topic: str) -> bool:
        refused_at = self._refused_at.get(topic)
        return refused_at is not None and time.monotonic() - refused_at < _REFUSAL_PAUSE_SECONDS

    @contextmanager
    def _noting_refusal(self, topic: str) -> Iterator[None]:
        try:
            yield
        except TopicRefusedError as refusal:
            self._health.publish_errors.inc()
            if topic not in self._refused_at:
                _log.error("%s. Going on with the bars, and retrying", refusal)
            self._refused_at[topic] = time.monotonic()
            if topic not in self._optional:
                self._health.problems[f"topic {topic}"] = str(refusal)
        except OUTAGES:
            self._health.publish_errors.inc()
            raise
