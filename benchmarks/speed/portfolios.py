"""`riskmon portfolio` on Apache Kafka, beside the monitor, with its figures ahead."""

import asyncio
import time
from itertools import islice
from pathlib import Path

import msgspec
import numpy as np
from aiokafka import AIOKafkaConsumer

from benchmarks.speed import market
from benchmarks.speed.clients import TIMEOUT_SECONDS, Clients
from benchmarks.speed.deployment import Deployment

PORTFOLIOS, POSITIONS, SYMBOLS = 100, 500, 1000
BAR_SESSIONS = 150  # more than the figures ahead look back on


class _Head(msgspec.Struct):
    """The little of a message that is read here."""

    kind: str
    portfolio: str
    elapsed: int = 0
    ahead: list[dict] = []


_decode = msgspec.json.Decoder(_Head).decode


async def live_day(clients: Clients, deployment: Deployment, bursts: int) -> None:
    """From `bursts` minutes before a close, through the close."""
    minutes, figures = market.minutes(SYMBOLS, 389 - bursts), deployment.figures
    positions = _write_positions(deployment.folder / "positions.csv")
    deployment.start(clients)
    await deployment.until_ready()

    async with clients.reader("risk.portfolios") as reader:

        async def burst(bars: list, kind: str, elapsed: int) -> float:
            start = time.perf_counter()
            await clients.publisher.publish(deployment.topic, bars)
            await _read_all(reader, kind, elapsed)
            seconds = time.perf_counter() - start
            await deployment.until_idle()
            return seconds

        deployment.start_portfolios(clients, positions)
        figures["From start to every portfolio's figures, s"] = await burst(
            next(minutes), "live", 390 - bursts
        )
        delays = [
            await burst(bars, "live", elapsed)
            for elapsed, bars in enumerate(islice(minutes, bursts - 1), start=391 - bursts)
        ]
        figures["A minute from its first bar, median, s"] = np.median(delays)
        figures["A minute, the slowest, s"] = max(delays)
        figures["The close, s"] = await burst(next(minutes), "close", 390)
        figures["The next day's first minute, s"] = await burst(next(minutes), "live", 1)
    figures["Peak memory of both services, GB"] = deployment.gigabytes("VmHWM")
    deployment.stop()


async def _read_all(reader: AIOKafkaConsumer, kind: str, elapsed: int) -> None:
    """Read until every portfolio has such a message, with a one-day figure."""
    seen = set()
    async with asyncio.timeout(TIMEOUT_SECONDS):
        while len(seen) < PORTFOLIOS:
            for records in (await reader.getmany(timeout_ms=1000)).values():
                for head in (_decode(record.value) for record in records):
                    has_one_day = any(each["horizon"] == "1d" for each in head.ahead)
                    if (head.kind, head.elapsed) == (kind, elapsed) and has_one_day:
                        seen.add(head.portfolio)


def _write_positions(path: Path) -> Path:
    random, names = np.random.default_rng(0), market.names(SYMBOLS)
    rows = (
        f"P{number},{name},{random.normal(300, 1000):.1f}\n"
        for number in range(PORTFOLIOS)
        for name in random.choice(names, POSITIONS, replace=False)
    )
    path.write_text("portfolio,symbol,quantity\n" + "".join(rows))
    return path
