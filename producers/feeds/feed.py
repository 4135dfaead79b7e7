"""The loop that all vendors share: connect, backfill, relay, and connect again."""

import asyncio
import logging
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NoReturn

import aiohttp

from monitor.backoff import Backoff
from monitor.errors import RiskmonError
from monitor.kafka.codec import format_minute
from monitor.kafka.config import KafkaConfig
from monitor.market.calendars import Calendars
from monitor.tasks import cancel, race
from producers.feeds.hours import Hours
from producers.feeds.outbox import Outbox
from producers.feeds.rest import Rest
from producers.feeds.splice import Splice
from producers.feeds.status import Outcome, Status
from producers.feeds.stream import Stream
from producers.feeds.vendor import Bar, Cause, DisconnectedError, RefusedError, Row, Vendor

log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class FeedSettings:
    """What a feed follows, and how long it waits."""

    symbols: Sequence[str]
    topic: str
    history_days: int
    silence_seconds: float
    buffer_bars: int
    backoff_seconds: float = 1
    recheck_seconds: float = 120
    flush_seconds: float = 5


class Feed:
    """A vendor's live bars on their way to Kafka, with gaps filled from its history."""

    def __init__(
        self,
        vendor: Vendor,
        broker: KafkaConfig,
        calendars: Calendars,
        settings: FeedSettings,
        clock: Callable[[], float] = time.time,
    ) -> None:
        if vendor.max_symbols and len(settings.symbols) > vendor.max_symbols:
            raise RiskmonError(
                f"{vendor.name} streams {vendor.max_symbols} symbols at most; run several feeds"
            )
        self.vendor = vendor
        self.settings = settings
        self.status = Status()
        self.hours = Hours(calendars, settings.symbols, vendor.delay_minutes, clock)
        self._clock = clock
        self._outbox = Outbox(broker, settings.topic, self.status, self._new_backoff())
        self._backoff = self._new_backoff()
        self._history_starts = self.hours.history_starts(settings.history_days)
        self._splice = Splice(minute=0)  # before the first connection, everything is a gap
        self._never_seen = set(settings.symbols)
        self._bar_due: float | None = None

    @property
    def buffered_bars(self) -> int:
        return len(self._outbox) + len(self._splice.held)

    async def run(self, stop: asyncio.Event) -> None:
        """Feed Kafka until `stop` is set or the vendor refuses, then flush what is buffered."""
        try:
            await race(self._outbox.deliver(), self._relay_then_flush(stop))
        except RiskmonError:
            if self.buffered_bars:
                log.warning("%s", self._undelivered())
            raise
        if self.buffered_bars:
            raise RiskmonError(self._undelivered())
        log.info("stopped; %d bars delivered", self.status.bars[Outcome.DELIVERED])

    async def _relay_then_flush(self, stop: asyncio.Event) -> None:
        try:
            await race(self._relay(), stop.wait())
        except RefusedError as error:
            await self._flush()
            reason = self.vendor.quote(error)
            raise RiskmonError(f"{self.vendor.name} refused: {reason}; {error.cure}") from None
        await self._flush()

    async def _flush(self) -> None:
        await race(self._outbox.drain_below(1), asyncio.sleep(self.settings.flush_seconds))

    def _undelivered(self) -> str:
        return (
            f"stopped with {self.buffered_bars} bars not delivered to Kafka; "
            "the next start fetches them again, as far back as --history reaches"
        )

    async def _relay(self) -> NoReturn:
        await self._outbox.opened.wait()
        async with aiohttp.ClientSession() as http:
            rest = Rest(http, self.vendor, self.status, self._new_backoff())
            while True:
                try:
                    await self._follow_connection(http, rest)
                except DisconnectedError as error:
                    seconds = max(error.retry_after, self._backoff.next_seconds())
                    reason = self.vendor.quote(error)
                    log.warning("%s: %s; reconnecting in %.0f s", self.vendor.name, reason, seconds)
                    self.status.reconnects[error.cause] += 1
                    await asyncio.sleep(seconds)
                await self._wait_for_room()

    async def _follow_connection(self, http: aiohttp.ClientSession, rest: Rest) -> None:
        # Subscribing comes first, so that no bar falls between the history and the stream.
        stream = await Stream.open(http, self.vendor, self.settings.symbols)
        log.info("%s: subscribed to %d symbols", self.vendor.name, len(self.settings.symbols))
        gap = range(self._splice.unsettled_from, self.hours.minute())
        self._splice = Splice(gap.stop)
        self.status.connected = self.status.backfilling = True
        listening = asyncio.create_task(self._listen(stream))
        try:
            # This runs to its end even if the socket closes, or a long history might never finish.
            await self._backfill(rest, gap)
            self._outbox.add(*self._splice.end_backfill())
            self.status.backfilling = False
            self._report_backfill(gap)
            await race(listening, self._recheck(rest))
        finally:
            await cancel(listening)

    async def _listen(self, stream: Stream) -> None:
        self._bar_due = None
        try:
            await race(self._read(stream), self._watch())
        finally:
            self.status.connected = False
            await stream.close()

    async def _read(self, stream: Stream) -> NoReturn:
        while True:
            if (bar := self._checked(await stream.next_row())) is None:
                continue
            if self._is_full():
                raise DisconnectedError(
                    "the buffer is full, so later bars will come by backfill", Cause.BUFFER_FULL
                )
            self._outbox.add(*self._splice.from_stream(bar, self.hours.minute()))
            self.status.last_bar_received = self._clock()
            self._bar_due = None
            self._backoff.reset()

    async def _watch(self) -> NoReturn:
        """End a connection that brings no bar. One that was due stays due after the close."""
        limit = self.settings.silence_seconds
        while self._bar_due is None or time.monotonic() < self._bar_due:
            if self._bar_due is None and self.hours.is_open():
                self._bar_due = time.monotonic() + limit
            await asyncio.sleep(min(1, limit / 10))
        raise DisconnectedError(f"no bar for {limit:g} s of trading hours", Cause.SILENT)

    async def _recheck(self, rest: Rest) -> None:
        await asyncio.sleep(self.settings.recheck_seconds)
        await self._backfill(rest, range(self._splice.unsettled_from, self.hours.minute()))
        self._splice.end_recheck()
        await asyncio.Future()  # the connection goes on

    async def _backfill(self, rest: Rest, gap: range) -> None:
        for start, symbols in self._history_starts:
            # Never from before the first session's open: that would be a stub of another session.
            if not (minutes := range(max(start, gap.start), gap.stop)):
                continue
            async for row in self.vendor.history(rest, symbols, minutes):
                await self._wait_for_room()
                if (bar := self._checked(row)) is None:
                    continue
                if bar.minute in minutes and self._splice.wants_from_history(bar):
                    self._outbox.add(bar)
                    self.status.backfilled_bars += 1
                else:
                    self.status.bars[Outcome.SKIPPED] += 1

    async def _wait_for_room(self) -> None:
        """History fills only half of the buffer, which leaves the other half to held bars."""
        await self._outbox.drain_below(self.settings.buffer_bars // 2)

    def _is_full(self) -> bool:
        limit = self.settings.buffer_bars
        return self.buffered_bars >= limit or len(self._splice.held) >= limit // 2

    def _checked(self, row: Row) -> Bar | None:
        try:
            bar = row.to_bar()
        except ValueError as error:
            self.status.bars[Outcome.MALFORMED] += 1
            count = self.status.bars[Outcome.MALFORMED]
            if count.bit_count() == 1:  # ever more rarely, should every bar be like this
                reason = self.vendor.quote(f"{error}: {row}")
                log.warning("%s: unreadable bar number %d (%s)", self.vendor.name, count, reason)
            return None
        self._never_seen.discard(bar.symbol)
        return bar

    def _report_backfill(self, gap: range) -> None:
        log.info("%s: backfilled up to %s; now live", self.vendor.name, format_minute(gap.stop))
        if self._never_seen:
            symbols = ", ".join(sorted(self._never_seen))
            log.warning("%s has no bars yet for %s; check the spelling", self.vendor.name, symbols)
            self._never_seen.clear()

    def _new_backoff(self) -> Backoff:
        return Backoff(self.settings.backoff_seconds)
