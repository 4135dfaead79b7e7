"""`riskmon run` from one checkout, on a store of its own, as the benchmark drives it."""

import asyncio
import re
import subprocess
import sys
import time
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

import aiohttp

from benchmarks.speed import market
from benchmarks.speed.clients import Clients
from tests.service.rig import RunningMonitor, eventually
from tests.support.command import clean_environment

# Without -P, the working directory would win over the checkout.
_RISKMON = [sys.executable, "-P", "-m", "monitor"]
OTHER_SYMBOL = "COIN"


@dataclass
class Deployment:
    """All take turns on the default output topics, and each has its own bars and group.

    `figures` holds what has been measured of it, by name.
    """

    name: str
    checkout: Path
    store: str
    folder: Path
    workers: int = 1
    cold: bool = False
    figures: dict[str, float] = field(default_factory=dict)
    monitors: list[RunningMonitor] = field(default_factory=list)

    @property
    def topic(self) -> str:
        return f"{self.folder.name}.{self.name}"

    @property
    def close_messages(self) -> int:
        """A symbol's daily result, its two forecasts, and its figure ahead if there is one."""
        return 3 + (self.checkout / "monitor/risk/ahead").exists()

    async def fill(self, clients: Clients, history: Path, minutes_today: int) -> None:
        """Give the originals their history and an open session, through this version's commands."""
        command = [*_RISKMON, "backfill", str(history), "--store", self.store]
        environment = clean_environment(PYTHONPATH=str(self.checkout))
        await asyncio.to_thread(
            subprocess.run, command, env=environment, check=True, stderr=subprocess.DEVNULL
        )
        await clients.broker.ensure_topics([self.topic])
        for minute in islice(market.minutes(len(market.ORIGINALS), 0), minutes_today):
            await clients.publisher.publish(self.topic, minute)
        self.start(clients, workers=1)
        await self.until_ready()
        monitor, bars = self.monitors[0], minutes_today * len(market.ORIGINALS)

        def is_done() -> bool:  # with an estimate, which leaves nothing to compile
            is_read = monitor.metric("bars_total", outcome="accepted") == bars
            return is_read and monitor.metric("live_estimates_total") > 0

        await asyncio.to_thread(eventually, is_done, "the open session")
        self.stop()

    async def set_cache(self) -> None:
        """Just before a step that reads the store, as a virtual machine may drop idle pages."""
        await asyncio.to_thread(market.evict if self.cold else market.read_through, self.store)

    def start(self, clients: Clients, workers: int | None = None) -> None:
        flags = "--group", self.topic, "--max-symbols", "1000000"
        for _ in range(workers or self.workers):
            self._launch(clients, "run", *flags)

    def start_portfolios(self, clients: Clients, positions: Path) -> None:
        self._launch(clients, "portfolio", "--positions", str(positions), "--limit-horizon", "1d")

    def stop(self) -> None:
        while self.monitors:
            self.monitors[-1].stop()
            self.monitors.pop()

    def kill(self) -> None:
        for monitor in self.monitors:
            monitor.kill()
            print(monitor.log, file=sys.stderr)

    async def until_ready(self) -> None:
        for monitor in self.monitors:
            await asyncio.to_thread(monitor.ready)

    async def until_idle(self) -> None:
        """Real bursts are a minute apart, so wait until the last one's checkpoint is over."""
        before = -1.0
        while self.cpu_seconds() - before > 0.03 * len(self.monitors):
            before = self.cpu_seconds()
            await asyncio.sleep(0.4)

    def cpu_seconds(self) -> float:
        fields = (text.split() for text in self._process_files("stat"))
        return sum(int(own[13]) + int(own[14]) for own in fields) / 100

    def gigabytes(self, kind: str) -> float:
        found = (re.search(rf"{kind}:\s+(\d+)", text) for text in self._process_files("status"))
        return sum(int(match[1]) for match in found) * 1024 / 1e9

    async def scrape(self) -> float:
        """The seconds that the first worker takes to serve its metrics."""
        start, url = time.perf_counter(), f"http://127.0.0.1:{self.monitors[0].port}/metrics"
        async with aiohttp.request("GET", url, raise_for_status=True) as reply:
            async for _ in reply.content.iter_any():
                pass
        return time.perf_counter() - start

    def _launch(self, clients: Clients, *arguments: str) -> None:
        command = [
            *(*_RISKMON, *arguments, "--kafka", clients.broker.servers, "--store", self.store),
            *("--bars-topic", self.topic, "--close-grace", "86400"),
            *("--symbol-calendars", f"{OTHER_SYMBOL}=24/7"),
        ]
        log = self.folder / f"{self.name}-{len(self.monitors)}.log"
        self.monitors.append(RunningMonitor(command, log, {"PYTHONPATH": str(self.checkout)}))

    def _process_files(self, name: str) -> list[str]:
        return [Path(f"/proc/{each.process.pid}/{name}").read_text() for each in self.monitors]
