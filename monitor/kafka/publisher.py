"""Sending messages and awaiting their acknowledgements, for every service and producer."""

import asyncio
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AsyncExitStack
from typing import Any, Self

from aiokafka import AIOKafkaProducer
from aiokafka.errors import KafkaError

from monitor.kafka.codec import encode, to_messages
from monitor.kafka.config import KafkaConfig
from monitor.kafka.errors import as_refusal
from monitor.market.bars import Bars

Keyed = tuple[bytes | None, bytes]
# An idempotent producer retries for ever, so the wait for a lost broker is ours to end.
DELIVERY_TIMEOUT_SECONDS = 30
_MESSAGES_BETWEEN_YIELDS = 2000


def keyed_bars(bars: Bars, last_minute: Mapping[str, int] | None = None) -> Iterator[Keyed]:
    """Bars as messages, keyed by symbol so that each symbol stays on one partition."""
    return ((bar.symbol.encode(), encode(bar)) for bar in to_messages(bars, last_minute))


class Publisher:
    """A producer whose every delivery is checked. `acknowledged` counts those that succeeded.

    A `patient` one waits for the broker without a time limit.
    """

    def __init__(self, broker: KafkaConfig, *, patient: bool = False) -> None:
        self.acknowledged = 0
        self._broker = broker
        self._timeout = None if patient else DELIVERY_TIMEOUT_SECONDS
        self._producer: AIOKafkaProducer | None = None
        self._running = AsyncExitStack()
        self._deliveries: deque[asyncio.Future[Any]] = deque()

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
            async with asyncio.timeout(self._timeout):
                await self._deliver(topic, messages, in_flight)
        except KafkaError as error:
            # A failed batch leaves a hole in an idempotent producer's sequence numbers.
            await self._stop()
            raise as_refusal(error, topic) or error from None

    async def _deliver(self, topic: str, messages: Iterable[Keyed], in_flight: int) -> None:
        producer = await self._started()
        try:
            for key, value in messages:
                self._deliveries.append(await producer.send(topic, value, key))
                if len(self._deliveries) % _MESSAGES_BETWEEN_YIELDS == 0:
                    await asyncio.sleep(0)
            while len(self._deliveries) > in_flight:
                await self._deliveries.popleft()
                self.acknowledged += 1
        except KafkaError:
            # One still on its way could put an old version of a message behind a newer one.
            await asyncio.gather(*self._deliveries, return_exceptions=True)
            raise

    async def _started(self) -> AIOKafkaProducer:
        if self._producer is None:
            self._producer = await self._running.enter_async_context(self._broker.producer())
        return self._producer

    async def _stop(self) -> None:
        while self._deliveries:  # or asyncio logs each failure as never retrieved
            if not (delivery := self._deliveries.pop()).cancel() and not delivery.cancelled():
                delivery.exception()
        self._producer = None
        await self._running.aclose()
