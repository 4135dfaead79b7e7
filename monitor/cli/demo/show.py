"""The running demo: the services and their source of bars side by side, under a live table."""

import asyncio
import logging
from contextlib import AsyncExitStack
from dataclasses import replace
from typing import NoReturn

from rich.console import Console, Group
from rich.live import Live

from monitor.cli.demo.sources import BarSource, until
from monitor.cli.demo.table import portfolio_table, risk_table
from monitor.errors import RiskmonError
from monitor.service.http import application
from monitor.service.portfolios.service import PortfolioService
from monitor.service.symbols.service import SymbolService
from monitor.serving import Listener, serving
from monitor.tasks import race

_REFRESH_SECONDS = 0.25


class Show:
    """The demo's port and table. With `any_port`, a port that is taken gives way to a free one."""

    def __init__(self, source: BarSource, address: Listener, any_port: bool) -> None:
        self._source = source
        self._address, self._port = address, address.port
        self._any_port = any_port
        self._url = ""
        for package in ("monitor", "producers"):
            logging.getLogger(package).setLevel(logging.WARNING)

    async def play(
        self, monitor: SymbolService, portfolios: PortfolioService | None, linger: bool
    ) -> None:
        """Run until the source has ended or, with `linger`, until cancelled."""
        async with AsyncExitStack() as stack:
            await self._serve(stack, monitor, portfolios)
            services = [service.run() for service in (monitor, portfolios) if service]
            await race(*services, self._send(monitor, portfolios, linger))

    async def _serve(
        self, stack: AsyncExitStack, monitor: SymbolService, portfolios: PortfolioService | None
    ) -> None:
        async def listen(port: int) -> str:
            app, address = application(monitor, portfolios), replace(self._address, port=port)
            return await stack.enter_async_context(serving(app, address))

        try:
            url = await listen(self._port)
        except RiskmonError:
            if not self._any_port:
                raise
            url = await listen(0)
        if url != self._url:
            Console(stderr=True).print(f"riskmon demo on {url}/  (Ctrl-C stops it)")
        self._url, self._port = url, int(url.rpartition(":")[2])

    async def _send(
        self, monitor: SymbolService, portfolios: PortfolioService | None, linger: bool
    ) -> None:
        """On a terminal the table is redrawn in place; elsewhere it is printed once, at the end."""

        def is_processed(bars: int) -> bool:
            offsets = [monitor.committed, *([portfolios.finished] if portfolios else [])]
            return all(sum(each.values()) >= bars for each in offsets)

        async def send() -> None:
            await until(lambda: not monitor.metrics.problems)
            await self._source.send(monitor.settings, is_processed)
            await asyncio.sleep(_REFRESH_SECONDS)  # the live figures follow the commit

        async def redraw() -> NoReturn:
            while True:
                self._draw(screen, monitor, portfolios)
                await asyncio.sleep(_REFRESH_SECONDS)

        with Live(auto_refresh=False, redirect_stderr=False) as screen:
            await race(send(), redraw())
            self._draw(screen, monitor, portfolios)
        if linger:
            await asyncio.Event().wait()

    def _draw(
        self, screen: Live, monitor: SymbolService, portfolios: PortfolioService | None
    ) -> None:
        title = f"{self._source.title}: {self._source.progress()}"
        below = [portfolio_table(portfolios)] if portfolios else []
        rows = max(screen.console.height - 10 - sum(table.row_count + 6 for table in below), 8)
        symbols = risk_table(monitor, title, rows)
        screen.update(Group(symbols, *below), refresh=True)
