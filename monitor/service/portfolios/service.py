"""The portfolio service's loop: poll, apply, value, store, publish, commit."""

import asyncio
import logging
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NoReturn, TypeVar

from aiokafka.errors import IllegalStateError, InconsistentGroupProtocolError, KafkaError

from monitor.errors import RiskmonError
from monitor.kafka.client import KafkaClient, ReassignedError, connect
from monitor.kafka.config import BrokerUnreachableError
from monitor.market.portfolios import Portfolio
from monitor.service.portfolios.assignor import WholeTopicAssignor
from monitor.service.portfolios.metrics import PortfolioMetrics, PortfolioSeries
from monitor.service.portfolios.processor import Keyed, PortfolioProcessor
from monitor.service.portfolios.retrying_store import PatientArchive
from monitor.service.portfolios.settings import PortfolioSettings
from monitor.service.portfolios.snapshots import PortfolioSnapshots
from monitor.service.retry import pauses
from monitor.store import Database
from monitor.store.portfolios import PortfolioStore
from monitor.tasks import race

_log = logging.getLogger(__name__)
Result = TypeVar("Result")
Reload = Callable[[float], Sequence[Portfolio] | None]

_PROBE_SECONDS = 2
_COMMIT_SECONDS = 10
_RELOAD_SECONDS = 0.5


