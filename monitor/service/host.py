"""A process's services: the monitor, the portfolio service or both, on one store and one port."""

import asyncio
import gc
import logging
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from typing import NoReturn

from monitor.market.actions import Actions
from monitor.market.calendars import Calendars
from monitor.service.http import application
from monitor.service.portfolios.service import PortfolioService
from monitor.service.symbols.service import SymbolService
from monitor.service.symbols.settings import SymbolSettings
from monitor.serving import Listener, serving
from monitor.store import Database, Store
from monitor.tasks import race

_log = logging.getLogger(__name__)
_DAY_SECONDS = 86_400
PortfolioFactory = Callable[[Database], PortfolioService]


@dataclass(frozen=True)
class Services:
    """The services of one process. Each has its own consumer group and thread."""

    database: Database
    monitor: SymbolService | None
    portfolios: PortfolioService | None

    async def serve(self, listener: Listener, *beside: Callable[[str], Awaitable[None]]) -> None:
        """Until cancelled, or until a service or a task `beside` them, given the URL, ends."""
        async with serving(application(self.monitor, self.portfolios), listener) as url:
            services = [each.run() for each in (self.monitor, self.portfolios) if each]
            await race(*services, self._announce(url), *(task(url) for task in beside))

    async def _announce(self, url: str) -> None:
        """Only once Kafka answers, so that a failed start says nothing but its cause."""
        service = self.monitor or self.portfolios
        assert service
        await service.has_connected.wait()
        _log.info("serving %s/ with the store %s", url, self.database.name)
        await _warn_of_holidays(service.settings.calendars)


@contextmanager
def open_services(
    store_url: str,
    symbols: SymbolSettings | None,
    portfolios: PortfolioFactory | None,
    actions: Actions | None = None,
) -> Iterator[Services]:
    """Call it outside the event loop: it can wait for a migration, and a signal must end that."""
    with Database(store_url) as database:
        monitor = None
        if symbols:
            store = Store(database, symbols.method, symbols.calendars, actions)
            monitor = SymbolService(symbols, store)
        gc.freeze()  # the modules are here to stay, so no collection need walk them again
        # Once glibc has freed a block this large, it keeps a close's memory from batch to batch.
        # Otherwise it returns each batch's to the system, at a cost of 30 page faults a symbol.
        bytes(16 * 2**20)
        yield Services(database, monitor, portfolios(database) if portfolios else None)


async def _warn_of_holidays(calendars: Calendars) -> NoReturn:
    """Daily, as a service may run into the end of a calendar's recorded holidays."""
    while True:
        for warning in calendars.holidays_warnings(date.today()):
            _log.warning("%s", warning)
        await asyncio.sleep(_DAY_SECONDS)
