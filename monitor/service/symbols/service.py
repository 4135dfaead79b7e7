"""The monitor's loop: poll, apply, store, publish, commit."""

import asyncio
import logging
import math
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import NoReturn

from monitor.engine.results import LiveResult
from monitor.engine.symbols.tracker import SymbolTracker
from monitor.kafka.client import KafkaClient, ReassignedError
from monitor.kafka.errors import OUTAGES
from monitor.kafka.publisher import Keyed
from monitor.service.metrics import Metrics
from monitor.service.runner import ConsumerRunner
from monitor.service.symbols.offsets import starting_offset
from monitor.service.symbols.processor import SymbolProcessor
from monitor.service.symbols.settings import SymbolSettings
from monitor.store import FencedError, Store, StoreUnavailableError, leases

_log = logging.getLogger(__name__)

_CHECKPOINT_SECONDS = 10
_OUTBOX_BATCH = 10_000
_ESTIMATES_AT_ONCE = 1000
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
        self._oldest_bar = math.inf  # when the oldest bar that awaits its estimate was sent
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
        publish = partial(self._publish_live, client, processor)
        await self._checkpoint(client, processor, publish)
        await publish()
        self._declare_ready()
        _log.info(
            "following partitions %s of %s; %d symbols", partitions, topic, len(self.trackers())
        )
        return processor

    async def _consume(self, client: KafkaClient, processor: SymbolProcessor) -> NoReturn:
        started, saved_at, next_output = time.time(), time.monotonic(), 0.0

        async def keep_up() -> None:
            await self._apply_bars(client, processor, wait=False)
            if client.is_caught_up():
                await self._publish_live(client, processor)

        while True:
            is_due = processor.has_messages and client.is_caught_up()
            has_bars = await self._apply_bars(client, processor, wait=not is_due)
            now = time.monotonic()
            if not client.is_caught_up() and now < next_output:
                continue
            # Producers cut off by the same outage as this worker get the grace to catch up, too.
            if self._drained_at > started + self.settings.close_grace:
                await self._off_loop(processor.pass_time, self._drained_at)

            # Open sessions are saved in a lull, so that a minute's estimates never wait for that.
            unsaved_for = now - processor.unsaved_since
            is_lull = not has_bars and (unsaved_for >= 0 or now - saved_at >= _CHECKPOINT_SECONDS)
            if processor.has_messages or is_lull or unsaved_for >= _CHECKPOINT_SECONDS:
                await self._checkpoint(client, processor, keep_up)
                await self._off_loop(processor.release_moved, client.partition_count)
                saved_at = time.monotonic()
            await self._publish_live(client, processor)
            shortest, longest = _BACKLOG_PAUSE_SECONDS
            pause = _BACKLOG_TIME_RATIO * (time.monotonic() - now)
            next_output = time.monotonic() + min(max(pause, shortest), longest)

    async def _apply_bars(
        self, client: KafkaClient, processor: SymbolProcessor, *, wait: bool
    ) -> bool:
        """Whether there were any."""
        batches = await self._poll(client, processor.ingest, wait=wait)
        processor.lease.offsets.update(client.positions)  # past any transaction's marker
        self._oldest_bar = min([self._oldest_bar, *(batch.sent_at for batch in batches.values())])
        return bool(batches)

    async def _checkpoint(
        self,
        client: KafkaClient,
        processor: SymbolProcessor,
        between_slices: Callable[[], Awaitable[None]] | None = None,
    ) -> None:
        """Store, publish, commit. A crash between any two repeats work, and loses none."""
        while True:
            safe = await self._off_loop(processor.save_slice)
            await self._publish_outbox(client, list(processor.lease.offsets))
            if safe is not None:
                break
            if between_slices:
                await between_slices()
        await client.commit(safe)
        self.committed = safe
        self.store.database.merge_log()

    async def _publish_outbox(self, client: KafkaClient, partitions: list[int]) -> None:
        """What a topic refuses stays in the outbox, and holds up no other topic."""
        topics, share = vars(self.settings.topics), (partitions, client.partition_count)
        while True:
            refused = [kind for kind, topic in topics.items() if self._outputs.is_refusing(topic)]
            unsent = await self._off_loop(self._store.unsent, *share, _OUTBOX_BATCH, refused)
            sent: list[int] = []
            for kind, topic in topics.items():
                own = {row: (m.key, m.message) for row, m in unsent.items() if m.kind == kind}
                if await self._publish(client, topic, list(own.values())):
                    sent += own
            if sent:
                await self._off_loop(self._store.mark_sent, sent)
            if len(unsent) < _OUTBOX_BATCH:
                return

    async def _publish_live(self, client: KafkaClient, processor: SymbolProcessor) -> None:
        """Each part of the estimates is sent while the next is made."""
        oldest_bar, self._oldest_bar = self._oldest_bar, math.inf
        estimates, is_sent = processor.live(), False

        def next_part() -> Awaitable[list[Keyed]]:
            return self._off_loop(list, islice(estimates, _ESTIMATES_AT_ONCE))

        following = await next_part()
        while part := following:
            sending = self._publish(client, self.settings.topics.live, part)
            following, is_sent = await asyncio.gather(next_part(), sending)
            self.metrics.estimates.inc(len(part) if is_sent else 0)
        if is_sent and oldest_bar < math.inf:
            self.metrics.latency.observe(max(time.time() - oldest_bar, 0))

    async def _save_before_stopping(self, client: KafkaClient) -> None:
        if (processor := self._processor) and not self.metrics.problems:
            with suppress(ReassignedError, FencedError, StoreUnavailableError, *OUTAGES):
                async with asyncio.timeout(_CHECKPOINT_SECONDS):
                    await self._checkpoint(client, processor)  # one may have been under way
                    if processor.unsaved_since < math.inf:
                        await self._checkpoint(client, processor)

    def _release(self) -> None:
        super()._release()
        self._processor, self.committed, self._oldest_bar = None, {}, math.inf
