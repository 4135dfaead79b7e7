"""The simulated market as a live feed: its recent past at once, then each minute as it ends.

It trades around the clock, so there is something to see at any hour. It keeps no state: a
restart sends the same bars again, which changes no result.
"""

import asyncio
import logging
import time
from collections.abc import Callable, Iterator
from typing import NoReturn

from aiohttp import web
from prometheus_client import CollectorRegistry, Counter, Gauge, generate_latest

from monitor.errors import RiskmonError
from monitor.kafka.config import KafkaConfig
from monitor.kafka.errors import OUTAGES
from monitor.kafka.publisher import Publisher, keyed_bars
from monitor.market.bars import Bars
from monitor.market.calendars import Calendar
from monitor.serving import Listener, serving, status_application
from producers.simulator import SimulatedMarket

_log = logging.getLogger(__name__)
_TICK_SECONDS = 0.25


class SimulatedFeed:
    """The feed. `history` counts the sessions before today's, and `clock` is in epoch seconds."""

    def __init__(
        self, broker: KafkaConfig, topic: str, history: int, clock: Callable[[], float] = time.time
    ) -> None:
        self._broker = broker
        self._topic = topic
        self._clock = clock
        self._calendar = Calendar("24/7")
        today = self._calendar.index_at(int(clock() // 60))
        self._next_minute = self._calendar.sessions[today - history].open
        self._status = _Status()

    async def run(self, listener: Listener) -> NoReturn:
        """Send bars, and serve /metrics and /healthz, until cancelled."""
        async with serving(self._status.application(), listener):
            await self._broker.ensure_topics([self._topic])
            async with Publisher(self._broker) as publisher:
                _log.info("sending SIMULATED bars; the monitor needs --symbol-calendars SIM.*=24/7")
                while True:
                    for bars in self._finished_bars():
                        await self._send(publisher, bars)
                    self._status.is_current = True
                    await asyncio.sleep(_TICK_SECONDS)

    def _finished_bars(self) -> Iterator[Bars]:
        """Those not yet given, a session at a time."""
        while self._next_minute < (now := int(self._clock() // 60)):
            session = self._calendar.sessions[self._calendar.index_at(self._next_minute)]
            market = SimulatedMarket([session], calendar=self._calendar)
            bars, end = market.session_bars(session), min(session.close, now)
            yield bars[(bars.minute >= self._next_minute) & (bars.minute < end)]
            self._next_minute = end

    async def _send(self, publisher: Publisher, bars: Bars) -> None:
        try:
            await publisher.publish(self._topic, keyed_bars(bars))
        except OUTAGES as error:
            raise RiskmonError(
                f"Kafka at {self._broker.servers} stopped taking bars ({type(error).__name__}); "
                "check the broker and start the feed again, as a repeated bar changes nothing"
            ) from None
        self._status.delivered.inc(len(bars))
        self._status.last_bar.set(self._clock())


class _Status:
    """Those of a vendor feed's metrics that mean something here."""

    def __init__(self) -> None:
        self.is_current = False
        self._registry = CollectorRegistry()
        self._gauge("market_open", "1 while bars are due.").set(1)
        self._gauge("connected", "1 once history is sent.").set_function(lambda: self.is_current)
        self.last_bar = self._gauge("last_bar_received_timestamp_seconds", "When it was made.")
        self.delivered = Counter(
            "riskmon_feed_bars", "Bars sent.", ["vendor", "outcome"], registry=self._registry
        ).labels("simulated", "delivered")

    def application(self) -> web.Application:
        return status_application(
            lambda: [generate_latest(self._registry)],
            lambda: [] if self.is_current else ["backfilling"],
            strict_health=True,
        )

    def _gauge(self, name: str, text: str) -> Gauge:
        gauge = Gauge(f"riskmon_feed_{name}", text, ["vendor"], registry=self._registry)
        return gauge.labels("simulated")
