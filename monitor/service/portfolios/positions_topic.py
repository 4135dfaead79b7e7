"""Portfolios from a compacted topic: the newest message of each wins, unless it is bad."""

import asyncio
import logging
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import aclosing
from typing import NamedTuple, NoReturn

from aiokafka import ConsumerRecord

from monitor.backoff import Backoff
from monitor.errors import RiskmonError
from monitor.files import Note
from monitor.files.positions import MAX_PORTFOLIOS, spelling_of
from monitor.kafka.compacted import follow_compacted
from monitor.kafka.config import KafkaConfig
from monitor.kafka.errors import OUTAGES
from monitor.market.portfolios import Portfolio
from monitor.service.portfolios.metrics import PortfolioMetrics
from monitor.service.portfolios.position_messages import decode_positions, portfolio_name
from monitor.store.positions import PositionStore

_log = logging.getLogger(__name__)
_MAX_UNREAD_BYTES = 32 * 2**20


class Holdings(NamedTuple):
    """All portfolios, and by name why the newest message was rejected, where it was."""

    portfolios: Sequence[Portfolio]
    rejections: Mapping[str, str]


class LivePositions:
    """What a topic's messages come to. Its methods block.

    `check` raises a `RiskmonError` for a portfolio that the service could not value.
    """

    def __init__(
        self,
        store: PositionStore,
        check: Callable[[Portfolio], None],
        metrics: PortfolioMetrics,
        base_currency: str,
    ) -> None:
        self._store = store
        self._check = check
        self._outcomes = metrics.reloads
        self._base_currency = base_currency
        self._portfolios = store.portfolios()
        self._unsaved: dict[str, Portfolio | None] = {}
        self._rejections: dict[str, str] = {}
        self._newest: dict[str, tuple[int, int]] = {}  # the partition and time of each
        self._warnings: dict[str, list[Note]] = {}

    def apply(self, records: Iterable[ConsumerRecord]) -> None:
        """Of each portfolio's messages, only those back to the last good one need be read."""
        by_name: dict[str, list[ConsumerRecord]] = defaultdict(list)
        for record in records:
            try:
                name = portfolio_name(record.key)
            except RiskmonError as error:
                self._report(record, "", error)
                continue
            if self._is_news(name, record):
                by_name[name].append(record)
        for name, own in by_name.items():
            self._rejections.pop(name, None)
            for record in reversed(own):
                try:
                    self._take(name, record.value)
                    break
                except RiskmonError as error:
                    self._report(record, name, error)
                    if len(self._rejections) < MAX_PORTFOLIOS:
                        self._rejections.setdefault(name, " ".join(str(error).split()))

    def commit(self) -> Holdings:
        """Store what has changed, and give all that is held."""
        if self._unsaved:
            self._store.save(self._unsaved)
            self._unsaved = {}
        portfolios = [self._portfolios[name] for name in sorted(self._portfolios)]
        return Holdings(portfolios, dict(self._rejections))

    def start_over(self) -> None:
        """The topic is about to be read from its start again."""
        self._newest = {}

    def _is_news(self, name: str, record: ConsumerRecord) -> bool:
        """Two producers may send one key to two partitions. Only the time orders those."""
        partition, sent_at = self._newest.get(name, (record.partition, 0))
        if partition != record.partition and sent_at > record.timestamp:
            return False
        self._newest[name] = record.partition, record.timestamp
        return True

    def _take(self, name: str, value: bytes | None) -> None:
        if value is None:
            self._portfolios.pop(name, None)
            self._warnings.pop(name, None)
            self._unsaved[name] = None
        else:
            if name not in self._portfolios:
                self._check_new_name(name)
            notes: list[Note] = []
            portfolio = decode_positions(name, value, self._base_currency, notes.append)
            self._check(portfolio)
            self._warn(name, [note for note in notes if note.warning])
            if portfolio != self._portfolios.get(name):
                self._portfolios[name] = self._unsaved[name] = portfolio
        self._outcomes.labels("accepted").inc()

    def _check_new_name(self, name: str) -> None:
        if len(self._portfolios) >= MAX_PORTFOLIOS:
            raise RiskmonError(f"there are {MAX_PORTFOLIOS:,} portfolios already; remove one")
        for other in self._portfolios:
            if spelling_of(other) == spelling_of(name):
                raise RiskmonError(f"there is a portfolio {other!r}; spell its key alike")

    def _warn(self, name: str, warnings: list[Note]) -> None:
        for note in warnings:
            if note not in self._warnings.get(name, ()):
                _log.warning("%s: %s", name, note)
        self._warnings[name] = warnings

    def _report(self, record: ConsumerRecord, name: str, error: RiskmonError) -> None:
        self._outcomes.labels("refused").inc()
        where = f"partition {record.partition}, offset {record.offset}"
        _log.error("rejected the positions of %r (%s): %s", name, where, error)


async def follow_positions(
    broker: KafkaConfig,
    topic: str,
    positions: LivePositions,
    problems: dict[str, str],
    offer: Callable[[Holdings], None],
) -> NoReturn:
    """Offer the holdings whenever the topic has been read to its end and has brought something."""
    backoff = Backoff()
    while True:
        unread: list[ConsumerRecord] = []
        is_due = True
        positions.start_over()
        try:
            async with aclosing(follow_compacted(broker, topic)) as polls:
                async for records, is_caught_up in polls:
                    unread += records
                    is_due = is_due or bool(records)
                    size = sum(len(record.value or b"") for record in unread)
                    if unread and (is_caught_up or size > _MAX_UNREAD_BYTES):
                        await asyncio.to_thread(positions.apply, unread)
                        unread = []
                    if is_due and is_caught_up:
                        offer(await asyncio.to_thread(positions.commit))
                        is_due = False
                        backoff.reset()
        except OUTAGES as error:
            problem = f"cannot read the topic {topic} ({type(error).__name__})"
            if problems.get("positions") != problem:
                _log.error("%s; keeping the old positions and reconnecting", problem)
            problems["positions"] = problem
            await asyncio.sleep(backoff.next_seconds())
