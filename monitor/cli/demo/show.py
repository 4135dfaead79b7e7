"""The running demo: the monitor and the replay side by side, with the table over them."""

import asyncio
import logging
from contextlib import AsyncExitStack

from aiohttp import web
from rich.console import Console, Group
from rich.live import Live

from monitor.cli.demo.portfolios import portfolio_table
from monitor.cli.demo.table import risk_table
from monitor.errors import RiskmonError
from monitor.service.http import application
from monitor.service.portfolios.http import portfolios_route
from monitor.service.portfolios.service import PortfolioService
from monitor.service.symbols.service import SymbolService
from monitor.serving import serving
from monitor.tasks import race
from producers.replay import Source, replay

_REFRESH_SECONDS = 0.25


class Show:
    def __init__(
        self,
        monitor: SymbolService,
        portfolios: PortfolioService | None,
        source: Source,
        speed: float | None,
        title: str,
    ) -> None:
        self._monitor = monitor
        self._portfolios = portfolios
        self._source = source
        self._speed = speed
        self._title = title
        self._sent = 0
        self._is_done = False

    async def play(self, address: tuple[str, int], once: bool, any_port: bool) -> None:
        logging.getLogger("monitor").setLevel(logging.WARNING)
        async with AsyncExitStack() as stack:
            try:
                url = await stack.enter_async_context(serving(self._application(), *address))
            except RiskmonError:
                if not any_port:
                    raise
                url = await stack.enter_async_context(serving(self._application(), address[0], 0))
            Console(stderr=True).print(f"riskmon demo on {url}/  (Ctrl-C stops it)")
            portfolios = [self._portfolios.run()] if self._portfolios else []
            await race(self._monitor.run(), *portfolios, self._replay(), self._display(once))

    def _application(self) -> web.Application:
        app = application(self._monitor)
        if self._portfolios:
            app.add_routes([portfolios_route(self._portfolios)])
        return app

    async def _replay(self) -> None:
        settings = self._monitor.settings
        while self._monitor.metrics.problems:  # noqa: ASYNC110
            await asyncio.sleep(0.05)
        sent = await replay(
            self._source,
            settings.broker,
            settings.topics.bars,
            settings.calendars,
            speed=self._speed,
            progress=self._advance,
        )
        while not self._has_processed(sent):  # noqa: ASYNC110
            await asyncio.sleep(0.05)
        self._is_done = True
        await asyncio.Event().wait()

    def _has_processed(self, bars: int) -> bool:
        offsets = [
            self._monitor.committed,
            *([self._portfolios.finished] if self._portfolios else []),
        ]
        return all(sum(each.values()) >= bars for each in offsets)

    async def _display(self, once: bool) -> None:
        """On a terminal the table is redrawn in place; elsewhere it is printed once, at the end."""
        with Live(auto_refresh=False, redirect_stderr=False) as screen:
            while not self._is_done:
                self._draw(screen, f"{self._sent:,} of {self._source.rows:,} bars")
                await asyncio.sleep(_REFRESH_SECONDS)
            await asyncio.sleep(_REFRESH_SECONDS)
            self._draw(screen, f"all {self._sent:,} bars processed")
        if not once:
            await asyncio.Event().wait()

    def _draw(self, screen: Live, progress: str) -> None:
        method, title = self._monitor.settings.method, f"{self._title}: {progress}"
        portfolios = [portfolio_table(self._portfolios)] if self._portfolios else []
        rows = max(screen.console.height - 10 - sum(table.row_count + 6 for table in portfolios), 8)
        symbols = risk_table(self._monitor.trackers(), method, title, rows)
        screen.update(Group(symbols, *portfolios), refresh=True)

    def _advance(self, rows: int) -> None:
        self._sent += rows
