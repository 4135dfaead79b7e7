"""The service's state for one assignment of the topic, and every step that changes it.

These methods block, so the service runs them on one thread beside the event loop. Times are
seconds since the epoch.
"""

import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from monitor.engine.portfolios.bar_cache import REACH_SESSIONS
from monitor.engine.portfolios.batch import by_calendar
from monitor.engine.portfolios.engine import PortfolioEngine
from monitor.errors import RiskmonError
from monitor.kafka import codec
from monitor.kafka.client import RecordBatch
from monitor.kafka.publisher import Keyed
from monitor.market.calendars import Calendar
from monitor.market.portfolios import Portfolio
from monitor.service.portfolios import messages
from monitor.service.portfolios.metrics import PortfolioMetrics
from monitor.service.portfolios.settings import PortfolioSettings
from monitor.service.portfolios.snapshots import PortfolioSnapshots
from monitor.store.portfolios import PortfolioStore

# Closes and forecasts give way to new bars after this long.
_TURN_SECONDS = 0.5


@dataclass
class _Span:
    """Where a session's bars lie in each partition.

    `unsettled` has the first offset of those that no stored close reflects yet, and `ends` the
    offset after the last one read.
    """

    unsettled: dict[int, int] = field(default_factory=dict)
    ends: dict[int, int] = field(default_factory=dict)
    heard_at: float = 0.0


