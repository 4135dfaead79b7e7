"""The newest figures of every portfolio: what the metrics and the live page show."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from monitor.engine.portfolios.limits import Usage
from monitor.engine.portfolios.revaluation import Forecasts
from monitor.engine.portfolios.valuation import Valuation
from monitor.engine.portfolios.window import Status
from monitor.market.portfolios import Portfolio
from monitor.service.portfolios.settings import PortfolioSettings


class Snapshot(NamedTuple):
    """A live valuation, and when its newest bar arrived by the wall clock."""

    valuation: Valuation
    received_at: float


class Entry(NamedTuple):
    """A portfolio, or a limit that names none. Not `current` if its figures may be outdated."""

    name: str
    posted: Snapshot | None
    current: bool
    limits: list[Usage]
    forecasts: Forecasts | None


class PortfolioSnapshots:
    """The newest figures. The engine's thread replaces its mappings whole, so any may read."""

    def __init__(
        self, settings: PortfolioSettings, portfolios: Sequence[Portfolio], problems: dict[str, str]
    ) -> None:
        self.portfolios = portfolios
        self.is_active = True
        self._settings = settings
        self._problems = problems
        self._posted: dict[str, Snapshot] = {}
        self._forecasts: dict[str, Forecasts] = {}

    def post(self, valuations: Iterable[Valuation], received_at: float) -> None:
        new = {each.portfolio.name: Snapshot(each, received_at) for each in valuations}
        self._posted = self._posted | new

    def set_forecasts(self, forecasts: Iterable[Forecasts]) -> None:
        self._forecasts = self._forecasts | {each.basis.portfolio.name: each for each in forecasts}

    def entries(self, now: float) -> Iterator[Entry]:
        """By name; none while another instance serves the portfolios."""
        limits, portfolios = self._settings.limits, {each.name: each for each in self.portfolios}
        for name in sorted({*portfolios, *limits.amounts}) if self.is_active else ():
            posted = self._posted.get(name) if name in portfolios else None
            current = posted is not None and self._is_current(posted, portfolios[name], now)
            valuation = posted.valuation if posted else None
            usages = limits.usage(name, valuation, self._settings.method.levels, current=current)
            forecasts = self._forecasts.get(name)
            is_held = forecasts and forecasts.basis.portfolio == portfolios.get(name)
            yield Entry(name, posted, current, usages, forecasts if is_held else None)

    def _is_current(self, posted: Snapshot, portfolio: Portfolio, now: float) -> bool:
        valuation = posted.valuation
        if self._problems or valuation.portfolio != portfolio or valuation.minute is None:
            return False
        for market in valuation.grid.markets:
            deadlines = self._settings.freshness.deadlines(market, now)
            if deadlines.state(valuation.minute, posted.received_at) == "stale":
                return False
        # The grace period takes a session to its close even when the feed has died.
        status = valuation.measure.status[valuation.lines.position_lines]
        return not len(status) or bool((status < Status.STALE).any())
