"""The monitor's HTTP port over a real engine and store, which a test feeds by hand."""

import asyncio
import time

from monitor.kafka.config import Broker
from monitor.service.http import application
from monitor.service.symbols.service import Monitor
from monitor.service.symbols.settings import Settings
from monitor.serving import serving
from producers.simulator import SimulatedMarket
from tests.support.bars import joined, sessions
from tests.support.stepped import Desk

MARKUP = "<img src=x onerror=alert(1)>"
ODD_SYMBOLS = ("BTC/USD", "..", "A&B=#%41 +?", MARKUP)
DAYS = sessions("2025-06-02", 5)


class HandFedMonitor(Monitor):
    def __init__(self, database):
        self.desk = Desk(database)
        self.engine_is_free = asyncio.Event()
        self.engine_is_free.set()
        super().__init__(Settings(broker=Broker("never.invalid:1")), self.desk.store)
        self.metrics.problems.clear()

    def feed(self, bars, seconds_ago=0):
        self.desk.feed(bars, time.time() - seconds_ago)

    def tracks(self):
        return list(self.desk.engine.tracks.values())

    async def day_so_far(self, symbol):
        await self.engine_is_free.wait()
        return self.desk.engine.day_so_far(symbol)


def week(*symbols, shock=None, minutes=200):
    """Four whole sessions, and the start of a fifth."""
    bars = joined(*SimulatedMarket(DAYS, symbols, shock=shock).chunks())
    return bars[bars.minute < DAYS[-1].open + minutes]


def newcomers(*symbols, minutes):
    bars = SimulatedMarket(DAYS, symbols).session_bars(DAYS[-1])
    return bars[bars.minute < DAYS[-1].open + minutes]


def served(monitor, port=0):
    return serving(application(monitor), "127.0.0.1", port)
