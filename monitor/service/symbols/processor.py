"""The monitor's state for one assignment of partitions, and every step that changes it.

These methods block, so the monitor runs them on one thread beside the event loop. If one
raises, the processor is dropped and another takes up from the store's offsets.
"""

import logging
import math
import time
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
from aiokafka.partitioner import DefaultPartitioner

from monitor.engine.ahead.results import SuspectSplit
from monitor.engine.state import ChangeSet
from monitor.engine.suspect_prices import SuspectPrices
from monitor.engine.symbols.engine import SymbolEngine
from monitor.kafka import codec, messages
from monitor.kafka.client import RecordBatch
from monitor.kafka.messages import Outgoing
from monitor.kafka.publisher import Keyed
from monitor.market.bars import Rejection
from monitor.risk.method import Quality
from monitor.service.metrics import Metrics
from monitor.service.symbols.checkpoints import Checkpoint
from monitor.service.symbols.settings import SymbolSettings
from monitor.store import FencedError, PartitionLease, Store

_log = logging.getLogger(__name__)
_WARNING_INTERVAL_SECONDS = 60
_EXPLANATIONS = {
    Rejection.FUTURE: "the bar starts more than a minute ahead of this machine's clock",
    Rejection.OUTSIDE_CALENDAR: "the bar is outside the years that its calendar covers",
    Rejection.BEYOND_RETENTION: "the session is older than those that --keep-sessions retains",
    Rejection.SYMBOL_LIMIT: "this worker already holds --max-symbols symbols",
}


