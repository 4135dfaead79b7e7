"""The monitor's HTTP port over a real engine and store, which a test feeds by hand."""

import asyncio
import time

from monitor.kafka.config import KafkaConfig
from monitor.market.freshness import Freshness
from monitor.service.http import application
from monitor.service.symbols.service import SymbolService
from monitor.service.symbols.settings import SymbolSettings
from monitor.serving import Listener, serving
from producers.simulator import SimulatedMarket
from tests.support.bars import joined, sessions
from tests.support.stepped import SteppedEngine

MARKUP = "<img src=x onerror=alert(1)>"
ODD_SYMBOLS = ("BTC/USD", "..", "A&B=#%41 +?", MARKUP)
DAYS = sessions("2025-06-02", 5)


class HandFedMonitor(SymbolService):
    def __init__(self, database):
        self.stepped = SteppedEngine(database)
        self.engine_is_free = asyncio.Event()
        self.engine_is_free.set()
        super().__init__(
            SymbolSettings(broker=KafkaConfig("never.invalid:1"), freshness=Freshness(replay=True)),
            self.stepped.store,
        )
        self.metrics.problems.clear()

    def feed(self, bars, seconds_ago=0):
        self.stepped.feed(bars, time.time() - seconds_ago)

    def trackers(self):
        return list(self.stepped.engine.trackers.values())

    async def day_so_far(self, symbol):
        await self.engine_is_free.wait()
        return self.stepped.engine.day_so_far(symbol)


def week(*symbols, shock=None, minutes=200):
    """Four whole sessions, and the start of a fifth."""
    bars = joined(*SimulatedMarket(DAYS, symbols, shock=shock).chunks())
    return bars[bars.minute < DAYS[-1].open + minutes]


def newcomers(*symbols, minutes):
    bars = SimulatedMarket(DAYS, symbols).session_bars(DAYS[-1])
    return bars[bars.minute < DAYS[-1].open + minutes]


def served(monitor, port=0):
    return serving(application(monitor), Listener("127.0.0.1", port))
