"""The monitor's loop: poll, apply, store, publish, commit."""

import asyncio
import logging
import math
import time
from contextlib import suppress
from typing import NoReturn

from monitor.engine.results import LiveResult
from monitor.engine.symbols.tracker import SymbolTracker
from monitor.kafka.client import KafkaClient, ReassignedError
from monitor.kafka.errors import OUTAGES
from monitor.service.metrics import Metrics
from monitor.service.runner import ConsumerRunner
from monitor.service.symbols.offsets import starting_offset
from monitor.service.symbols.processor import SymbolProcessor
from monitor.service.symbols.settings import SymbolSettings
from monitor.store import FencedError, Store, StoreUnavailableError, leases

_log = logging.getLogger(__name__)

_CHECKPOINT_SECONDS = 10
_OUTBOX_BATCH = 10_000
# On a backlog, results go out seldom enough to take about a tenth of the time.
_BACKLOG_TIME_RATIO = 9
_BACKLOG_PAUSE_SECONDS = (0.5, 15)


class SymbolService(ConsumerRunner):
    """The monitor: one worker that estimates the symbols of its partitions.

    `committed` holds the offsets whose results are stored, published and committed.
    """

    def __init__(self, settings: SymbolSettings, store: Store) -> None:
        self.settings = settings
        self.store = store
        self.metrics = Metrics()
        self.committed: dict[int, int] = {}
        topics = settings.topics
        # A user's rights on Kafka may predate risk.ahead.
        optional = [topics.ahead, topics.rejected]
        super().__init__(settings, list(vars(topics).values()), self.metrics, optional)
        self._store = self._retry.wrap(store)
        self._processor: SymbolProcessor | None = None
        self.metrics.symbols.set_function(lambda: len(self.trackers()))

    def trackers(self) -> list[SymbolTracker]:
        """The symbols that this worker now owns. Safe on any thread."""
        processor = self._processor
        return list(processor.engine.trackers.values()) if processor else []

    async def day_so_far(self, symbol: str) -> list[LiveResult]:
        processor = self._processor
        return await self._off_loop(processor.engine.day_so_far, symbol) if processor else []

    async def _serve(self, client: KafkaClient, partitions: list[int]) -> None:
        try:
            await self._consume(client, await self._take_over(client, partitions))
        except FencedError as error:
            _log.warning("%s; reloading", error)
            self.metrics.reloads.inc()

    async def _take_over(self, client: KafkaClient, partitions: list[int]) -> SymbolProcessor:
        committed, earliest = await client.committed(partitions), await client.earliest(partitions)
        # The broker refuses this from a worker that has been replaced, which must take no lease.
        await client.commit(committed)
        topic, database = self.settings.topics.bars, self.store.database
        lease = await self._off_loop(self._retry.call, leases.acquire, database, topic, partitions)
        starts = {
            p: starting_offset(p, stored, committed.get(p), earliest[p], self.metrics)
            for p, stored in lease.offsets.items()
        }
        client.seek(starts)
        lease.offsets.update(starts)
        processor = SymbolProcessor(self.settings, self._store, self.metrics, lease)
        await self._off_loop(processor.resume, client.partition_count)
        self._processor = processor
        await self._checkpoint(client, processor)
        await self._publish_live(client, processor)
        self._declare_ready()
        _log.info(
            "following partitions %s of %s; %d symbols", partitions, topic, len(self.trackers())
        )
        return processor

    async def _consume(self, client: KafkaClient, processor: SymbolProcessor) -> NoReturn:
        started, saved_at = time.time(), time.monotonic()
        next_output, oldest_bar = 0.0, math.inf
        while True:
            batches = await self._poll(client, processor.ingest)
            processor.lease.offsets.update(client.positions)  # past any transaction's marker
            oldest_bar = min([oldest_bar, *(batch.sent_at for batch in batches.values())])
            now = time.monotonic()
            if not client.is_caught_up() and now < next_output:
                continue
            # Producers cut off by the same outage as this worker get the grace to catch up, too.
            if self._drained_at > started + self.settings.close_grace:
                await self._off_loop(processor.pass_time, self._drained_at)

            # Open sessions are saved in a lull, so that a minute's estimates never wait for that.
            is_lull = processor.has_unsaved_bars and not batches
            if processor.has_messages or is_lull or now - saved_at >= _CHECKPOINT_SECONDS:
                await self._checkpoint(client, processor)
                await self._off_loop(processor.release_moved, client.partition_count)
                saved_at = time.monotonic()
            if await self._publish_live(client, processor) and oldest_bar < math.inf:
                self.metrics.latency.observe(max(time.time() - oldest_bar, 0))
            shortest, longest = _BACKLOG_PAUSE_SECONDS
            pause = _BACKLOG_TIME_RATIO * (time.monotonic() - now)
            next_output = time.monotonic() + min(max(pause, shortest), longest)
            oldest_bar = math.inf

    async def _checkpoint(self, client: KafkaClient, processor: SymbolProcessor) -> None:
        """Store, publish, commit. A crash between any two repeats work, and loses none."""
        safe = await self._off_loop(processor.checkpoint)
        await self._publish_outbox(client, list(processor.lease.offsets))
        await client.commit(safe)
        self.committed = safe

    async def _publish_outbox(self, client: KafkaClient, partitions: list[int]) -> None:
        """What a topic refuses stays in the outbox, and holds up no other topic."""
        topics, share = vars(self.settings.topics), (partitions, client.partition_count)
        while True:
            refused = [kind for kind, topic in topics.items() if self._outputs.is_refusing(topic)]
            unsent = await self._off_loop(self._store.unsent, *share, _OUTBOX_BATCH, refused)
            if not unsent:
                return
            for kind, topic in topics.items():
                own = {row: (m.key, m.message) for row, m in unsent.items() if m.kind == kind}
                if own and await self._publish(client, topic, list(own.values())):
                    await self._off_loop(self._store.mark_sent, list(own))

    async def _publish_live(self, client: KafkaClient, processor: SymbolProcessor) -> int:
        estimates = await self._off_loop(processor.live)
        if not await self._publish(client, self.settings.topics.live, estimates):
            return 0
        self.metrics.estimates.inc(len(estimates))
        return len(estimates)

    async def _save_before_stopping(self, client: KafkaClient) -> None:
        if self._processor and not self.metrics.problems:
            with suppress(ReassignedError, FencedError, StoreUnavailableError, *OUTAGES):
                async with asyncio.timeout(_CHECKPOINT_SECONDS):
                    await self._checkpoint(client, self._processor)

    def _release(self) -> None:
        super()._release()
        self._processor, self.committed = None, {}
