import asyncio
from contextlib import asynccontextmanager

import aiohttp
import pytest

from monitor.kafka.codec import format_minute, to_messages
from monitor.market.calendars import Calendar
from monitor.serving import Listener
from producers.simulated_feed import SimulatedFeed
from producers.simulator import SYMBOLS, SimulatedMarket
from tests.support.bars import minute, sessions
from tests.support.kafka import read_topic
from tests.support.needs import free_port

LATE = minute("2025-03-08T23:58Z")  # a Saturday


@asynccontextmanager
async def running(feed):
    port = free_port()
    task = asyncio.create_task(feed.run(Listener("127.0.0.1", port)))
    try:
        yield f"http://127.0.0.1:{port}"
    finally:
        task.cancel()
        await asyncio.gather(task, return_exceptions=True)


@pytest.mark.slow
async def test_history_comes_first_and_then_each_minute_once_it_has_ended(broker, prefix):
    now = LATE * 60 + 59

    async def sent(minutes):
        return await read_topic(broker, prefix, lambda bars: len(bars) >= minutes * len(SYMBOLS))

    await broker.ensure_topics([prefix])
    async with running(SimulatedFeed(broker, prefix, 1, lambda: now)) as url:
        assert max(bar["ts"] for bar in await sent(2878)) == format_minute(LATE - 1)
        now += 3 * 60  # over midnight
        bars = await sent(2881)
        async with aiohttp.ClientSession() as http, http.get(f"{url}/healthz") as response:
            assert response.status == 200

    # What the market gives for these dates to anyone, a restarted feed included.
    calendar = Calendar("24/7")
    market = SimulatedMarket(sessions("2025-03-07", 3, calendar), calendar=calendar)
    expected = [m for day in market.chunks() for m in to_messages(day[day.minute < LATE + 3])]
    for symbol in SYMBOLS:
        assert [(bar["ts"], bar["close"]) for bar in bars if bar["symbol"] == symbol] == [
            (message.ts, message.close) for message in expected if message.symbol == symbol
        ]
