"""A process's services: the monitor, the portfolio service or both, on one store and one port."""

import gc
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from monitor.market.actions import Actions
from monitor.service.http import application
from monitor.service.portfolios.service import PortfolioService
from monitor.service.symbols.service import SymbolService
from monitor.service.symbols.settings import SymbolSettings
from monitor.serving import Listener, serving
from monitor.store import Database, Store
from monitor.tasks import race

_log = logging.getLogger(__name__)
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
            _log.info("serving %s/ with the store %s", url, self.database.name)
            await race(*(each.run() for each in (self.monitor, self.portfolios) if each))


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
