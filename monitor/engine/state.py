"""What the engine needs to remember, and what it hands over to be remembered."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Protocol

import msgspec

from monitor.engine.ahead.closes import AheadClose
from monitor.engine.ahead.results import AheadResult, SuspectSplit
from monitor.engine.history import History
from monitor.engine.results import DailyResult, ForecastResult, LiveResult
from monitor.engine.session_bars import SessionBars
from monitor.engine.suspect_prices import SuspectPrices
from monitor.market.actions import Action

SYMBOLS_PER_READ = 500  # of their bars, which bounds the memory that it takes


class SymbolState(msgspec.Struct, gc=False):
    """Where a symbol stands in the store.

    `version` counts its writes, so that a writer with an outdated view is found out. `drift` is
    the EMA after `last_closed`. The bars of sessions before `retained_from` are gone.
    `heard_at` is when a bar last arrived, in seconds since the epoch.
    """

    symbol: str
    calendar: str
    version: int = 0
    partition: int | None = None
    last_session: date = date.min
    last_closed: date = date.min
    retained_from: date = date.min
    drift: float = 0.0
    heard_at: float = 0.0


@dataclass(slots=True)
class Records:
    """A symbol's whole history, with its bars and results from some day on.

    `forecasts` are the current revisions, and `in_force` those that stood at each open; both
    are keyed by session and forecaster. `ahead` has the close before that day too.
    """

    history: History | None = None
    bars: dict[date, SessionBars] = field(default_factory=dict)
    daily: dict[date, DailyResult] = field(default_factory=dict)
    forecasts: dict[tuple[date, str], ForecastResult] = field(default_factory=dict)
    in_force: dict[tuple[date, str], ForecastResult] = field(default_factory=dict)
    ahead: dict[date, AheadClose] = field(default_factory=dict)
    actions: dict[date, Action] = field(default_factory=dict)

    def close_before(self, day: date) -> AheadClose | None:
        return self.ahead.get(max((each for each in self.ahead if each < day), default=day.min))

    def since(self, day: date) -> "Records":
        """The forecasts and actions from a `day` that is after the last close, and that close."""
        return Records(
            forecasts={key: each for key, each in self.forecasts.items() if key[0] >= day},
            in_force={key: each for key, each in self.in_force.items() if key[0] >= day},
            ahead={last: self.ahead[last] for last in sorted(self.ahead)[-1:]},
            actions={session: each for session, each in self.actions.items() if session >= day},
        )


@dataclass(slots=True)
class ChangeSet:
    """All that is new for one symbol, to be written at once.

    `history` holds whole years, unless it `appends` to the stored records. `closing` has the last
    live estimate of each session that closed and was left behind since the last flush, and
    `suspects` the doubtful prices and splits in the closed sessions that have changed. `ahead`
    has those results of `ahead_closes` that are new.
    """

    state: SymbolState
    bars: list[SessionBars] = field(default_factory=list)
    history: History | None = None
    appends: bool = False
    daily: list[DailyResult] = field(default_factory=list)
    forecasts: list[ForecastResult] = field(default_factory=list)
    closing: list[LiveResult] = field(default_factory=list)
    ahead: list[AheadResult] = field(default_factory=list)
    ahead_closes: list[AheadClose] = field(default_factory=list)
    suspects: list[SuspectPrices | SuspectSplit] = field(default_factory=list)


class StateStore(Protocol):
    """The engine's view of what has been written. What it does not hold, it leaves out."""

    def states(self, symbols: Collection[str]) -> dict[str, SymbolState]: ...

    def bars(
        self, sessions: Collection[tuple[str, date]]
    ) -> dict[tuple[str, date], SessionBars]: ...

    def histories(self, symbols: Collection[str]) -> dict[str, History]: ...

    def records(self, since: Mapping[str, date]) -> dict[str, Records]: ...