class SymbolProcessor:
    """The engine between Kafka's records and the store.

    `lease.offsets` are the next offsets to apply: a checkpoint stores them with the results.
    """

    def __init__(
        self, settings: SymbolSettings, store: Store, metrics: Metrics, lease: PartitionLease
    ) -> None:
        self.engine = SymbolEngine(settings.method, settings.calendars, store, settings.limits)
        self.lease = lease
        self.unsaved_since = math.inf  # by the monotonic clock
        self._stored_offsets = dict(lease.offsets)
        self._checkpoint: Checkpoint | None = None
        self._settings = settings
        self._store = store
        self._metrics = metrics
        self._rejected: list[Outgoing] = []
        self._is_broken = False
        self._warned_at: dict[str, float] = {}
        self._named_splits: set[SuspectSplit] = set()

    @property
    def has_messages(self) -> bool:
        """Whether closes, corrections or rejections are waiting for a checkpoint."""
        return bool(self.engine.unsettled or self._rejected)

    def resume(self, partition_count: int) -> None:
        """Load the partitions' symbols, so that they show, and can close, before their next bar."""
        since = time.time() - self._settings.forget_after
        every = list(range(partition_count))
        home = DefaultPartitioner()
        self.engine.load(
            [
                symbol
                for symbol, last in self._store.active_symbols(since).items()
                if (home(symbol.encode(), every, every) if last is None else last % len(every))
                in self.lease.offsets
            ]
        )

    def ingest(self, batches: Mapping[int, RecordBatch]) -> None:
        with self._whole_or_never():
            for partition, batch in batches.items():
                self._ingest(partition, batch, time.time())
                self.lease.offsets[partition] = batch.next_offset
        self.unsaved_since = min(self.unsaved_since, time.monotonic())

    def release_moved(self, partition_count: int) -> None:
        """Let go of symbols whose bars now reach another worker, as after adding partitions."""
        ours = list(self.lease.offsets)
        self.engine.forget(self._store.held_elsewhere(ours, partition_count))

    def pass_time(self, now: float) -> None:
        """Close and forget by the wall clock. All bars sent before `now` must be applied."""
        self.engine.close_silent(now, self._settings.close_grace)
        self._metrics.forgotten.inc(self.engine.forget_quiet(now - self._settings.forget_after))

    def save_slice(self) -> dict[int, int] | None:
        """Store a slice of a checkpoint, with its messages. The last gives the offsets now safe."""
        if self._checkpoint is None:
            self._checkpoint = Checkpoint(self.engine, dict(self.lease.offsets), self._rejected)
            self._rejected, self.unsaved_since = [], math.inf
        checkpoint = self._checkpoint
        labels = self._settings.method.levels, self._store.fingerprint
        with self._whole_or_never(), ThreadPoolExecutor(1) as writer:
            written: Future[None] | None = None
            for changes in checkpoint.next_slice():
                outgoing = [m for change in changes for m in messages.of_change(change, *labels)]
                if checkpoint.is_complete:
                    self._checkpoint, self._stored_offsets = None, checkpoint.offsets
                    outgoing[:0] = checkpoint.rejected
                if written:  # after a failure, no later part may be stored
                    written.result()
                if self._store.database.is_postgres:
                    written = writer.submit(self._write, changes, outgoing, self._stored_offsets)
                else:  # SQLite works in this process, so a second thread would fight for the GIL
                    self._write(changes, outgoing, self._stored_offsets)
            if written:
                written.result()
        safe = {p: offset for p, offset in checkpoint.offsets.items() if offset is not None}
        return safe if checkpoint.is_complete else None

    def live(self) -> Iterator[Keyed]:
        """The key and message of each live estimate that has changed, made as it is taken."""
        levels = self._settings.method.levels
        for result in self.engine.live():
            if result.estimate and result.estimate.quality is Quality.FIT_FAILED:
                self._metrics.fit_failures.inc()
            if result.ahead and result.ahead.is_suspect_split:
                self._name_suspect(SuspectSplit(result.symbol, result.session))
            yield result.symbol.encode(), messages.live(result, levels)

    def _write(
        self, changes: list[ChangeSet], outgoing: list[Outgoing], offsets: dict[int, int | None]
    ) -> None:
        self._store.write(changes, outgoing, PartitionLease(self.lease.owner, offsets))
        self._count(changes)

    @contextmanager
    def _whole_or_never(self) -> Iterator[None]:
        """After a step that broke off, a checkpoint would store offsets without their results."""
        if self._is_broken:
            raise FencedError("an earlier step did not finish")
        self._is_broken = True
        yield
        self._is_broken = False

    def _ingest(self, partition: int, batch: RecordBatch, now: float) -> None:
        decoded = codec.decode(batch.values)
        bars = decoded.bars
        ingested = self.engine.ingest(bars, now, partition)
        is_last = decoded.last.copy()
        is_last[[row for row, _ in ingested.refused]] = False
        for row in np.flatnonzero(is_last).tolist():
            self.engine.end_of_data(bars.symbols[bars.code[row]], bars.minute[row], now)

        for outcome, count in ingested.outcomes.items():
            self._metrics.bars.labels(outcome).inc(count)
        refused = [
            codec.Refusal(decoded.position[row], reason, _EXPLANATIONS[reason])
            for row, reason in ingested.refused
        ]
        for refusal in sorted(decoded.refusals + refused):
            self._reject(partition, batch, refusal)
        if ingested.moved:
            self._metrics.moved.inc(len(ingested.moved))
            self._warn(
                "moved",
                f"{ingested.moved[0]} has come on two partitions. Unless you just added some, "
                "key every bar by its symbol, and give librdkafka producers "
                "partitioner=murmur2_random",
            )

    def _reject(self, partition: int, batch: RecordBatch, refusal: codec.Refusal) -> None:
        key = batch.keys[refusal.position]
        self._metrics.bars.labels("rejected").inc()
        self._metrics.rejections.labels(refusal.reason).inc()
        message = messages.Rejected(
            reason=refusal.reason,
            detail=refusal.detail,
            topic=self._settings.topics.bars,
            partition=partition,
            offset=batch.offsets[refusal.position],
            key=messages.as_text(key),
            message=messages.as_text(batch.values[refusal.position]),
        )
        key = key and key[: codec.MAX_MESSAGE_BYTES]
        self._rejected.append(Outgoing(partition, "rejected", key, codec.encode(message)))
        self._warn(
            refusal.reason,
            f"rejected a message as {refusal.reason} ({refusal.detail}); "
            f"it and any more like it go to {self._settings.topics.rejected}",
        )

    def _count(self, changes: Sequence[ChangeSet]) -> None:
        daily = [result for change in changes for result in change.daily]
        closes = [result.estimate for result in daily if result.revision == 1]
        self._metrics.closes.inc(len(closes))
        self._metrics.corrections.inc(len(daily) - len(closes))
        self._metrics.reversals.inc(sum(estimate.reversals for estimate in closes))
        self._metrics.fit_failures.inc(sum(r.estimate.quality == Quality.FIT_FAILED for r in daily))
        for suspect in (suspect for change in changes for suspect in change.suspects):
            self._name_suspect(suspect)

    def _name_suspect(self, suspect: SuspectPrices | SuspectSplit) -> None:
        """A split is named once, as soon as it is seen, so that it can be listed the same day."""
        if isinstance(suspect, SuspectSplit):
            if suspect in self._named_splits:
                return
            self._named_splits.add(suspect)
        else:
            self._metrics.suspect_sessions.inc()
        _log.warning("%s", suspect)

    def _warn(self, kind: str, text: str) -> None:
        now = time.monotonic()
        if now - self._warned_at.get(kind, -np.inf) >= _WARNING_INTERVAL_SECONDS:
            self._warned_at[kind] = now
            _log.warning("%s", text)
