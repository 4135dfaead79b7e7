"""What follows a session's end: closes and forecasts, stored and made into messages."""

import logging
from collections.abc import Iterable, Sequence

from monitor.engine.portfolios.engine import GridGroup
from monitor.engine.portfolios.grid import Grid
from monitor.engine.portfolios.outcomes import close_of
from monitor.engine.portfolios.revaluation import Forecasts
from monitor.engine.portfolios.valuer import Valuer
from monitor.kafka.publisher import Keyed
from monitor.market.portfolios import Portfolio
from monitor.service.portfolios import messages
from monitor.service.portfolios.settings import PortfolioSettings
from monitor.store.portfolios import PortfolioStore

_log = logging.getLogger(__name__)


class SessionCloser:
    """The maker of closes. One that is already stored is redone with the positions of its time.

    A portfolio that is absent from a closed session did not exist then, and a late bar gives it no
    close. But a group that reads the topic from its start is not `resumed`: it closes them all.
    """

    def __init__(
        self, settings: PortfolioSettings, store: PortfolioStore, valuer: Valuer, *, resumed: bool
    ) -> None:
        self._settings = settings
        self._store = store
        self._valuer = valuer
        self._resumed = resumed
        self._closed: set[tuple[Grid, int]] = set()

    def close(self, group: GridGroup, index: int, *, is_traded: bool) -> list[Keyed]:
        """Also if unchanged, as a crash may have come between storing and publishing."""
        stored = self._stored(group, index)
        is_late = bool(stored) and (self._resumed or (group.grid, index) in self._closed)
        self._closed.add((group.grid, index))
        portfolios = [
            stored.get(each.name, each)
            for each in group.portfolios
            if each.name in stored or (is_traded and not is_late)
        ]
        return self._record(group.grid, index, portfolios, from_revision=1)

    def revise(self, group: GridGroup, index: int) -> list[Keyed]:
        """Only those that are stored, and have been revised."""
        stored = self._stored(group, index)
        portfolios = [stored[each.name] for each in group.portfolios if each.name in stored]
        return self._record(group.grid, index, portfolios, from_revision=2)

    def issue(self, group: GridGroup, issued: Sequence[Forecasts]) -> list[Keyed]:
        """The last forecasts before a session opens stand for it, or else the first after."""
        session, watermark = issued[0].session, group.watermark
        if watermark.minute < session.close - 1:
            self._store.record_forecasts(issued, may_replace=watermark.minute < session.open)
        return [
            messages.keyed(messages.forecast(each, self._settings.method.levels))
            for forecasts in issued
            for each in forecasts.open_to_close
        ]

    def prune(self, groups: Iterable[GridGroup]) -> None:
        if kept := self._settings.keep_position_rows:
            firsts = (
                each.grid.calendar.sessions[max(each.watermark.last_closed + 1 - kept, 0)].day
                for each in groups
                if each.watermark.minute
            )
            self._store.prune(min(firsts))

    def _stored(self, group: GridGroup, index: int) -> dict[str, Portfolio]:
        calendar = group.grid.calendar
        return self._store.closed_portfolios(calendar.sessions[index].day, calendar.name)

    def _record(
        self, grid: Grid, index: int, portfolios: Sequence[Portfolio], from_revision: int
    ) -> list[Keyed]:
        """Store their closes, and give the messages of those that have this revision or a later."""
        if not portfolios:
            return []
        day, levels = grid.calendar.sessions[index].day, self._settings.method.levels
        issued = self._store.forecast_portfolios(day, grid.calendar.name)
        closes = [close_of(self._valuer, p, grid, index, issued.get(p.name)) for p in portfolios]
        revisions = self._store.record(closes)
        if kept := [each.name for each, new in zip(portfolios, revisions, strict=True) if not new]:
            _log.warning(
                "keeping the stored close of %s for %s: fewer of its bars are left than it was "
                "made from",
                day,
                ", ".join(kept),
            )
        return [
            messages.keyed(messages.close(each.valuation, levels, new, self._store.fingerprint))
            for each, new in zip(closes, revisions, strict=True)
            if new and new >= from_revision
        ]
