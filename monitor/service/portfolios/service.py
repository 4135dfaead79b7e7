"""The portfolio service's loop: poll, apply, value, store, publish, commit."""

import asyncio
import logging
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NoReturn, TypeVar

from aiokafka.errors import IllegalStateError, InconsistentGroupProtocolError, KafkaError

from monitor.errors import RiskmonError
from monitor.kafka.client import Link, ReassignedError, connect
from monitor.kafka.config import BrokerUnreachableError
from monitor.market.portfolios import Book
from monitor.service.portfolios.assignor import WholeTopicAssignor
from monitor.service.portfolios.metrics import BookMetrics, PortfolioMetrics
from monitor.service.portfolios.processor import Keyed, Worker
from monitor.service.portfolios.retrying_store import PatientArchive
from monitor.service.portfolios.settings import PortfolioSettings
from monitor.service.portfolios.snapshots import Board
from monitor.service.retry import pauses
from monitor.store import Database
from monitor.store.portfolios import PortfolioStore
from monitor.tasks import race

_log = logging.getLogger(__name__)
Result = TypeVar("Result")
Reload = Callable[[float], Sequence[Book] | None]

_PROBE_SECONDS = 2
_COMMIT_SECONDS = 10
_RELOAD_SECONDS = 0.5


class PortfolioService:
    """`reload` takes a monotonic time, and gives new books if there are any.

    `finished` holds the offsets up to which all that is due has been stored and published.
    """

    def __init__(
        self,
        settings: PortfolioSettings,
        database: Database,
        books: Sequence[Book],
        reload: Reload | None,
    ) -> None:
        self.settings = settings
        self.metrics = PortfolioMetrics()
        self.board = Board(settings, books, self.metrics.problems)
        self.metrics.registry.register(BookMetrics(self.board, settings))
        self.finished: dict[int, int] = {}
        self._reload: Reload = reload or (lambda _: None)
        self._offered: Sequence[Book] | None = None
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
                async with connect(settings, topics, self._stand_down, **options) as link:
                    has_connected = True
                    await race(self._watch(link), self._follow_assignments(link))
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

    async def _follow_assignments(self, link: Link) -> NoReturn:
        while True:
            try:
                partitions, _ = await link.partitions()
                self.board.is_active = bool(partitions)
                await (self._serve(link, partitions) if partitions else self._stand_by(link))
            except (ReassignedError, IllegalStateError):
                self._stand_down()
                await asyncio.sleep(next(pauses()))

    async def _stand_by(self, link: Link) -> NoReturn:
        _log.info("standing by: another service of the group %s is active", self.settings.group)
        self._clear_problems()
        while True:
            await link.poll()

    async def _serve(self, link: Link, partitions: list[int]) -> NoReturn:
        worker, ends = await self._take_over(link, partitions)
        read_at = committed_at = time.monotonic()
        while True:
            if self._offered:
                await self._take_positions(link, worker, self._offered)
            if batches := await link.poll():
                await self._off_loop(worker.ingest, batches, time.time())
                self._applied |= {p: batch.next_offset for p, batch in batches.items()}
                read_at = time.monotonic()
            # Partitions are drained one at a time, so on a backlog the symbols are at different
            # minutes. One that was never fetched looks caught up, and its end may be a marker.
            # A rebalance empties `_applied` at any await; the link's next call then raises.
            has_read = all(self._applied.get(p, 0) >= ends.get(p, 0) for p in partitions)
            if not (has_read or time.monotonic() - read_at > _PROBE_SECONDS):
                continue
            if not await link.is_caught_up():
                continue
            self._clear_problems()
            await self._publish(link, await self._off_loop(worker.live, time.time()))
            closes = await self._off_loop(worker.settle, time.time())
            await self._publish(link, closes)
            if closes or time.monotonic() - committed_at >= _COMMIT_SECONDS:
                await link.commit(worker.safe_offsets())
                committed_at = time.monotonic()
            if not worker.owes_closes(time.time()):
                self.finished = dict(worker.seen)
            await self._publish(link, await self._off_loop(worker.foresee))

    async def _take_over(self, link: Link, partitions: list[int]) -> tuple[Worker, dict[int, int]]:
        """A worker at the group's offsets, and the ends of the partitions."""
        committed, ends = await link.committed(partitions), await link.probe()
        seen = {partition: committed.get(partition, 0) for partition in partitions}
        worker = Worker(self.settings, self._archive, self.board, self.metrics, seen)
        await self._reread(link, await self._off_loop(worker.hold, self.board.books, time.time()))
        _log.info("following %s for %d portfolios", self.settings.bars_topic, len(self.board.books))
        return worker, ends

    async def _reread(self, link: Link, offsets: dict[int, int]) -> None:
        if not offsets:
            return
        earliest = await link.earliest(offsets)
        if expired := [p for p, offset in offsets.items() if offset < earliest[p]]:
            _log.warning(
                "partitions %s have dropped bars that were never stored, or never valued; "
                "closes of those sessions may be missing or partial",
                expired,
            )
        self._applied = {p: max(offset, earliest[p]) for p, offset in offsets.items()}
        link.seek(self._applied)

    async def _follow_positions(self) -> NoReturn:
        """Also on standby and in an outage, so that the service never resumes with old books."""
        while True:
            await asyncio.sleep(_RELOAD_SECONDS)
            try:
                if books := await asyncio.to_thread(self._reload, time.monotonic()):
                    self._offered = books
                    self.metrics.problems.pop("positions", None)
            except RiskmonError as error:
                self._refuse_positions(error)

    async def _take_positions(self, link: Link, worker: Worker, books: Sequence[Book]) -> None:
        try:
            offsets = await self._off_loop(worker.hold, books, time.time())
        except RiskmonError as error:
            self._refuse_positions(error)
            offsets = {}
        else:
            self.metrics.reloads.labels("accepted").inc()
            held = sum(len(book.symbols) for book in books)
            _log.info("reloaded %d positions in %d portfolios", held, len(books))
        if self._offered is books:
            self._offered = None
        await self._reread(link, offsets)

    def _refuse_positions(self, error: RiskmonError) -> None:
        self.metrics.problems["positions"] = problem = f"keeping the old positions: {error}"
        self.metrics.reloads.labels("refused").inc()
        _log.error("%s", problem)

    async def _publish(self, link: Link, messages: list[Keyed]) -> None:
        await link.publish((self.settings.topic, key, value) for key, value in messages)

    async def _watch(self, link: Link) -> NoReturn:
        """Raise when the broker stops answering; keep the lag current."""
        while True:
            await asyncio.sleep(_PROBE_SECONDS)
            ends = await link.probe()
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