class PortfolioProcessor:
    """`seen` has each partition's first offset that is news; earlier bars only fill the caches."""

    def __init__(
        self,
        settings: PortfolioSettings,
        store: PortfolioStore,
        snapshots: PortfolioSnapshots,
        metrics: PortfolioMetrics,
        seen: dict[int, int],
    ) -> None:
        self.seen = seen
        self._settings = settings
        self._store = store
        self._snapshots = snapshots
        self._metrics = metrics
        self._engines: dict[Calendar, PortfolioEngine] = {}
        self._spans: dict[tuple[PortfolioEngine, int], _Span] = {}

    def hold(self, portfolios: Sequence[Portfolio], now: float) -> dict[int, int]:
        """Take these portfolios, or refuse them all. Gives the offsets to read from again, if any.

        The store lags behind Kafka, so a new symbol's latest bars are only there.
        """
        settings, store = self._settings, self._store
        groups = by_calendar(portfolios, settings.calendars)
        for state in store.states(
            {symbol for portfolio in portfolios for symbol in portfolio.symbols}
        ).values():
            if state.calendar != (ours := settings.calendars.name_for(state.symbol)):
                raise RiskmonError(
                    f"the store holds {state.symbol} on the calendar {state.calendar}, not {ours}; "
                    "give the portfolio service the monitor's calendar settings"
                )
        # Before any bar is read from the store, which then holds at least as much as this says.
        stored = self._stored_offsets()
        for calendar in groups.keys() - self._engines.keys():
            self._engines[calendar] = PortfolioEngine(
                calendar, settings.method, store, settings.waits, now
            )
        is_new = [
            engine.hold(groups.get(calendar, [])) for calendar, engine in self._engines.items()
        ]
        self._snapshots.portfolios = portfolios
        return {p: min(stored.get(p, 0), seen) for p, seen in self.seen.items() if any(is_new)}

    def ingest(self, batches: Mapping[int, RecordBatch], now: float) -> None:
        for partition, batch in batches.items():
            decoded, seen = codec.decode(batch.values), self.seen[partition]
            offsets = np.array(batch.offsets)
            self._metrics.rejections.inc(sum(offsets[r.position] >= seen for r in decoded.refusals))
            for engine in self._engines.values():
                taken = engine.ingest(decoded.bars, decoded.last, now)
                taken_at = offsets[decoded.position[taken.position]]
                for index in np.unique(taken.session).tolist():
                    span = self._spans.setdefault((engine, index), _Span())
                    own = taken_at[taken.session == index]
                    span.ends[partition] = max(span.ends.get(partition, 0), int(own[-1]) + 1)
                    if own[-1] >= seen:
                        span.unsettled.setdefault(partition, max(int(own[0]), seen))
                        span.heard_at = now
            self.seen[partition] = max(seen, batch.next_offset)

    def live(self, now: float) -> list[Keyed]:
        """The figures that have come due. Like the steps below, only for a caught-up consumer."""
        levels, names = self._settings.method.levels, set[str]()
        for calendar, engine in self._engines.items():
            if valuations := engine.live(now):
                self._snapshots.post(valuations, calendar, engine.heard_at)
                names.update(valuation.portfolio.name for valuation in valuations)
        self._metrics.estimates.inc(len(names))
        return [
            messages.keyed(messages.live(entry.posted.valuation, levels, entry.limits))
            for entry in (self._snapshots.entries(now) if names else ())
            if entry.name in names and entry.posted
        ]

    def settle(self, now: float) -> list[Keyed]:
        """Store the closes of sessions that are over, and whose bars have stopped coming."""
        deadline, outgoing = time.monotonic() + _TURN_SECONDS, list[Keyed]()
        quiet_since = now - self._settings.waits.minute
        for (engine, index), span in sorted(self._spans.items(), key=lambda item: item[0][1]):
            if span.unsettled and span.heard_at <= quiet_since and index <= engine.last_closed:
                if not outgoing:
                    engine.bar_cache.refresh()
                outgoing += self._close(engine, index)
                span.unsettled = {}
                if time.monotonic() > deadline:
                    break
        if outgoing:
            self._forget_stored()
        self._metrics.closes.inc(len(outgoing))
        return outgoing

    def foresee(self) -> list[Keyed]:
        deadline, outgoing = time.monotonic() + _TURN_SECONDS, list[Keyed]()
        for engine in self._engines.values():
            last = self._spans.get((engine, engine.last_closed))
            if last and last.unsettled:
                continue
            while (forecasts := engine.foresee()) == [] and time.monotonic() < deadline:
                pass
            self._snapshots.foretell(forecasts or ())
            levels = self._settings.method.levels
            outgoing += [messages.keyed(messages.forecast(f, levels)) for f in forecasts or ()]
        return outgoing

    def safe_offsets(self) -> dict[int, int]:
        """A restart from here loses no close: an open session is read again from its first bar."""
        spans = self._spans.values()
        return {
            partition: min((span.unsettled.get(partition, seen) for span in spans), default=seen)
            for partition, seen in self.seen.items()
        }

    def owes_closes(self, now: float) -> bool:
        """Whether a session that is over by the wall clock has bars that no close reflects."""
        return any(
            span.unsettled and engine.bar_cache.calendar.sessions[index].close * 60 <= now
            for (engine, index), span in self._spans.items()
        )

    def _close(self, engine: PortfolioEngine, index: int) -> Iterator[Keyed]:
        """Close a session, and revise the later ones that may take a price from it.

        A close that is already stored is redone with the positions that it was made with.
        """
        store, calendar = self._store, engine.bar_cache.calendar
        names = [portfolio.name for portfolio in engine.portfolios]
        for later in range(index, min(index + REACH_SESSIONS, engine.last_closed) + 1):
            span = self._spans.get((engine, later))
            if later > index and span and span.unsettled:
                return
            held = store.portfolios_at(calendar.sessions[later].day, calendar.name, names)
            portfolios = [
                held.get(b.name, b) for b in engine.portfolios if later == index or b.name in held
            ]
            closes = engine.close(portfolios, later) if portfolios else []
            revisions = store.record(calendar.name, closes)
            for (valuation, _), revision in zip(closes, revisions, strict=True):
                # Also if unchanged: a crash may have come between storing and publishing.
                if revision and (later == index or revision > 1):
                    levels, settings = self._settings.method.levels, store.fingerprint
                    yield messages.keyed(messages.close(valuation, levels, revision, settings))

    def _forget_stored(self) -> None:
        """Free the old sessions whose bars the monitor has stored."""
        stored = self._stored_offsets()
        for (engine, index), span in list(self._spans.items()):
            is_stored = all(stored.get(p, 0) >= end for p, end in span.ends.items())
            if is_stored and not span.unsettled and engine.is_old(index):
                engine.bar_cache.forget(index)
                del self._spans[engine, index]

    def _stored_offsets(self) -> dict[int, int]:
        return self._store.offsets(self._settings.bars_topic)
