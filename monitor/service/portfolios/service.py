"""The portfolio service's loop: poll, apply, value, store, publish, commit."""

import asyncio
import logging
import time
from collections.abc import Callable, Sequence
from typing import NoReturn

from monitor.errors import RiskmonError
from monitor.kafka.client import KafkaClient
from monitor.kafka.publisher import Keyed
from monitor.market.portfolios import Portfolio
from monitor.service.portfolios.assignor import WholeTopicAssignor
from monitor.service.portfolios.metrics import PortfolioMetrics, PortfolioSeries
from monitor.service.portfolios.positions_topic import Holdings, LivePositions, follow_positions
from monitor.service.portfolios.processor import PortfolioProcessor, check_calendars
from monitor.service.portfolios.settings import PortfolioSettings
from monitor.service.portfolios.snapshots import PortfolioSnapshots
from monitor.service.runner import ConsumerRunner, Result
from monitor.store import Database
from monitor.store.portfolios import PortfolioStore
from monitor.store.positions import PositionStore
from monitor.tasks import race

_log = logging.getLogger(__name__)
Reload = Callable[[float], Sequence[Portfolio] | None]

_COMMIT_SECONDS = 10
_RELOAD_SECONDS = 0.5


class PortfolioService(ConsumerRunner):
    """The service that values portfolios. One member of its group is active; the rest stand by.

    `reload` takes a monotonic time, and gives new portfolios if there are any; a topic in the
    settings takes its place. `finished` holds the offsets up to which all that is due has been
    stored and published. `processor` is None until it is active and has caught up.
    """

    def __init__(
        self,
        settings: PortfolioSettings,
        database: Database,
        portfolios: Sequence[Portfolio],
        reload: Reload | None,
    ) -> None:
        self.settings = settings
        self.metrics = PortfolioMetrics()
        self.snapshots = PortfolioSnapshots(settings, portfolios, self.metrics.problems)
        self.metrics.registry.register(PortfolioSeries(self.snapshots, settings))
        self.finished: dict[int, int] = {}
        self.processor: PortfolioProcessor | None = None
        topics, assignors = (settings.bars_topic, settings.topic), [WholeTopicAssignor]
        super().__init__(settings, topics, self.metrics, partition_assignment_strategy=assignors)
        self._store = self._retry.wrap(PortfolioStore(database, settings.method, settings.group))
        self._reload: Reload = reload or (lambda _: None)
        self._offered: Holdings | None = None
        self._has_positions = asyncio.Event()
        self._database = database

    async def run(self) -> None:
        if notice := self.settings.limits.notice:
            _log.info("%s", notice)
        topic = self.settings.positions_topic
        await race(super().run(), self._follow_topic(topic) if topic else self._follow_file())

    async def on_engine_thread(self, step: Callable[..., Result], *arguments: object) -> Result:
        """Run a method of `processor` between two of the loop's own steps."""
        return await self._off_loop(step, *arguments)

    async def _serve(self, client: KafkaClient, partitions: list[int]) -> None:
        self.snapshots.is_active = bool(partitions)
        if not partitions:
            await self._stand_by(client)
        await self._consume(client, await self._take_over(client, partitions))

    async def _stand_by(self, client: KafkaClient) -> NoReturn:
        _log.info("standing by: another service of the group %s is active", self.settings.group)
        self._declare_ready()
        while True:
            await client.poll()

    async def _take_over(self, client: KafkaClient, partitions: list[int]) -> PortfolioProcessor:
        await self._has_positions.wait()  # or closes would be passed over, for want of portfolios
        committed, portfolios = await client.committed(partitions), self.snapshots.portfolios
        seen = {partition: committed.get(partition, 0) for partition in partitions}
        parts = self.settings, self._store, self.snapshots, self.metrics
        processor = await self._off_loop(PortfolioProcessor, *parts, dict(seen), time.time())
        offsets = await self._off_loop(processor.hold, portfolios)
        await self._reread(client, offsets or seen)
        _log.info("following %s for %d portfolios", self.settings.bars_topic, len(portfolios))
        return processor

    async def _consume(self, client: KafkaClient, processor: PortfolioProcessor) -> NoReturn:
        topic, committed_at = self.settings.topic, time.monotonic()
        unsent: list[Keyed] = []  # no offset is committed past a close that Kafka has not taken
        while True:
            if self._offered:
                await self._take_positions(client, processor, self._offered)
            await self._poll(client, lambda batches: processor.ingest(batches, time.time()))
            # Partitions drain one at a time, so on a backlog the symbols are at different minutes.
            if not client.is_caught_up():
                continue
            self._declare_ready()
            self.processor = processor
            await self._publish(client, topic, await self._off_loop(processor.live, time.time()))
            unsent += await self._off_loop(processor.settle, time.time())
            if not await self._publish(client, topic, unsent):
                continue
            if unsent or time.monotonic() - committed_at >= _COMMIT_SECONDS:
                await client.commit(processor.offsets.safe())
                committed_at = time.monotonic()
            if not processor.offsets.owes_closes(time.time()):
                self.finished = dict(processor.offsets.seen)
            await self._off_loop(processor.advance_stress)
            forecasts = await self._off_loop(processor.advance_forecasts)
            unsent = [] if await self._publish(client, topic, forecasts) else forecasts

    async def _reread(self, client: KafkaClient, offsets: dict[int, int]) -> None:
        if not offsets:
            return
        earliest = await client.earliest(offsets)
        if expired := [p for p, offset in offsets.items() if offset < earliest[p]]:
            _log.warning(
                "partitions %s have dropped bars that were never stored, or never valued; "
                "closes of those sessions may be missing or partial",
                expired,
            )
        client.seek({p: max(offset, earliest[p]) for p, offset in offsets.items()})

    async def _follow_file(self) -> NoReturn:
        """Also on standby and in an outage, so that it never resumes with old positions."""
        self._has_positions.set()
        while True:
            await asyncio.sleep(_RELOAD_SECONDS)
            try:
                if portfolios := await asyncio.to_thread(self._reload, time.monotonic()):
                    self._offer(Holdings(portfolios, {}))
            except RiskmonError as error:
                self._refuse_positions(error)

    async def _follow_topic(self, topic: str) -> NoReturn:
        settings, problems = self.settings, self.metrics.problems
        problems["positions"] = f"reading the positions on {topic}"
        positions = await asyncio.to_thread(
            LivePositions,
            self._retry.wrap(PositionStore(self._database, topic)),
            lambda portfolio: check_calendars(self._store, settings.calendars, portfolio.factors),
            self.metrics,
            settings.base_currency,
        )
        await follow_positions(settings.broker, topic, positions, problems, self._offer)

    def _offer(self, holdings: Holdings) -> None:
        self._offered = holdings
        if not self._has_positions.is_set():
            self.snapshots.portfolios = holdings.portfolios
        self._has_positions.set()
        self.metrics.problems.pop("positions", None)

    async def _take_positions(
        self, client: KafkaClient, processor: PortfolioProcessor, offered: Holdings
    ) -> None:
        portfolios, rejections = offered
        try:
            offsets = await self._off_loop(processor.hold, portfolios)
        except RiskmonError as error:
            self._refuse_positions(error)
            offsets = {}
        else:
            if not self.settings.positions_topic:  # whose messages count one by one
                self.metrics.reloads.labels("accepted").inc()
                held = sum(len(portfolio.symbols) for portfolio in portfolios)
                _log.info("reloaded %d positions in %d portfolios", held, len(portfolios))
        changed = rejections.items() ^ self.snapshots.rejections.items()
        self.snapshots.rejections = rejections
        await self._off_loop(processor.repeat, {name for name, _ in changed})
        if self._offered is offered:
            self._offered = None
        if offsets:
            self.processor = None
        await self._reread(client, offsets)

    def _refuse_positions(self, error: RiskmonError) -> None:
        self.metrics.problems["positions"] = problem = f"keeping the old positions: {error}"
        self.metrics.reloads.labels("refused").inc()
        _log.error("%s", problem)

    def _release(self) -> None:
        super()._release()
        self.finished, self.processor = {}, None
