"""`riskmon run` on Apache Kafka: bursts, scrapes, a close, an open, and a day's backlog."""

import asyncio
import re
import shutil
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import ExitStack, asynccontextmanager
from itertools import islice
from pathlib import Path

import aiohttp
import numpy as np
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition

from benchmarks.speed import market, rivals
from monitor.kafka.config import KafkaConfig
from producers.simulator import SimulatedMarket
from tests.service.rig import Rig, RunningMonitor, rigged
from tests.support.kafka import ApacheKafka, fetch_jars
from tests.support.postgres import Postgres, find_binaries
from tests.support.stepped import DEFAULTS

FULL_RUN_SYMBOLS = 10_000  # above this, fewer bursts and no backlog
QUIX_MESSAGES = 100_000


def measure(folder: Path, sizes: list[int], postgres: bool) -> None:
    with ExitStack() as stack:
        broker = KafkaConfig(stack.enter_context(ApacheKafka(fetch_jars(), folder)).address)
        server = stack.enter_context(Postgres(find_binaries())) if postgres else None
        for symbols in sizes:
            own = folder / str(symbols)
            own.mkdir()
            url = server.new_database() if server else f"sqlite:///{own}/risk.db"
            print(f"\n{symbols:,} symbols with five years of history, on {url.split(':')[0]}")
            with rigged(broker, f"bench{symbols}", url, own) as rig:
                _measure_one(rig, symbols, own)
                rig.monitors.clear()
            shutil.rmtree(own)
        with rigged(broker, "days", f"sqlite:///{folder}/days.db", folder) as rig:
            _memory_by_day(rig)
            rig.monitors.clear()


def _memory_by_day(rig: Rig) -> None:
    symbols, monitor, readings = [f"S{n}" for n in range(100)], rig.start().ready(), []
    for day, bars in enumerate(SimulatedMarket(market.DAYS[:60], symbols).chunks(), start=1):
        rig.send(bars)
        rig.read("daily", lambda closes, day=day: len(closes) >= day * len(symbols))
        monitor.get("/metrics")
        if day % 10 == 0:
            readings.append(f"{_gigabytes(monitor, 'VmRSS') * 1000:.0f}")
    monitor.stop()
    print(f"\nMemory every 10 of 60 replayed days of 100 symbols: {', '.join(readings)} MB")


def _measure_one(rig: Rig, symbols: int, folder: Path) -> None:
    bursts = 100 if symbols <= FULL_RUN_SYMBOLS else 10
    market.fill_store(rig.store_url, symbols, 389 - bursts)
    minutes = market.minutes(symbols, 389 - bursts)
    asyncio.run(_live_day(rig, symbols, bursts, minutes))
    if symbols <= FULL_RUN_SYMBOLS:
        rate = asyncio.run(_backlog(rig, symbols, minutes))
        bare = asyncio.run(rivals.bare_loop(rig.broker, rig.topics.bars, 390 * symbols))
        quix = rivals.quix_moving_average(rig.broker, rig.topics.bars, QUIX_MESSAGES, folder)
        print(
            f"  backlog of a day, with its close: {rate:,.0f} bars/s; {rate / bare:.2f} of a bare "
            f"loop ({bare:,.0f}), {rate / quix:.1f} times Quix Streams ({quix:,.0f})"
        )


