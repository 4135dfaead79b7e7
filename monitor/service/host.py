"""A process's services: the monitor, the portfolio service or both, on one store and one port."""

import asyncio
import gc
import logging
from collections.abc import Callable, Iterator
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

    async def serve(self, listener: Listener) -> None:
        """Until cancelled. An error that ends one service ends the other."""
        gc.freeze()  # the modules are here to stay, so no collection need walk them again
        async with serving(application(self.monitor, self.portfolios), listener) as url:
            services = [each for each in (self.monitor, self.portfolios) if each]
            await race(self._announce(services[0], url), *(each.run() for each in services))

    async def _announce(self, service: SymbolService | PortfolioService, url: str) -> None:
        """Only once Kafka answers, so that a failed start says nothing but its cause."""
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
        yield Services(database, monitor, portfolios(database) if portfolios else None)


async def _warn_of_holidays(calendars: Calendars) -> NoReturn:
    """Daily, as a service may run into the end of a calendar's recorded holidays."""
    while True:
        for warning in calendars.holidays_warnings(date.today()):
            _log.warning("%s", warning)
        await asyncio.sleep(_DAY_SECONDS)
