"""Bars on their way to Kafka. Each stays here, in order, until the broker has acknowledged it."""

import asyncio
import logging
from collections import deque
from itertools import islice
from typing import NoReturn

from monitor.backoff import Backoff
from monitor.kafka.config import KafkaConfig
from monitor.kafka.errors import OUTAGES, BrokerUnreachableError
from monitor.kafka.publisher import Publisher
from producers.feeds.status import Outcome, Status
from producers.feeds.vendor import Bar

log = logging.getLogger(__name__)

_BATCH_BARS = 1000
_OUTAGE_SECONDS = 5


class Outbox:
    """The queue of a feed's unacknowledged bars, and the loop that sends them."""

    def __init__(self, broker: KafkaConfig, topic: str, status: Status, backoff: Backoff) -> None:
        self._broker = broker
        self._topic = topic
        self._status = status
        self._backoff = backoff
        self._bars: deque[Bar] = deque()
        self._added = asyncio.Event()
        self._removed = asyncio.Event()
        self.opened = asyncio.Event()

    def __len__(self) -> int:
        return len(self._bars)

    def add(self, *bars: Bar) -> None:
        self._bars.extend(bars)
        self._added.set()

    async def drain_below(self, count: int) -> None:
        while len(self._bars) >= count:
            self._removed.clear()
            await self._removed.wait()

    async def deliver(self) -> NoReturn:
        """Send for ever. A broker that has answered once is waited for through any outage."""
        while True:
            try:
                await self._broker.ensure_topics([self._topic])
                # A send given up on could still land, behind the revision that replaced its bar.
                async with Publisher(self._broker, wait_forever=True) as publisher:
                    self._report_working()
                    self.opened.set()
                    while True:
                        await self._deliver_batch(publisher)
            except OUTAGES as error:
                if isinstance(error, BrokerUnreachableError) and not self.opened.is_set():
                    raise
                self._report_outage(type(error).__name__)
            await asyncio.sleep(self._backoff.next_seconds())

    async def _deliver_batch(self, publisher: Publisher) -> None:
        while not self._bars:
            self._added.clear()
            await self._added.wait()
        batch = list(islice(self._bars, _BATCH_BARS))
        alarm = asyncio.get_running_loop().call_later(
            _OUTAGE_SECONDS, self._report_outage, "no answer"
        )
        try:
            await publisher.publish(self._topic, [(b.symbol.encode(), b.payload) for b in batch])
        finally:
            alarm.cancel()
        for _ in batch:
            self._bars.popleft()
        self._removed.set()
        self._status.bars[Outcome.DELIVERED] += len(batch)
        self._backoff.reset()
        self._report_working()

    def _report_outage(self, reason: str) -> None:
        if self._status.kafka_connected or not self.opened.is_set():
            log.warning("Kafka is not taking bars (%s); keeping them until it does", reason)
        self._status.kafka_connected = False

    def _report_working(self) -> None:
        if not self._status.kafka_connected:
            log.info("sending to %s at %s", self._topic, self._broker.servers)
        self._status.kafka_connected = True
