"""The running demo: the services and their source of bars side by side, under a live table."""

import asyncio
import logging
import socket
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NoReturn

from rich.console import Group
from rich.live import Live

from monitor.cli.demo.broker import embedded_broker
from monitor.cli.demo.sources import BarSource, Replay, until
from monitor.cli.demo.table import portfolio_table, risk_table
from monitor.cli.output import note
from monitor.cli.service import WaitOptions
from monitor.kafka.config import KafkaConfig
from monitor.market.calendars import Calendars
from monitor.market.freshness import Freshness
from monitor.service.host import PortfolioFactory, Services
from monitor.service.portfolios.service import PortfolioService
from monitor.service.settings import ServiceSettings
from monitor.service.symbols.service import SymbolService
from monitor.service.symbols.settings import SymbolSettings, Topics
from monitor.serving import Listener
from monitor.store import Store, leases
from monitor.tasks import race

TOPIC = "demo.bars"
_REFRESH_SECONDS = 0.25


@dataclass
class Demo:
    """The demo's parts. With `any_port`, a port that is taken gives way to a free one."""

    source: BarSource
    store: Store
    calendars: Calendars
    portfolios: Callable[[ServiceSettings, str, WaitOptions], PortfolioFactory] | None
    address: Listener
    any_port: bool
    _url: str = ""

    async def play(self, once: bool) -> None:
        """Until cancelled or, with `once`, until the source has ended."""
        for package in ("monitor", "producers"):
            logging.getLogger(package).setLevel(logging.WARNING)
        try:
            if self.any_port:
                socket.create_server((self.address.host, self.address.port)).close()
        except OSError:
            self.address = replace(self.address, port=0)
        await self._play_on_a_new_broker(linger=not once and isinstance(self.source, Replay))
        while not once:
            await self._play_on_a_new_broker(linger=False)

    async def _play_on_a_new_broker(self, linger: bool) -> None:
        async def show(url: str) -> None:
            if url != self._url:
                note(f"riskmon demo on {url}/  (Ctrl-C stops it)")
            self._url, self.address = url, replace(self.address, port=int(url.rpartition(":")[2]))
            await _send_and_show(self.source, monitor, portfolios)
            if linger:
                await asyncio.Event().wait()

        database, held = self.store.database, self.portfolios
        with embedded_broker() as servers:
            leases.reset_for_demo(database, TOPIC)
            shared = ServiceSettings(
                broker=KafkaConfig(servers, idempotence=False, partitions=2),
                method=self.store.method,
                calendars=self.calendars,
                freshness=Freshness(replay=isinstance(self.source, Replay)),
            )
            own = SymbolSettings(**vars(shared), topics=Topics(bars=TOPIC))
            monitor = SymbolService(own, self.store)
            portfolios = held(shared, TOPIC, WaitOptions())(database) if held else None
            await Services(database, monitor, portfolios).serve(self.address, show)


async def _send_and_show(
    source: BarSource, monitor: SymbolService, portfolios: PortfolioService | None
) -> None:
    """On a terminal the table is redrawn in place; elsewhere it is printed once, at the end."""

    def is_processed(bars: int) -> bool:
        offsets = [monitor.committed, *([portfolios.finished] if portfolios else [])]
        return all(sum(each.values()) >= bars for each in offsets)

    async def send() -> None:
        await until(lambda: not monitor.metrics.problems)
        await source.send(monitor.settings, is_processed)
        await asyncio.sleep(_REFRESH_SECONDS)  # the live figures follow the commit

    def draw() -> None:
        below = [portfolio_table(portfolios)] if portfolios else []
        rows = max(screen.console.height - 10 - sum(table.row_count + 6 for table in below), 8)
        symbols = risk_table(monitor, f"{source.title}: {source.progress()}", rows)
        screen.update(Group(symbols, *below), refresh=True)

    async def redraw() -> NoReturn:
        while True:
            draw()
            await asyncio.sleep(_REFRESH_SECONDS)

    with Live(auto_refresh=False, redirect_stderr=False) as screen:
        await race(send(), redraw())
        draw()
