"""`riskmon run` on Apache Kafka: a start, bursts, scrapes, a close, an open and a day's backlog.

The deployments take turns at each step, so that the machine's slow spells fall on all alike.
"""

import asyncio
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from benchmarks.speed import market, rivals
from benchmarks.speed.clients import Clients, read, read_keys
from benchmarks.speed.deployment import OTHER_SYMBOL, Deployment
from monitor.kafka.publisher import Keyed, keyed_bars
from monitor.market.calendars import Calendars
from producers.simulator import SimulatedMarket
from tests.support.bars import simulated

LIVE, CLOSES = "risk.live", ("risk.daily", "risk.forecasts", "risk.ahead")
_QUIX_MESSAGES = 100_000


async def live_day(
    clients: Clients, deployments: Sequence[Deployment], symbols: int, bursts: int
) -> None:
    """From `bursts` minutes before a close, through the next session's first minute."""
    minutes, keys = market.minutes(symbols, 389 - bursts), _keys(symbols)
    for each in deployments:
        await each.set_cache()
        async with clients.reader(LIVE) as live:
            start = time.perf_counter()
            each.start(clients)
            await read_keys(live, keys)
            each.figures["From start to every symbol's estimate, s"] = time.perf_counter() - start
        await each.until_ready()
        await each.until_idle()

    delays, scrapes = defaultdict(list), defaultdict(list)
    for number, minute in enumerate(islice(minutes, bursts)):
        for each in deployments:
            if number % 5 == 0:
                scrapes[each.name].append(await each.scrape())
            delays[each.name].append(await _burst(clients, each, minute))

    last, first = next(minutes), next(minutes)
    for each in deployments:
        await _close(clients, each, last)
        each.figures["A scrape, median, s"] = np.median(scrapes[each.name])
        each.figures["The first scrape after the close, s"] = await each.scrape()
        opening = await _burst(clients, each, first)
        median, p99 = np.quantile([*delays[each.name], opening], [0.5, 0.99])
        each.figures |= {
            "A burst from its first bar, median, s": median,
            "A burst, p99, a day's first included, s": p99,
            "A day's first burst, s": opening,
            "Peak memory, GB": each.gigabytes("VmHWM"),
        }
        each.stop()


async def backlog(
    clients: Clients, deployments: Sequence[Deployment], symbols: int, folder: Path
) -> None:
    """The rest of the day that `live_day` opened, with its close, all waiting in Kafka."""
    for minute in islice(market.minutes(symbols, 391), 389):
        for each in deployments:
            await clients.publisher.publish(each.topic, minute, in_flight=len(minute))
    await clients.publisher.publish(deployments[0].topic, [])
    for each in deployments:
        await each.set_cache()
        async with clients.reader(LIVE) as live, clients.reader(*CLOSES) as closes:
            each.start(clients)
            await read_keys(live, _keys(symbols))  # the state that it resumes with
            await live.stop()
            start = time.perf_counter()
            await read(closes, each.close_messages * symbols)
            rate = 389 * symbols / (time.perf_counter() - start)
        each.stop()
        bare = await rivals.bare_loop(clients.broker, each.topic, 389 * symbols)
        each.figures["A backlog, bars/s"] = rate
        each.figures["Its share of a bare aiokafka loop"] = rate / bare
    arguments = clients.broker, deployments[0].topic, min(_QUIX_MESSAGES, 389 * symbols), folder
    quix = rivals.quix_moving_average(*arguments)
    for each in deployments:
        each.figures["Its ratio to Quix Streams"] = each.figures["A backlog, bars/s"] / quix


async def memory_by_day(clients: Clients, deployment: Deployment) -> None:
    """Sixty replayed days of 100 symbols, on an empty store."""
    symbols, readings = market.names(100), []
    deployment.start(clients)
    await deployment.until_ready()
    async with clients.reader("risk.daily") as closes:
        for day, bars in enumerate(SimulatedMarket(market.DAYS[:60], symbols).chunks(), start=1):
            await clients.publisher.publish(deployment.topic, keyed_bars(bars))
            await read(closes, len(symbols))
            await deployment.scrape()
            if day % 10 == 0:
                readings.append(f"{deployment.gigabytes('VmRSS') * 1000:.0f}")
    deployment.stop()
    print(f"\nMemory every 10 of 60 replayed days of 100 symbols: {', '.join(readings)} MB")


async def _burst(clients: Clients, deployment: Deployment, minute: list[Keyed]) -> float:
    """Seconds from the first bar sent to the last estimate read."""
    async with clients.reader(LIVE) as live:
        start = time.perf_counter()
        await asyncio.gather(
            clients.publisher.publish(deployment.topic, minute), read(live, len(minute))
        )
        seconds = time.perf_counter() - start
    await deployment.until_idle()
    return seconds


async def _close(clients: Clients, deployment: Deployment, minute: list[Keyed]) -> None:
    """The last minute's bars, while a symbol of another calendar goes on trading."""
    calendar, delays = Calendars("24/7").default, []
    other = keyed_bars(simulated(count=1, symbols=[OTHER_SYMBOL], calendar=calendar))
    async with clients.reader(LIVE) as live, clients.reader(*CLOSES) as closes:

        async def trade(bars: Iterator[Keyed]) -> None:
            start = time.perf_counter()
            await clients.publisher.publish(deployment.topic, bars)
            await read_keys(live, [OTHER_SYMBOL.encode()])
            delays.append(time.perf_counter() - start)

        async def close() -> None:
            start, cpu = time.perf_counter(), deployment.cpu_seconds()
            await clients.publisher.publish(deployment.topic, minute)
            await read(closes, deployment.close_messages * len(minute))
            deployment.figures["The close, s"] = time.perf_counter() - start
            deployment.figures["The workers' CPU time in it, s"] = deployment.cpu_seconds() - cpu

        await trade(islice(other, 100))
        await deployment.until_idle()
        await deployment.set_cache()
        closing = asyncio.create_task(close())
        while not closing.done():
            await asyncio.sleep(0.1)
            await trade(islice(other, 1))
        await closing
    deployment.figures["Another calendar's longest delay in it, s"] = max(delays[1:])
    await deployment.until_idle()


def _keys(symbols: int) -> list[bytes]:
    return [name.encode() for name in market.names(symbols)]
