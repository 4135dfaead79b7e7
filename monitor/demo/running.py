"""The running demo: the services and their source of bars side by side."""

import asyncio
import socket
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, replace

from monitor.demo.broker import embedded_broker
from monitor.demo.sources import BarSource, Replay, until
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

TOPIC = "demo.bars"
_LIVE_FIGURES_SECONDS = 0.25
Display = Callable[[str, SymbolService, PortfolioService | None, Awaitable[None]], Awaitable[None]]
"""Shows the services, which are at a URL, until the sending of their bars is over."""


@dataclass
class Demo:
    """The demo's parts. With `any_port`, a port that is taken gives way to a free one."""

    source: BarSource
    store: Store
    calendars: Calendars
    portfolios: Callable[[ServiceSettings, str], PortfolioFactory] | None
    address: Listener
    any_port: bool

    async def play(self, once: bool, display: Display) -> None:
        """Until cancelled or, with `once`, until the source has ended."""
        try:
            if self.any_port:
                socket.create_server((self.address.host, self.address.port)).close()
        except OSError:
            self.address = replace(self.address, port=0)
        await self._play_on_a_new_broker(display, not once and isinstance(self.source, Replay))
        while not once:
            await self._play_on_a_new_broker(display, linger=False)

    async def _play_on_a_new_broker(self, display: Display, linger: bool) -> None:
        def is_processed(bars: int) -> bool:
            offsets = [monitor.committed, *([portfolios.finished] if portfolios else [])]
            return all(sum(each.values()) >= bars for each in offsets)

        async def send() -> None:
            await until(lambda: not monitor.metrics.problems)
            await self.source.send(monitor.settings, is_processed)
            await asyncio.sleep(_LIVE_FIGURES_SECONDS)  # they follow the commit

        async def show(url: str) -> None:
            self.address = replace(self.address, port=int(url.rpartition(":")[2]))
            await display(url, monitor, portfolios, send())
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
            portfolios = held(shared, TOPIC)(database) if held else None
            await Services(database, monitor, portfolios).serve(self.address, show)
