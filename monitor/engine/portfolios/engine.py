"""The live portfolios: when to value them, close them and forecast them."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass, field
from datetime import date, timedelta

import numpy as np
from numpy.typing import NDArray

from monitor.engine.portfolios.ahead import first_session, free_history
from monitor.engine.portfolios.bar_cache import BarStore, Taken
from monitor.engine.portfolios.grid import Grid, by_grid
from monitor.engine.portfolios.revaluation import Forecasts, HistoricalRevaluation
from monitor.engine.portfolios.valuation import Valuation
from monitor.engine.portfolios.valuer import Valuer
from monitor.engine.portfolios.watermark import GracePeriods, Progress, Watermark
from monitor.market.actions import Actions
from monitor.market.bars import CLOCK_SKEW_SECONDS, Bars, minute_to_datetime
from monitor.market.calendars import Calendar, Calendars
from monitor.market.portfolios import Portfolio, factors_of, leading_symbols_of
from monitor.risk.method import Method

_REVISIONS_WATCHED = timedelta(days=400)  # a little more than any figure looks back


@dataclass(eq=False)
class GridGroup:
    """The portfolios on one grid, and the work that is owed to them.

    `factors` are all that they have needed, since a stored close may hold what has been sold.
    `valued` has the minute of each one's live figures, and `forecast` the close that its
    forecasts follow.
    """

    grid: Grid
    watermark: Watermark
    portfolios: Sequence[Portfolio] = ()
    leading: frozenset[str] = frozenset()
    factors: frozenset[str] = frozenset()
    valued: dict[Portfolio, int] = field(default_factory=dict)
    forecast: dict[Portfolio, int] = field(default_factory=dict)
    amended_at: float | None = None
    revaluation: HistoricalRevaluation | None = None


class PortfolioEngine:
    """Values portfolios each minute, and gives their forecasts. Times are in epoch seconds."""

    def __init__(
        self,
        method: Method,
        calendars: Calendars,
        store: BarStore,
        waits: GracePeriods,
        now: float,
    ) -> None:
        self.valuer = Valuer(method, calendars, store, {})
        self.groups: dict[Grid, GridGroup] = {}
        self._calendars = calendars
        self._store = store
        self._waits = waits
        self._started = now
        self._progress: dict[str, Progress] = {}
        self._revisions: Counter[date] = Counter()

    def hold(self, portfolios: Sequence[Portfolio], also_follow: Iterable[str] = ()) -> bool:
        """Take these portfolios. True if a symbol is new, so that its unstored bars are needed."""
        if new := self.unfollowed([*factors_of(portfolios), *also_follow]):
            self._follow(new)
        groups, self.groups = self.groups, {}
        for grid, own in by_grid(portfolios, self._calendars).items():
            group = groups.get(grid) or GridGroup(grid, Watermark(grid, self._waits, self._started))
            group.portfolios = own
            group.leading = leading_symbols_of(own)
            group.factors |= factors_of(own)
            group.valued = {each: group.valued[each] for each in own if each in group.valued}
            group.forecast = {each: group.forecast[each] for each in own if each in group.forecast}
            group.watermark.follow(own, self._progress, self._calendars)
            self.groups[grid] = group
        self.valuer.keep_models_of(portfolios)
        return bool(new)

    def unfollowed(self, symbols: Iterable[str]) -> set[str]:
        """Those that have never been held, so that only their stored bars are known."""
        return set(symbols) - self._progress.keys()

    def ingest(self, bars: Bars, last: NDArray[np.bool_], now: float) -> dict[Calendar, Taken]:
        """Apply bars of any times. `last` marks those after which their symbol has none."""
        taken = self.valuer.data.add(bars, until=now + CLOCK_SKEW_SECONDS)
        # The last bar may lie after hours, where none is taken.
        for code, minute in zip(bars.code[last].tolist(), bars.minute[last].tolist(), strict=True):
            if bars.symbols[code] in self._progress and minute * 60 <= now:
                self._progress[bars.symbols[code]].ended = minute
        newest = np.zeros(len(bars.symbols), dtype=np.int64)
        for each in taken.values():
            codes = bars.code[each.position]
            np.maximum.at(newest, codes, each.minute)
            for group in self.groups.values():
                late = np.unique(codes[bars.minute[each.position] <= group.watermark.minute])
                if any(bars.symbols[code] in group.factors for code in late.tolist()):
                    group.amended_at = group.amended_at or now
        for symbol, minute in zip(bars.symbols, newest.tolist(), strict=True):
            if minute and (progress := self._progress.get(symbol)):
                progress.minute, progress.received_at = max(progress.minute, minute), now
        return taken

    def live(self, now: float) -> list[Valuation]:
        """Those that are new, or whose minute is new or was amended. For a caught-up consumer."""
        valuations = []
        for group in self.groups.values():
            group.watermark.advance(now)
            if group.amended_at is not None and now - group.amended_at >= self._waits.minute:
                group.valued, group.amended_at = {}, None
            for portfolio in group.portfolios:
                if group.valued.get(portfolio) != group.watermark.minute:
                    group.valued[portfolio] = group.watermark.minute
                    valuations.append(
                        _value(self.valuer, portfolio, group.grid, group.watermark, remember=True)
                    )
        return valuations

    def value_now(self, portfolios: Sequence[Portfolio]) -> list[Valuation]:
        """Each as `live` would give it, were it held. Nothing is remembered.

        A symbol that is not followed has only the store's bars.
        """
        valuer, valuations = self.valuer, []
        if self.unfollowed(factors := factors_of(portfolios)):
            valuer = copy(valuer)
            valuer.data = valuer.data.subset(sorted(factors))
        for portfolio in portfolios:
            grid = Grid.of(portfolio, self._calendars)
            if grid in self.groups:
                watermark = self.groups[grid].watermark
            else:
                watermark = Watermark(grid, self._waits, self._started)
                progress = {s: self._progress.get(s, Progress()) for s in portfolio.factors}
                watermark.follow([portfolio], progress, self._calendars)
                watermark.advance(watermark.received_at + self._waits.minute)
            valuations.append(_value(valuer, portfolio, grid, watermark, remember=False))
        return valuations

    def advance_forecasts(
        self, group: GridGroup, is_time_up: Callable[[], bool]
    ) -> list[Forecasts]:
        """Work on the forecasts that are owed, and give them if that finishes them."""
        if group.revaluation is None:
            closed = group.watermark.last_closed
            owed = [each for each in group.portfolios if group.forecast.get(each, -1) != closed]
            if not owed:
                return []
            group.forecast |= dict.fromkeys(owed, closed)
            group.revaluation = HistoricalRevaluation(self.valuer, owed, group.grid, closed)
            self._free_history()
        if forecasts := group.revaluation.forecasts(is_time_up):
            group.revaluation = None
        held = {each.name for each in group.portfolios}  # some may have been removed meanwhile
        return [each for each in forecasts if each.basis.portfolio.name in held]

    def revised_sessions(self) -> Iterator[tuple[Calendar, int]]:
        """The sessions in which the store has new results, as after a backfill."""
        counts = self._revision_counts(self._progress)
        days = sorted(day for day, count in counts.items() if count != self._revisions[day])
        self._revisions = Counter(counts)
        for calendar in self.valuer.data.caches:
            yield from ((calendar, index) for index in sorted(set(map(calendar.index_of, days))))

    def reload(self, calendar: Calendar, index: int, *, is_complete: bool) -> None:
        """As `BarCache.reload`. If that changes anything, all figures are made anew."""
        if self.valuer.data.reload(calendar, index, is_complete=is_complete):
            self._start_anew()

    def set_actions(self, actions: Actions) -> None:
        if self.valuer.data.set_actions(actions):
            self._start_anew()

    def _start_anew(self) -> None:
        for group in self.groups.values():
            group.valued, group.forecast = {}, {}

    def _follow(self, symbols: Collection[str]) -> None:
        """Start these symbols where the store has them."""
        data, states = self.valuer.data, self._store.states(symbols)
        data.watch(symbols)
        self._progress |= {symbol: Progress() for symbol in symbols}
        latest = [(symbol, state.last_session) for symbol, state in states.items()]
        for (symbol, day), bars in self._store.bars(latest).items():
            calendar, state = self._calendars.for_symbol(symbol), states[symbol]
            session = calendar.sessions[calendar.index_of(day)]
            self._progress[symbol] = Progress(
                minute=session.minute_of(min(bars.filled(), session.minutes) - 1),
                received_at=state.heard_at,
                ended=session.close - 1 if state.last_closed == day else 0,
            )
        self._revisions.update(self._revision_counts(symbols))

    def _revision_counts(self, symbols: Collection[str]) -> dict[date, int]:
        newest = max((each.minute for each in self._progress.values()), default=0)
        since = minute_to_datetime(newest).date() - _REVISIONS_WATCHED
        return self._store.revision_counts(symbols, since)

    def _free_history(self) -> None:
        firsts = [
            grid.calendar.sessions[first_session(grid, group.watermark.last_closed)].day
            for grid, group in self.groups.items()
            if group.watermark.minute
        ]
        if firsts:
            free_history(self.valuer.data, min(firsts))


def _value(
    valuer: Valuer, portfolio: Portfolio, grid: Grid, watermark: Watermark, *, remember: bool
) -> Valuation:
    if not watermark.minute:
        return valuer.unpriced(portfolio, grid)
    return valuer.with_ahead(valuer.value(portfolio, grid, watermark.minute), remember=remember)
