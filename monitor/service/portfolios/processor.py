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
from monitor.engine.portfolios.engine import Desk
from monitor.errors import RiskmonError
from monitor.kafka import codec
from monitor.kafka.client import Batch
from monitor.market.calendars import Calendar
from monitor.market.portfolios import Book
from monitor.service.portfolios import messages
from monitor.service.portfolios.metrics import PortfolioMetrics
from monitor.service.portfolios.retrying_store import PatientArchive
from monitor.service.portfolios.settings import PortfolioSettings
from monitor.service.portfolios.snapshots import Board

Keyed = tuple[bytes, bytes]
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


class Worker:
    """`seen` has each partition's first offset that is news; earlier bars only fill the tapes."""

    def __init__(
        self,
        settings: PortfolioSettings,
        archive: PatientArchive,
        board: Board,
        metrics: PortfolioMetrics,
        seen: dict[int, int],
    ) -> None:
        self.seen = seen
        self._settings = settings
        self._archive = archive
        self._board = board
        self._metrics = metrics
        self._desks: dict[Calendar, Desk] = {}
        self._spans: dict[tuple[Desk, int], _Span] = {}

    def hold(self, books: Sequence[Book], now: float) -> dict[int, int]:
        """Take these books, or refuse them all. Gives the offsets to read from again, if any.

        The store lags behind Kafka, so a new symbol's latest bars are only there.
        """
        settings, archive = self._settings, self._archive
        groups = by_calendar(books, settings.calendars)
        for state in archive.states({symbol for book in books for symbol in book.symbols}).values():
            if state.calendar != (ours := settings.calendars.name_for(state.symbol)):
                raise RiskmonError(
                    f"the store holds {state.symbol} on the calendar {state.calendar}, not {ours}; "
                    "give the portfolio service the monitor's calendar settings"
                )
        # Before any bar is read from the store, which then holds at least as much as this says.
        stored = self._stored_offsets()
        for calendar in groups.keys() - self._desks.keys():
            self._desks[calendar] = Desk(calendar, settings.method, archive, settings.waits, now)
        is_new = [desk.hold(groups.get(calendar, [])) for calendar, desk in self._desks.items()]
        self._board.books = books
        return {p: min(stored.get(p, 0), seen) for p, seen in self.seen.items() if any(is_new)}

    def ingest(self, batches: Mapping[int, Batch], now: float) -> None:
        for partition, batch in batches.items():
            decoded, seen = codec.decode(batch.values), self.seen[partition]
            offsets = np.array(batch.offsets)
            self._metrics.rejections.inc(sum(offsets[r.position] >= seen for r in decoded.refusals))
            for desk in self._desks.values():
                taken = desk.ingest(decoded.bars, decoded.last, now)
                taken_at = offsets[decoded.position[taken.position]]
                for index in np.unique(taken.session).tolist():
                    span = self._spans.setdefault((desk, index), _Span())
                    own = taken_at[taken.session == index]
                    span.ends[partition] = max(span.ends.get(partition, 0), int(own[-1]) + 1)
                    if own[-1] >= seen:
                        span.unsettled.setdefault(partition, max(int(own[0]), seen))
                        span.heard_at = now
            self.seen[partition] = max(seen, batch.next_offset)

    def live(self, now: float) -> list[Keyed]:
        """The figures that have come due. Like the steps below, only for a caught-up consumer."""
        levels, names = self._settings.method.levels, set[str]()
        for calendar, desk in self._desks.items():
            if valuations := desk.live(now):
                self._board.post(valuations, calendar, desk.heard_at)
                names.update(valuation.book.name for valuation in valuations)
        self._metrics.estimates.inc(len(names))
        return [
            messages.keyed(messages.live(entry.posted.valuation, levels, entry.limits))
            for entry in (self._board.entries(now) if names else ())
            if entry.name in names and entry.posted
        ]

    def settle(self, now: float) -> list[Keyed]:
        """Store the closes of sessions that are over, and whose bars have stopped coming."""
        deadline, outgoing = time.monotonic() + _TURN_SECONDS, list[Keyed]()
        quiet_since = now - self._settings.waits.minute
        for (desk, index), span in sorted(self._spans.items(), key=lambda item: item[0][1]):
            if span.unsettled and span.heard_at <= quiet_since and index <= desk.last_closed:
                if not outgoing:
                    desk.tape.refresh()
                outgoing += self._close(desk, index)
                span.unsettled = {}
                if time.monotonic() > deadline:
                    break
        if outgoing:
            self._forget_stored()
        self._metrics.closes.inc(len(outgoing))
        return outgoing

    def foresee(self) -> list[Keyed]:
        deadline, outgoing = time.monotonic() + _TURN_SECONDS, list[Keyed]()
        for desk in self._desks.values():
            last = self._spans.get((desk, desk.last_closed))
            if last and last.unsettled:
                continue
            while (forecasts := desk.foresee()) == [] and time.monotonic() < deadline:
                pass
            self._board.foretell(forecasts or ())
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
            span.unsettled and desk.tape.calendar.sessions[index].close * 60 <= now
            for (desk, index), span in self._spans.items()
        )

    def _close(self, desk: Desk, index: int) -> Iterator[Keyed]:
        """Close a session, and revise the later ones that may take a price from it.

        A close that is already stored is redone with the positions that it was made with.
        """
        archive, calendar = self._archive, desk.tape.calendar
        store, names = archive.store, [book.name for book in desk.books]
        for later in range(index, min(index + REACH_SESSIONS, desk.last_closed) + 1):
            span = self._spans.get((desk, later))
            if later > index and span and span.unsettled:
                return
            held = archive.call(store.books_at, calendar.sessions[later].day, calendar.name, names)
            books = [held.get(b.name, b) for b in desk.books if later == index or b.name in held]
            closes = desk.close(books, later) if books else []
            revisions = archive.call(store.record, calendar.name, closes)
            for (valuation, _), revision in zip(closes, revisions, strict=True):
                # Also if unchanged: a crash may have come between storing and publishing.
                if revision and (later == index or revision > 1):
                    levels, settings = self._settings.method.levels, store.fingerprint
                    yield messages.keyed(messages.close(valuation, levels, revision, settings))

    def _forget_stored(self) -> None:
        """Free the old sessions whose bars the monitor has stored."""
        stored = self._stored_offsets()
        for (desk, index), span in list(self._spans.items()):
            is_stored = all(stored.get(p, 0) >= end for p, end in span.ends.items())
            if is_stored and not span.unsettled and desk.is_old(index):
                desk.tape.forget(index)
                del self._spans[desk, index]

    def _stored_offsets(self) -> dict[int, int]:
        return self._archive.call(self._archive.store.offsets, self._settings.bars_topic)
