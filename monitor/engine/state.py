"""What the engine needs to remember, and what it hands over to be remembered."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Protocol

import msgspec

from monitor.engine.ahead.closes import AheadClose
from monitor.engine.ahead.results import AheadResult, SuspectSplit
from monitor.engine.history import History, scores_in, usable_in
from monitor.engine.results import DailyResult, ForecastResult, LiveResult
from monitor.engine.session_bars import SessionBars
from monitor.engine.summary import NO_SUMMARY, SymbolSummary
from monitor.engine.suspect_prices import SuspectPrices
from monitor.market.actions import Action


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

    def summary(self, newest_session: date) -> SymbolSummary:
        history = self.history
        if history is None:
            return NO_SUMMARY
        day, (scores, ok_sessions) = date.fromordinal(history["day"][-1]), scores_in(history)
        return SymbolSummary(
            daily=self.daily[day],
            drift=float(history["next_drift"][-1]),
            ok_sessions=ok_sessions,
            forecasts=[each for each in self.forecasts.values() if each.session > day],
            in_force=[
                f for f in self.in_force.values() if f.session > day or f.session == newest_session
            ],
            scores=scores,
            usable=usable_in(history),
            closes=[self.ahead[each] for each in sorted(self.ahead)[-2:]],
            actions={session: each for session, each in self.actions.items() if session >= day},
        )

    @classmethod
    def since(cls, day: date, summary: SymbolSummary, history: History) -> "Records":
        """Those from a `day` that is after the summary's last close."""
        return cls(
            history,
            forecasts={(f.session, f.forecaster): f for f in summary.forecasts if f.session >= day},
            in_force={(f.session, f.forecaster): f for f in summary.in_force if f.session >= day},
            ahead={close.result.session: close for close in summary.closes[-1:]},
            actions={session: each for session, each in summary.actions.items() if session >= day},
        )


@dataclass(slots=True)
class ChangeSet:
    """All that is new for one symbol, to be written at once.

    `history` holds whole years, unless it `appends` to the stored records. `closing` has the last
    live estimate of each session that closed and was left behind since the last flush, and
    `suspects` the doubtful prices and splits in the closed sessions that have changed. `ahead`
    has those results of `ahead_closes` that are new. Without a `summary` the stored one is
    dropped, and the symbol's next load makes it again.
    """

    state: SymbolState
    summary: SymbolSummary | None = None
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

    def summaries(self, last_closed: Mapping[str, date]) -> dict[str, SymbolSummary]: ...

    def histories(self, symbols: Collection[str]) -> dict[str, History]: ...

    def records(self, since: Mapping[str, date]) -> dict[str, Records]: ...
