"""A session's closes: valued, stored, and made into messages."""

import logging
from collections.abc import Sequence

from monitor.engine.portfolios.engine import GridGroup
from monitor.engine.portfolios.outcomes import count_bars
from monitor.engine.portfolios.valuation import Valuation
from monitor.engine.portfolios.valuer import Valuer
from monitor.kafka.publisher import Keyed
from monitor.market.portfolios import Portfolio
from monitor.service.portfolios import messages
from monitor.service.portfolios.settings import PortfolioSettings
from monitor.store.portfolios import PortfolioStore

_log = logging.getLogger(__name__)


class SessionCloser:
    """Makes closes. One that is already stored is redone with the positions of its time."""

    def __init__(self, settings: PortfolioSettings, store: PortfolioStore, valuer: Valuer) -> None:
        self._settings = settings
        self._store = store
        self._valuer = valuer

    def close(self, group: GridGroup, index: int, *, is_traded: bool) -> list[Keyed]:
        """Also if unchanged, as a crash may have come between storing and publishing."""
        if (portfolios := self._stored(group, index)) is None:
            portfolios = list(group.portfolios) if is_traded else []
        return [self._message(*each) for each in self._record(group, index, portfolios)]

    def revise(self, group: GridGroup, index: int) -> list[Keyed]:
        """Only those that are stored, and have been revised."""
        closes = self._record(group, index, self._stored(group, index) or [])
        return [self._message(close, revision) for close, revision in closes if revision > 1]

    def _stored(self, group: GridGroup, index: int) -> list[Portfolio] | None:
        """The group's portfolios as they closed; None if the session has no close at all.

        One that is absent from a closed session did not exist then.
        """
        calendar = group.grid.calendar
        names = [portfolio.name for portfolio in group.portfolios]
        held = self._store.portfolios_at(calendar.sessions[index].day, calendar.name, names)
        return [held[name] for name in names if name in held] if held else None

    def _record(
        self, group: GridGroup, index: int, portfolios: Sequence[Portfolio]
    ) -> list[tuple[Valuation, int]]:
        valuer, calendar = self._valuer, group.grid.calendar
        closes = [
            valuer.with_ahead(valuer.close(each, group.grid, index), remember=False)
            for each in portfolios
        ]
        counted = [(close, count_bars(close, valuer.data)) for close in closes]
        revisions = self._store.record(calendar.name, counted) if closes else []
        if kept := [c.portfolio.name for c, new in zip(closes, revisions, strict=True) if not new]:
            _log.warning(
                "keeping the stored close of %s for %s: fewer of its bars are left than it was "
                "made from",
                calendar.sessions[index].day,
                ", ".join(kept),
            )
        return [(close, new) for close, new in zip(closes, revisions, strict=True) if new]

    def _message(self, close: Valuation, revision: int) -> Keyed:
        levels, settings = self._settings.method.levels, self._store.fingerprint
        return messages.keyed(messages.close(close, levels, revision, settings))