async def _live_day(rig: Rig, symbols: int, bursts: int, minutes: Iterator[list]) -> None:
    async with _clients(rig) as (producer, live, closes):

        async def burst(outputs: AIOKafkaConsumer, each: int) -> tuple[float, float]:
            """Seconds to the last output, from the last bar acknowledged and the first sent."""
            minute = next(minutes)
            first = time.perf_counter()
            await market.send(producer, rig.topics.bars, minute)
            acknowledged = time.perf_counter()
            await _read(outputs, each * symbols)
            return time.perf_counter() - acknowledged, time.perf_counter() - first

        start, monitor = time.perf_counter(), rig.start("--session-timeout", 10)
        await _read(live, symbols)
        print(f"  from start to every symbol's estimate: {time.perf_counter() - start:.1f} s")

        delays, scrapes = [], []
        for number in range(bursts):
            await _until_idle(monitor)
            if number % 10 == 0:
                scrapes.append(await _scrape(monitor))
            delays.append(await burst(live, 1))
        (median, whole), (p99, _) = np.quantile(delays, [0.5, 0.99], axis=0)
        print(
            f"  {bursts} bursts: median {median:.2f} s, p99 {p99:.2f} s; "
            f"from the first bar {whole:.2f} s"
        )

        await _until_idle(monitor)
        async with _longest_stall(monitor) as stall:
            closing, _ = await burst(closes, 1 + len(DEFAULTS.forecasters))
        await _read(live, symbols)
        joins = monitor.log.count("following partitions")
        print(f"  close: {closing:.1f} s; longest stall {stall[0]:.2f} s; {joins - 1} rebalances")

        await _until_idle(monitor)
        async with _longest_stall(monitor) as stall:
            after_close, megabytes = await _scrape(monitor)
        usual = np.median([seconds for seconds, _ in scrapes])
        print(
            f"  scrape of {megabytes:.0f} MB: median {usual:.2f} s; first after the close "
            f"{after_close:.2f} s, with a longest stall of {stall[0]:.2f} s"
        )
        print(f"  the next day's first burst: {(await burst(live, 1))[0]:.2f} s")
        await _until_idle(monitor)
        print(f"  peak memory: {_gigabytes(monitor, 'VmHWM'):.2f} GB")
        monitor.stop()


async def _backlog(rig: Rig, symbols: int, minutes: Iterator[list]) -> float:
    async with _clients(rig) as (producer, live, closes):
        for minute in islice(minutes, 389):
            await market.send(producer, rig.topics.bars, minute)
        monitor = rig.start("--session-timeout", 10)
        await _read(live, symbols)  # the state that it resumes with
        start = time.perf_counter()
        await _read(closes, (1 + len(DEFAULTS.forecasters)) * symbols)
        seconds = time.perf_counter() - start
        monitor.stop()
        return 389 * symbols / seconds


@asynccontextmanager
async def _clients(
    rig: Rig,
) -> AsyncIterator[tuple[AIOKafkaProducer, AIOKafkaConsumer, AIOKafkaConsumer]]:
    """A producer, and readers of new live estimates and of new closes and forecasts."""
    broker, topics = rig.broker, rig.topics
    await broker.ensure_topics(vars(topics).values())
    live, closes = (AIOKafkaConsumer(**broker.client_options()) for _ in range(2))
    async with broker.producer() as producer, live, closes:
        for reader, names in ((live, [topics.live]), (closes, [topics.daily, topics.forecasts])):
            reader.assign([TopicPartition(n, p) for n in names for p in range(broker.partitions)])
            await reader.seek_to_end()
        yield producer, live, closes


async def _read(consumer: AIOKafkaConsumer, count: int) -> None:
    async with asyncio.timeout(1800):
        while count > 0:
            batches = await consumer.getmany(timeout_ms=1000, max_records=count)
            count -= sum(map(len, batches.values()))


async def _scrape(monitor: RunningMonitor) -> tuple[float, float]:
    start = time.perf_counter()
    async with aiohttp.request("GET", f"http://127.0.0.1:{monitor.port}/metrics") as reply:
        size = sum([len(chunk) async for chunk in reply.content.iter_any()])
    return time.perf_counter() - start, size / 1e6


@asynccontextmanager
async def _longest_stall(monitor: RunningMonitor) -> AsyncIterator[list[float]]:
    """The slowest answer from /healthz meanwhile: the event loop that also sends heartbeats."""
    longest = [0.0]

    async def ask() -> None:
        async with aiohttp.ClientSession(f"http://127.0.0.1:{monitor.port}") as session:
            while True:
                start = time.perf_counter()
                async with session.get("/healthz"):
                    longest[0] = max(longest[0], time.perf_counter() - start)
                await asyncio.sleep(0.05)

    asking = asyncio.create_task(ask())
    yield longest
    asking.cancel()


async def _until_idle(monitor: RunningMonitor) -> None:
    """Real bursts are a minute apart, so wait until the last one's checkpoint is over."""

    def ticks() -> int:
        fields = Path(f"/proc/{monitor.process.pid}/stat").read_text().split()
        return int(fields[13]) + int(fields[14])

    before = -100
    while ticks() - before > 3:
        before = ticks()
        await asyncio.sleep(0.6)


def _gigabytes(monitor: RunningMonitor, field: str) -> float:
    status = Path(f"/proc/{monitor.process.pid}/status").read_text()
    return int(re.search(rf"{field}:\s+(\d+)", status)[1]) * 1024 / 1e9
