"""The newest figures of every portfolio: what the metrics and the live page show."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from monitor.engine.portfolios.limits import Usage
from monitor.engine.portfolios.revaluation import Forecasts
from monitor.engine.portfolios.stress import Stress
from monitor.engine.portfolios.valuation import Valuation
from monitor.engine.portfolios.window import Status
from monitor.market.portfolios import Portfolio
from monitor.service.portfolios.settings import PortfolioSettings


class Snapshot(NamedTuple):
    """A live valuation, when its newest bar arrived by the wall clock, and its stress tests."""

    valuation: Valuation
    received_at: float
    stress: Sequence[Stress] = ()


class Entry(NamedTuple):
    """A portfolio, or a limit that names none. Not `current` if its figures may be outdated.

    `rejection` says why its newest positions were not taken, if they were not.
    """

    name: str
    posted: Snapshot | None
    current: bool
    limits: list[Usage]
    forecasts: Forecasts | None
    rejection: str | None


class PortfolioSnapshots:
    """The newest figures. The engine's thread replaces its mappings whole, so any may read."""

    def __init__(
        self, settings: PortfolioSettings, portfolios: Sequence[Portfolio], problems: dict[str, str]
    ) -> None:
        self.portfolios = portfolios
        self.rejections: Mapping[str, str] = {}
        self.is_active = True
        self._settings = settings
        self._problems = problems
        self._posted: dict[str, Snapshot] = {}
        self._forecasts: dict[str, Forecasts] = {}

    def hold(self, portfolios: Sequence[Portfolio]) -> None:
        """Take these portfolios, and forget the figures of all others."""
        self.portfolios, names = portfolios, {each.name for each in portfolios}
        self._posted = {name: self._posted[name] for name in names & self._posted.keys()}
        self._forecasts = {name: self._forecasts[name] for name in names & self._forecasts.keys()}

    def post(self, snapshots: Iterable[Snapshot]) -> None:
        if new := {each.valuation.portfolio.name: each for each in snapshots}:
            self._posted = self._posted | new

    def set_forecasts(self, forecasts: Iterable[Forecasts]) -> None:
        self._forecasts = self._forecasts | {each.basis.portfolio.name: each for each in forecasts}

    def entries(self, now: float) -> Iterator[Entry]:
        """By name; none while another instance serves the portfolios."""
        limits, portfolios = self._settings.limits, {each.name: each for each in self.portfolios}
        rejections = self.rejections
        for name in sorted({*portfolios, *limits.amounts, *rejections}) if self.is_active else ():
            posted = self._posted.get(name) if name in portfolios else None
            current = posted is not None and self._is_current(posted, portfolios[name], now)
            valuation = posted.valuation if posted else None
            usages = limits.usage(name, valuation, self._settings.method.levels, current=current)
            forecasts = self._forecasts.get(name)
            is_held = forecasts and forecasts.basis.portfolio == portfolios.get(name)
            yield Entry(
                name, posted, current, usages, forecasts if is_held else None, rejections.get(name)
            )

    def _is_current(self, posted: Snapshot, portfolio: Portfolio, now: float) -> bool:
        valuation = posted.valuation
        if self._problems or portfolio.name in self.rejections:
            return False
        if valuation.portfolio != portfolio or valuation.minute is None:
            return False
        for market in valuation.grid.markets:
            deadlines = self._settings.freshness.deadlines(market, now)
            if deadlines.state(valuation.minute, posted.received_at) == "stale":
                return False
        # The grace period takes a session to its close even when the feed has died.
        status = valuation.measure.status[valuation.lines.position_lines]
        return not len(status) or bool((status < Status.STALE).any())
