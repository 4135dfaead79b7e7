"""Bars straight into the store, with or without a monitor running on it."""

import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from monitor.engine.ahead.results import SuspectSplit
from monitor.engine.state import ChangeSet
from monitor.engine.suspect_prices import SuspectPrices
from monitor.engine.symbols.engine import SymbolEngine
from monitor.engine.symbols.routing import IngestResult
from monitor.errors import RiskmonError
from monitor.kafka import messages
from monitor.market.bars import Bars
from monitor.market.calendars import Calendars
from monitor.store import FencedError, Store

_ROWS_PER_WRITE = 2_000_000
_ATTEMPTS = 5


@dataclass
class Summary:
    """What a backfill did: `bars` by outcome or reason of refusal, and new and revised sessions."""

    bars: Counter[str] = field(default_factory=Counter)
    sessions: int = 0
    revised: int = 0
    suspects: list[SuspectPrices | SuspectSplit] = field(default_factory=list)


def backfill(
    store: Store,
    chunks: Iterable[Bars],
    last_minute: Mapping[str, int],
    calendars: Calendars,
    progress: Callable[[int], None] = lambda _: None,
) -> Summary:
    """Apply bars in time order. A session that is still trading stays open for the monitor."""
    summary = Summary()
    for batch in _batches(chunks):
        for attempt in range(_ATTEMPTS):
            try:
                ingest_results, changes = _write(store, batch, last_minute, calendars)
                break
            except FencedError:  # a monitor wrote one of these symbols meanwhile
                time.sleep(0.2 * attempt)
        else:
            raise RiskmonError(
                "a running monitor keeps changing these symbols; backfill fewer files at a time, "
                "or while it is stopped (repeating a backfill is safe)"
            )
        for ingest_result in ingest_results:
            summary.bars += ingest_result.outcomes + Counter(
                reason for _, reason in ingest_result.refused
            )
        revisions = [daily.revision for change in changes for daily in change.daily]
        summary.sessions += revisions.count(1)
        summary.revised += len(revisions) - revisions.count(1)
        summary.suspects += [suspect for change in changes for suspect in change.suspects]
        progress(sum(map(len, batch)))
    return summary


def _write(
    store: Store, batch: list[Bars], last_minute: Mapping[str, int], calendars: Calendars
) -> tuple[list[IngestResult], list[ChangeSet]]:
    engine, now = SymbolEngine(store.method, calendars, store), time.time()
    ingest_results = [engine.ingest(bars, now) for bars in batch]
    reached = int(batch[-1].minute[-1])
    present = {bars.symbols[code] for bars in batch for code in np.unique(bars.code)}
    ending = [symbol for symbol in present if last_minute[symbol] <= reached]
    engine.load(ending)
    for symbol in ending:
        engine.end_of_data(symbol, last_minute[symbol], now)
    changes = engine.flush()
    outgoing = [
        message
        for change in changes
        for message in messages.of_change(change, store.method.levels, store.fingerprint)
        if message.kind != "live"
    ]
    if changes:
        store.write(changes, outgoing, lease=None)
    return ingest_results, changes


def _batches(chunks: Iterable[Bars]) -> Iterator[list[Bars]]:
    batch: list[Bars] = []
    for bars in filter(len, chunks):
        batch.append(bars)
        if sum(map(len, batch)) >= _ROWS_PER_WRITE:
            yield batch
            batch = []
    if batch:
        yield batch
