"""The newest figures of every portfolio: what the metrics and the live page show."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from monitor.engine.portfolios.limits import Usage
from monitor.engine.portfolios.revaluation import PortfolioForecast
from monitor.engine.portfolios.valuation import Valuation
from monitor.engine.portfolios.window import Status
from monitor.market.calendars import Calendar
from monitor.market.portfolios import Portfolio
from monitor.service.portfolios.settings import PortfolioSettings


class Snapshot(NamedTuple):
    """`heard_at` is when the newest bar behind the valuation arrived, by the wall clock."""

    valuation: Valuation
    calendar: Calendar
    heard_at: float


class Entry(NamedTuple):
    """A portfolio, or a limit that names none. Not `current` if its figures may be outdated."""

    name: str
    posted: Snapshot | None
    current: bool
    limits: list[Usage]
    forecasts: list[PortfolioForecast]


class PortfolioSnapshots:
    """Written on the engine's thread. Its mappings are replaced whole, so any thread may read."""

    def __init__(
        self, settings: PortfolioSettings, portfolios: Sequence[Portfolio], problems: dict[str, str]
    ) -> None:
        self.portfolios = portfolios
        self.is_active = True
        self._settings = settings
        self._problems = problems
        self._posted: dict[str, Snapshot] = {}
        self._forecasts: dict[str, list[PortfolioForecast]] = {}

    def post(self, valuations: Iterable[Valuation], calendar: Calendar, heard_at: float) -> None:
        new = {each.portfolio.name: Snapshot(each, calendar, heard_at) for each in valuations}
        self._posted = self._posted | new

    def foretell(self, forecasts: Iterable[PortfolioForecast]) -> None:
        new: dict[str, list[PortfolioForecast]] = {}
        for forecast in forecasts:
            new.setdefault(forecast.portfolio.name, []).append(forecast)
        self._forecasts = self._forecasts | new

    def entries(self, now: float) -> Iterator[Entry]:
        """By name; none while another instance serves the portfolios."""
        limits, portfolios = (
            self._settings.limits,
            {portfolio.name: portfolio for portfolio in self.portfolios},
        )
        for name in sorted({*portfolios, *limits.amounts}) if self.is_active else ():
            posted = self._posted.get(name) if name in portfolios else None
            current = posted is not None and self._is_current(posted, portfolios[name], now)
            valuation = posted.valuation if posted else None
            usages = limits.usage(name, valuation, self._settings.method.levels, current=current)
            forecasts = [
                f for f in self._forecasts.get(name, ()) if f.portfolio == portfolios.get(name)
            ]
            yield Entry(name, posted, current, usages, forecasts)

    def _is_current(self, posted: Snapshot, portfolio: Portfolio, now: float) -> bool:
        valuation = posted.valuation
        if self._problems or valuation.portfolio != portfolio or valuation.minute is None:
            return False
        deadlines = self._settings.freshness.deadlines(posted.calendar, now)
        state = deadlines.state(valuation.minute, posted.heard_at)
        # The grace period takes a session to its close even when the feed has died.
        return state != "stale" and (valuation.measure.status < Status.STALE).any().item()
