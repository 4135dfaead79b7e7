"""How soon figures follow a message of 500 positions, and how long a what-if takes.

python -m benchmarks.positions [--positions N] [--repeats N]

`riskmon portfolio` runs as a process on Apache Kafka and SQLite, so this needs Java and Maven.
"""

import argparse
import asyncio
import json
import logging
import os
import tempfile
import time
from pathlib import Path

import aiohttp
import numpy as np
import sqlalchemy as sa
from aiokafka import AIOKafkaConsumer, TopicPartition

from monitor.cli.output import print_rows
from monitor.kafka.config import KafkaConfig
from monitor.kafka.publisher import Publisher, keyed_bars
from monitor.store import Database, schema
from producers.simulator import SimulatedMarket
from tests.service.rig import RunningMonitor
from tests.support.bars import joined, sessions, write_csv
from tests.support.command import RISKMON, riskmon
from tests.support.kafka import ApacheKafka, fetch_jars

ORIGINALS = [f"S{number}" for number in range(10)]
*HISTORY, TODAY = DAYS = sessions("2025-01-02", 151)  # more than the figures ahead look back on
MARKET = SimulatedMarket(DAYS, ORIGINALS)
MINUTES_TODAY = 100
RANDOM = np.random.default_rng(0)


def fill_store(folder: Path, prefixes: list[str]) -> str:
    """A store with the originals' history, and a copy of it under each prefix."""
    url, bars = f"sqlite:///{folder}/risk.db", joined(*map(MARKET.session_bars, HISTORY))
    riskmon("backfill", write_csv(bars, folder / "history.csv"), "--store", url, timeout=3600)
    prefix = sa.bindparam("prefix", type_=sa.Text)
    with Database(url) as database, database.writing() as connection:
        for table in (schema.symbols, schema.session_bars, schema.daily_revisions):
            columns = (prefix + c if c.name == "symbol" else c for c in table.c)
            originals = sa.select(*columns).where(table.c.symbol.in_(ORIGINALS))
            for each in prefixes:
                connection.execute(table.insert().from_select(table.c, originals), {"prefix": each})
    return url


class Trader:
    """An order system and a trader, on the service's topics and its port."""

    def __init__(self, publisher: Publisher, reader: AIOKafkaConsumer, port: int) -> None:
        self._publisher = publisher
        self._reader = reader
        self._url = f"http://127.0.0.1:{port}/api/what-if"

    async def send(self, symbols: list[str]) -> float:
        """The seconds from sending new quantities to the live message that has them."""
        held = dict(zip(symbols, RANDOM.normal(300, 1000, len(symbols)).tolist(), strict=True))
        rows = [{"symbol": symbol, "quantity": quantity} for symbol, quantity in held.items()]
        await asyncio.sleep(1)
        start, value = time.perf_counter(), json.dumps({"positions": rows}).encode()
        await self._publisher.publish("risk.positions", [(b"desk", value)])
        while (await self._next("live"))["quantities"] != held:
            pass
        return time.perf_counter() - start

    async def until_idle(self) -> None:
        """The daily forecasts are the last work that new positions bring."""
        await self._next("forecast")

    async def ask(self, symbols: list[str]) -> float:
        await asyncio.sleep(1)
        start, body = (
            time.perf_counter(),
            {"portfolio": "desk", "trades": dict.fromkeys(symbols, 9)},
        )
        async with aiohttp.request("POST", self._url, json=body) as reply:
            if reply.status == 429:
                return await self.ask(symbols)
            figures = (await reply.json())["figures"]
        assert {each["after"]["quality"] for each in figures} == {"ok"}
        return time.perf_counter() - start

    async def _next(self, kind: str) -> dict:
        async with asyncio.timeout(600):
            while (message := json.loads((await self._reader.getone()).value))["kind"] != kind:
                pass
        if kind == "live":
            assert [each["quality"] for each in message["ahead"]] == ["ok"] * 3
            message["quantities"] = {p["symbol"]: p["quantity"] for p in message["positions"]}
        return message


async def measure(
    broker: KafkaConfig, port: int, prefixes: list[str], count: int, repeats: int
) -> dict[str, list[float]]:
    names = [prefix + name for prefix in prefixes for name in ORIGINALS]
    held, others = names[:count], names[count:]
    today = MARKET.session_bars(TODAY)
    morning = list(keyed_bars(today[today.minute < TODAY.open + MINUTES_TODAY]))
    async with (
        Publisher(broker) as publisher,
        AIOKafkaConsumer(**broker.client_options()) as reader,
    ):
        for prefix in map(str.encode, prefixes):
            copies = [(prefix + key, value.replace(key, prefix + key, 1)) for key, value in morning]
            await publisher.publish("market.bars", copies)
        reader.assign([TopicPartition("risk.portfolios", n) for n in range(broker.partitions)])
        await reader.seek_to_end()
        trader, each = Trader(publisher, reader, port), range(repeats)
        found = {"positions, every symbol new": [await trader.send(held)]}
        await trader.until_idle()
        for trades in (1, 3, 10):
            found[f"what-if, {trades} traded"] = [await trader.ask(held[:trades]) for _ in each]
        # These come while the service is still busy with the daily forecasts of the last.
        found["positions, new quantities"] = [await trader.send(held) for _ in each]
        found["positions, one new symbol"] = [
            await trader.send([*held[1:], others[n]]) for n in each
        ]
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--positions", type=int, default=500)
    parser.add_argument("--repeats", type=int, default=9)
    options = parser.parse_args()
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)
    copies = (options.positions + options.repeats) // len(ORIGINALS) + 1
    prefixes = [f"C{number:04}" for number in range(copies)]
    with tempfile.TemporaryDirectory() as name, ApacheKafka(fetch_jars(), Path(name)) as kafka:
        flags = ["--kafka", kafka.address, "--store", fill_store(Path(name), prefixes), "--replay"]
        flags += ["--close-grace", "86400", "--scenarios", f"crash:{prefixes[0]}S0=-0.07"]
        service = RunningMonitor([*RISKMON, "portfolio", *flags], Path(name) / "service.log", {})
        try:
            port, broker = service.ready().port, KafkaConfig(kafka.address)
            print(f"{os.cpu_count()} cores, at a load of {os.getloadavg()[0]:.1f}")
            found = asyncio.run(measure(broker, port, prefixes, options.positions, options.repeats))
        finally:
            service.kill()
    rows = [(name, np.median(seconds), max(seconds)) for name, seconds in found.items()]
    print_rows(("request", "median_s", "slowest_s"), rows, "table")


if __name__ == "__main__":
    main()