class PortfolioService:
    """`reload` takes a monotonic time, and gives new portfolios if there are any.

    `finished` holds the offsets up to which all that is due has been stored and published.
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
        self._reload: Reload = reload or (lambda _: None)
        self._offered: Sequence[Portfolio] | None = None
        self._archive = PatientArchive(PortfolioStore(database, settings.method), self.metrics)
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="riskmon-portfolio")
        self._applied: dict[int, int] = {}

    async def run(self) -> None:
        """Serve until cancelled. Only the first connection may fail; outages are waited out."""
        try:
            await race(self._stay_connected(), self._follow_positions())
        finally:
            self._archive.give_up.set()
            await asyncio.to_thread(self._thread.shutdown)

    async def _stay_connected(self) -> NoReturn:
        settings, problems = self.settings, self.metrics.problems
        topics = settings.bars_topic, settings.topic
        options = {"partition_assignment_strategy": [WholeTopicAssignor]}
        waits, has_connected = pauses(), False
        while True:
            try:
                async with connect(settings, topics, self._stand_down, **options) as client:
                    has_connected = True
                    await race(self._watch(client), self._follow_assignments(client))
            except InconsistentGroupProtocolError:
                raise RiskmonError(
                    f"other consumers use the group {settings.group}; give the portfolio service "
                    "a --portfolio-group of its own"
                ) from None
            except (KafkaError, TimeoutError, BrokerUnreachableError) as error:
                if not has_connected and isinstance(error, BrokerUnreachableError):
                    raise
                self.metrics.broker_errors.inc()
                problem = f"lost Kafka at {settings.broker.servers} ({type(error).__name__})"
                if "broker" not in problems:
                    waits = pauses()
                    _log.error("%s; reconnecting", problem)
                problems["broker"] = problem
                await asyncio.sleep(next(waits))

    async def _follow_assignments(self, client: KafkaClient) -> NoReturn:
        while True:
            try:
                partitions, _ = await client.partitions()
                self.snapshots.is_active = bool(partitions)
                await (self._serve(client, partitions) if partitions else self._stand_by(client))
            except (ReassignedError, IllegalStateError):
                self._stand_down()
                await asyncio.sleep(next(pauses()))

    async def _stand_by(self, client: KafkaClient) -> NoReturn:
        _log.info("standing by: another service of the group %s is active", self.settings.group)
        self._clear_problems()
        while True:
            await client.poll()

    async def _serve(self, client: KafkaClient, partitions: list[int]) -> NoReturn:
        worker, ends = await self._take_over(client, partitions)
        read_at = committed_at = time.monotonic()
        while True:
            if self._offered:
                await self._take_positions(client, worker, self._offered)
            if batches := await client.poll():
                await self._off_loop(worker.ingest, batches, time.time())
                self._applied |= {p: batch.next_offset for p, batch in batches.items()}
                read_at = time.monotonic()
            # Partitions are drained one at a time, so on a backlog the symbols are at different
            # minutes. One that was never fetched looks caught up, and its end may be a marker.
            # A rebalance empties `_applied` at any await; the client's next call then raises.
            has_read = all(self._applied.get(p, 0) >= ends.get(p, 0) for p in partitions)
            if not (has_read or time.monotonic() - read_at > _PROBE_SECONDS):
                continue
            if not await client.is_caught_up():
                continue
            self._clear_problems()
            await self._publish(client, await self._off_loop(worker.live, time.time()))
            closes = await self._off_loop(worker.settle, time.time())
            await self._publish(client, closes)
            if closes or time.monotonic() - committed_at >= _COMMIT_SECONDS:
                await client.commit(worker.safe_offsets())
                committed_at = time.monotonic()
            if not worker.owes_closes(time.time()):
                self.finished = dict(worker.seen)
            await self._publish(client, await self._off_loop(worker.foresee))

    async def _take_over(
        self, client: KafkaClient, partitions: list[int]
    ) -> tuple[PortfolioProcessor, dict[int, int]]:
        """A worker at the group's offsets, and the ends of the partitions."""
        committed, ends = await client.committed(partitions), await client.probe()
        seen = {partition: committed.get(partition, 0) for partition in partitions}
        worker = PortfolioProcessor(
            self.settings, self._archive, self.snapshots, self.metrics, seen
        )
        await self._reread(
            client, await self._off_loop(worker.hold, self.snapshots.portfolios, time.time())
        )
        _log.info(
            "following %s for %d portfolios",
            self.settings.bars_topic,
            len(self.snapshots.portfolios),
        )
        return worker, ends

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
        self._applied = {p: max(offset, earliest[p]) for p, offset in offsets.items()}
        client.seek(self._applied)

    async def _follow_positions(self) -> NoReturn:
        """Also on standby and in an outage, so that it never resumes with old positions."""
        while True:
            await asyncio.sleep(_RELOAD_SECONDS)
            try:
                if portfolios := await asyncio.to_thread(self._reload, time.monotonic()):
                    self._offered = portfolios
                    self.metrics.problems.pop("positions", None)
            except RiskmonError as error:
                self._refuse_positions(error)

    async def _take_positions(
        self, client: KafkaClient, worker: PortfolioProcessor, portfolios: Sequence[Portfolio]
    ) -> None:
        try:
            offsets = await self._off_loop(worker.hold, portfolios, time.time())
        except RiskmonError as error:
            self._refuse_positions(error)
            offsets = {}
        else:
            self.metrics.reloads.labels("accepted").inc()
            held = sum(len(portfolio.symbols) for portfolio in portfolios)
            _log.info("reloaded %d positions in %d portfolios", held, len(portfolios))
        if self._offered is portfolios:
            self._offered = None
        await self._reread(client, offsets)

    def _refuse_positions(self, error: RiskmonError) -> None:
        self.metrics.problems["positions"] = problem = f"keeping the old positions: {error}"
        self.metrics.reloads.labels("refused").inc()
        _log.error("%s", problem)

    async def _publish(self, client: KafkaClient, messages: list[Keyed]) -> None:
        await client.publish((self.settings.topic, key, value) for key, value in messages)

    async def _watch(self, client: KafkaClient) -> NoReturn:
        """Raise when the broker stops answering; keep the lag current."""
        while True:
            await asyncio.sleep(_PROBE_SECONDS)
            ends = await client.probe()
            for partition, applied in self._applied.items():
                self.metrics.lag.labels(partition).set(max(ends.get(partition, 0) - applied, 0))

    def _stand_down(self) -> None:
        self._applied, self.finished = {}, {}
        self.metrics.lag.clear()
        self.metrics.problems["assignment"] = "joining the group and catching up with the bars"

    def _clear_problems(self) -> None:
        for cause in ("start", "broker", "assignment"):
            self.metrics.problems.pop(cause, None)

    async def _off_loop(self, step: Callable[..., Result], *arguments: object) -> Result:
        return await asyncio.get_running_loop().run_in_executor(self._thread, step, *arguments)
