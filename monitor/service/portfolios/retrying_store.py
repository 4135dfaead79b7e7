"""The portfolio service's store, waiting out its outages."""

from collections.abc import Collection
from datetime import date

from monitor.engine.session_bars import SessionBars
from monitor.engine.state import SymbolState
from monitor.service.metrics import Health
from monitor.service.retry import Patience
from monitor.store.portfolios import PortfolioStore


class PatientArchive(Patience):
    def __init__(self, store: PortfolioStore, metrics: Health) -> None:
        super().__init__(metrics)
        self.store = store

    def states(self, symbols: Collection[str]) -> dict[str, SymbolState]:
        return self.call(self.store.states, symbols) if symbols else {}

    def bars(self, sessions: Collection[tuple[str, date]]) -> dict[tuple[str, date], SessionBars]:
        return self.call(self.store.bars, sessions)
