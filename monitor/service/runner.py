"""What both services do with Kafka: connect, take partitions, poll, publish and retry."""

import asyncio
import logging
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NoReturn, TypeVar

from aiokafka.errors import IllegalStateError

from monitor.backoff import Backoff
from monitor.kafka.client import KafkaClient, Membership, ReassignedError, RecordBatch, connect
from monitor.kafka.errors import OUTAGES, BrokerUnreachableError
from monitor.service.gaps import report_gap
from monitor.service.metrics import Health
from monitor.service.outputs import Outputs
from monitor.service.retry import StoreRetry
from monitor.tasks import race

_log = logging.getLogger(__name__)
Result = TypeVar("Result")

_PROBE_SECONDS = 2


class ConsumerRunner(ABC):
    """A member of a consumer group that follows the first of `topics`, and writes to the others.

    A service gives it `_serve`, for one assignment of partitions. All that blocks runs on one
    other thread, through `_off_loop`, so that heartbeats go on through a long close.
    """

    def __init__(
        self,
        settings: Membership,
        topics: Sequence[str],
        health: Health,
        optional_topics: Sequence[str] = (),
        **options: object,
    ) -> None:
        required = [topic for topic in topics if topic not in optional_topics]
        self._connect = partial(connect, settings, required, self._release, **options)
        self.has_connected = asyncio.Event()
        self._servers = settings.broker.servers
        self._health = health
        self._outputs = Outputs(settings.broker, health, optional_topics)
        self._publish = self._outputs.publish
        self._retry = StoreRetry(health)
        self._thread = ThreadPoolExecutor(1, thread_name_prefix=type(self).__name__)
        self._applied: dict[int, int] = {}
        self._drained_at = 0.0  # every bar that reached Kafka before this time has been applied

    async def run(self) -> None:
        """Serve until cancelled. Only the first connection may fail; outages are waited out."""
        try:
            await self._stay_connected()
        finally:
            self._retry.give_up.set()
            await asyncio.to_thread(self._thread.shutdown)

    @abstractmethod
    async def _serve(self, client: KafkaClient, partitions: list[int]) -> None:
        """Follow these partitions. If it returns, it is called again to start afresh."""

    async def _save_before_stopping(self, client: KafkaClient) -> None:  # noqa: B027
        """A courtesy to the next start: what is not saved here is read from Kafka again."""

    def _release(self) -> None:
        """Forget what belongs to the assignment, as another worker may have it by now."""
        self._applied = {}
        self._health.lag.clear()
        self._health.problems["assignment"] = "joining the group and catching up"

    def _declare_ready(self) -> None:
        for cause in ("start", "broker", "assignment"):
            self._health.problems.pop(cause, None)

    async def _off_loop(self, step: Callable[..., Result], *arguments: object) -> Result:
        return await asyncio.get_running_loop().run_in_executor(self._thread, step, *arguments)

    async def _poll(
        self,
        client: KafkaClient,
        ingest: Callable[[Mapping[int, RecordBatch]], None],
        *,
        wait: bool = True,
    ) -> dict[int, RecordBatch]:
        """Apply what has arrived, and report any bars that Kafka has lost before it."""
        self._applied = dict(client.positions)
        batches, gaps = await client.poll(wait=wait)
        for gap in gaps:
            earliest = await client.earliest([gap.partition])
            report_gap(gap, earliest[gap.partition], self._health)
        if batches:
            await self._off_loop(ingest, batches)
        return batches

    async def _stay_connected(self) -> NoReturn:
        backoff, problems = Backoff(), self._health.problems
        while True:
            try:
                async with self._connect() as client:
                    self.has_connected.set()
                    await self._outputs.ensure_optional()
                    await self._use(client)
            except OUTAGES as error:
                if not self.has_connected.is_set() and isinstance(error, BrokerUnreachableError):
                    raise
                self._health.broker_errors.inc()
                problem = f"lost Kafka at {self._servers} ({type(error).__name__})"
                if "broker" not in problems:
                    backoff.reset()
                    _log.error("%s; holding position and reconnecting", problem)
                problems["broker"] = problem
                self._release()
                await asyncio.sleep(backoff.next_seconds())

    async def _use(self, client: KafkaClient) -> None:
        try:
            await race(self._watch(client), self._follow_assignments(client))
        except asyncio.CancelledError:
            self._retry.give_up.set()
            await self._save_before_stopping(client)
            raise

    async def _follow_assignments(self, client: KafkaClient) -> NoReturn:
        while True:
            try:
                partitions = await client.partitions()
                self._release()
                await self._serve(client, partitions)
            except (ReassignedError, IllegalStateError):
                pass
            self._release()
            await asyncio.sleep(Backoff().next_seconds())

    async def _watch(self, client: KafkaClient) -> NoReturn:
        """Raise when the broker stops answering, and keep track of how far behind the loop is."""
        while True:
            await asyncio.sleep(_PROBE_SECONDS)
            asked_at, ends = time.time(), await client.probe()
            lags = {p: max(ends.get(p, 0) - applied, 0) for p, applied in self._applied.items()}
            for partition, lag in lags.items():
                self._health.lag.labels(partition).set(lag)
            if lags.keys() == ends.keys() and not any(lags.values()):
                self._drained_at = asked_at
