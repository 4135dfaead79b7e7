"""The monitor's loop: poll, apply, store, publish, commit."""

import asyncio
import logging
import math
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import NoReturn, TypeVar

from aiokafka.errors import IllegalStateError, KafkaError

from monitor.engine.results import LiveResult
from monitor.engine.symbols.tracker import SymbolTracker
from monitor.kafka.client import KafkaClient, ReassignedError, RecordBatch, connect
from monitor.kafka.config import BrokerUnreachableError
from monitor.service.metrics import Metrics
from monitor.service.retry import RetryingStore, pauses
from monitor.service.symbols import offsets
from monitor.service.symbols.processor import SymbolProcessor
from monitor.service.symbols.settings import SymbolSettings
from monitor.store import FencedError, Store, StoreUnavailableError, leases
from monitor.tasks import race

_log = logging.getLogger(__name__)
Result = TypeVar("Result")

_CHECKPOINT_SECONDS = 10
_PROBE_SECONDS = 2
_OUTBOX_BATCH = 10_000
# On a backlog, results go out seldom enough to take about a tenth of the time.
_BACKLOG_TIME_RATIO = 9
_BACKLOG_PAUSE_SECONDS = (0.5, 15)


class SymbolService:
    """`committed` holds the offsets whose results are stored, published and committed."""

    def __init__(self, settings: SymbolSettings, store: Store) -> None:
        self.settings = settings
        self.store = store
        self.metrics = Metrics()
        self.committed: dict[int, int] = {}
        self._patient = RetryingStore(store, self.metrics)
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="riskmon-engine")
        self._worker: SymbolProcessor | None = None
        self._partition_count = 1
        self._drained_at = 0.0  # every bar that reached Kafka before this time has been polled
        self.metrics.symbols.set_function(lambda: len(self.trackers()))

    def trackers(self) -> list[SymbolTracker]:
        """The symbols that this worker now owns. Safe on any thread."""
        worker = self._worker
        return list(worker.engine.trackers.values()) if worker else []

    async def day_so_far(self, symbol: str) -> list[LiveResult]:
        worker = self._worker
        return await self._off_loop(worker.engine.day_so_far, symbol) if worker else []

    async def run(self, greeting: str = "connected") -> NoReturn:
        """Serve until cancelled. Only the first connection may fail; outages are waited out."""
        waits, has_connected = pauses(), False
        topics = list(vars(self.settings.topics).values())
        try:
            while True:
                try:
                    async with connect(self.settings, topics, self._drop_worker) as client:
                        if not has_connected:
                            _log.info("%s", greeting)
                        has_connected = True
                        await self._serve(client)
                except (KafkaError, TimeoutError, BrokerUnreachableError) as error:
                    if not has_connected and isinstance(error, BrokerUnreachableError):
                        raise
                    if "broker" not in self.metrics.problems:
                        waits = pauses()
                    self._report_outage(error)
                    self._drop_worker()  # if only this worker is cut off, another has its symbols
                    await asyncio.sleep(next(waits))
        finally:
            self._patient.give_up.set()
            await asyncio.to_thread(self._thread.shutdown)

    async def _serve(self, client: KafkaClient) -> None:
        try:
            await race(self._watch(client), self._follow_assignments(client))
        except asyncio.CancelledError:
            await self._save_before_stopping(client)
            raise

    async def _follow_assignments(self, client: KafkaClient) -> NoReturn:
        while True:
            try:
                await self._consume(client, await self._take_over(client))
            except (ReassignedError, IllegalStateError):
                pass
            except FencedError as error:
                _log.warning("%s; reloading", error)
                self.metrics.reloads.inc()
            self._drop_worker()
            await asyncio.sleep(next(pauses()))

    async def _take_over(self, client: KafkaClient) -> SymbolProcessor:
        partitions, self._partition_count = await client.partitions()
        self._drop_worker()
        committed, earliest = await client.committed(partitions), await client.earliest(partitions)
        # The broker refuses this from a worker that has been replaced, which must not lease.
        await client.commit(committed)
        topic, database = self.settings.topics.bars, self.store.database
        lease = await self._in_store(leases.acquire, database, topic, partitions)
        starts = {
            p: offsets.starting_offset(p, stored, committed.get(p), earliest[p], self.metrics)
            for p, stored in lease.offsets.items()
        }
        client.seek(starts)
        lease.offsets.update(starts)
        worker = SymbolProcessor(self.settings, self.store, self._patient, self.metrics, lease)
        await self._off_loop(worker.resume, self._partition_count)
        self._worker = worker
        await self._checkpoint(client, worker)
        await self._publish_live(client, worker)
        for cause in ("start", "broker", "assignment"):
            self.metrics.problems.pop(cause, None)
        _log.info(
            "following partitions %s of %s; %d symbols", partitions, topic, len(self.trackers())
        )
        return worker

    async def _consume(self, client: KafkaClient, worker: SymbolProcessor) -> NoReturn:
        started, saved_at = time.time(), time.monotonic()
        next_output, oldest_bar = 0.0, math.inf
        while True:
            drained_at = self._drained_at
            batches = await client.poll()
            if batches:
                await self._check_continuity(client, worker, batches)
                await self._off_loop(worker.ingest, batches)
                oldest_bar = min(oldest_bar, *(batch.sent_at for batch in batches.values()))
            caught_up, now = await client.is_caught_up(), time.monotonic()
            if not caught_up and now < next_output:
                continue
            # Producers cut off by the same outage as this worker get the grace to catch up, too.
            if drained_at > started + self.settings.close_grace:
                await self._off_loop(worker.pass_time, drained_at)

            # Open sessions are saved in a lull, so that a minute's estimates never wait for that.
            is_lull = worker.has_unsaved_bars and not batches
            if worker.has_messages or is_lull or now - saved_at >= _CHECKPOINT_SECONDS:
                await self._checkpoint(client, worker)
                await self._off_loop(worker.release_moved, self._partition_count)
                saved_at = time.monotonic()
            if await self._publish_live(client, worker) and oldest_bar < math.inf:
                self.metrics.latency.observe(max(time.time() - oldest_bar, 0))
            shortest, longest = _BACKLOG_PAUSE_SECONDS
            pause = _BACKLOG_TIME_RATIO * (time.monotonic() - now)
            next_output = time.monotonic() + min(max(pause, shortest), longest)
            oldest_bar = math.inf

    async def _checkpoint(self, client: KafkaClient, worker: SymbolProcessor) -> None:
        """Store, publish, commit. A crash between any two repeats work, and loses none."""
        safe = await self._off_loop(worker.checkpoint)
        await self._publish_outbox(client, list(worker.lease.offsets))
        await client.commit(safe)
        self.committed = safe

    async def _publish_outbox(self, client: KafkaClient, partitions: list[int]) -> None:
        topics, wanted = vars(self.settings.topics), (partitions, self._partition_count)
        while unsent := await self._in_store(self.store.unsent, *wanted, _OUTBOX_BATCH):
            await self._publish(
                client, [(topics[m.kind], m.key, m.message) for m in unsent.values()]
            )
            await self._in_store(self.store.mark_sent, list(unsent))

    async def _publish_live(self, client: KafkaClient, worker: SymbolProcessor) -> int:
        topic, estimates = self.settings.topics.live, await self._off_loop(worker.live)
        await self._publish(client, [(topic, key, message) for key, message in estimates])
        self.metrics.estimates.inc(len(estimates))
        return len(estimates)

    async def _publish(
        self, client: KafkaClient, messages: list[tuple[str, bytes | None, bytes]]
    ) -> None:
        try:
            await client.publish(messages)
        except (KafkaError, TimeoutError):
            self.metrics.publish_errors.inc()
            raise

    async def _check_continuity(
        self, client: KafkaClient, worker: SymbolProcessor, batches: Mapping[int, RecordBatch]
    ) -> None:
        """A jump in offsets is harmless after a transaction marker, and a loss after expiry."""
        for partition, batch in batches.items():
            expected, first = worker.lease.offsets[partition] or 0, batch.offsets[0]
            if first > expected:
                earliest = min((await client.earliest([partition]))[partition], first)
                offsets.report_expiry(partition, expected, earliest, self.metrics)

    async def _watch(self, client: KafkaClient) -> NoReturn:
        """Raise when the broker stops answering; keep track of how far behind the loop is."""
        while True:
            await asyncio.sleep(_PROBE_SECONDS)
            asked_at, ends, worker = time.time(), await client.probe(), self._worker
            with suppress(ReassignedError, IllegalStateError):
                if worker and await client.has_polled(ends):
                    self._drained_at = asked_at
            for partition, applied in worker.lease.offsets.items() if worker else ():
                behind = ends.get(partition, 0) - (applied or 0)
                self.metrics.lag.labels(partition).set(max(behind, 0))

    async def _save_before_stopping(self, client: KafkaClient) -> None:
        """A courtesy to the next start: what is not saved here is read from Kafka again."""
        self._patient.give_up.set()
        if self._worker and not self.metrics.problems:
            failures = (ReassignedError, FencedError, StoreUnavailableError, KafkaError)
            with suppress(TimeoutError, *failures):
                async with asyncio.timeout(_CHECKPOINT_SECONDS):
                    await self._checkpoint(client, self._worker)

    def _drop_worker(self) -> None:
        self._worker, self.committed = None, {}
        self.metrics.lag.clear()
        self.metrics.problems["assignment"] = "joining the group and loading its symbols"

    def _report_outage(self, error: Exception) -> None:
        self.metrics.broker_errors.inc()
        problem = f"lost Kafka at {self.settings.broker.servers} ({type(error).__name__})"
        if "broker" not in self.metrics.problems:
            _log.error("%s; holding position and reconnecting", problem)
        self.metrics.problems["broker"] = problem

    async def _off_loop(self, step: Callable[..., Result], *arguments: object) -> Result:
        return await asyncio.get_running_loop().run_in_executor(self._thread, step, *arguments)

    async def _in_store(self, operation: Callable[..., Result], *arguments: object) -> Result:
        return await self._off_loop(lambda: self._patient.call(operation, *arguments))
