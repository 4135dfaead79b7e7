"""The service's state for one assignment of the topic, and every step that changes it.

These methods block, so the service runs them on one thread beside the event loop. Times are
seconds since the epoch.
"""

import time
from collections.abc import Callable, Collection, Mapping, Sequence

import numpy as np

from monitor.engine.portfolios.engine import GridGroup, PortfolioEngine
from monitor.engine.portfolios.stress import StressTester
from monitor.engine.portfolios.what_if import Proposal, WhatIf
from monitor.errors import RiskmonError
from monitor.kafka import codec
from monitor.kafka.client import RecordBatch
from monitor.kafka.publisher import Keyed
from monitor.market.calendars import Calendars
from monitor.market.portfolios import Portfolio, factors_of
from monitor.risk.method import WINDOW_REACH_SESSIONS
from monitor.service.portfolios import messages
from monitor.service.portfolios.closes import SessionCloser
from monitor.service.portfolios.metrics import PortfolioMetrics
from monitor.service.portfolios.offsets import SessionOffsets
from monitor.service.portfolios.settings import PortfolioSettings
from monitor.service.portfolios.snapshots import PortfolioSnapshots, Snapshot
from monitor.store.portfolios import PortfolioStore

# Closes and forecasts give way to new bars, positions and requests after this long.
_TURN_SECONDS = 0.1
# The store is searched for backfills this often, or so that it takes this share of the time.
_RECONCILE_SECONDS, _RECONCILE_SHARE = 10, 0.02


class PortfolioProcessor:
    """The engine between Kafka and the store. `seen` has each partition's first unread offset."""

    def __init__(
        self,
        settings: PortfolioSettings,
        store: PortfolioStore,
        snapshots: PortfolioSnapshots,
        metrics: PortfolioMetrics,
        seen: dict[int, int],
        now: float,
    ) -> None:
        self.offsets = SessionOffsets(seen)
        self.engine = PortfolioEngine(
            settings.method, settings.calendars, store, settings.waits, now
        )
        self._settings = settings
        self._store = store
        self._snapshots = snapshots
        self._metrics = metrics
        self._closer = SessionCloser(
            settings, store, self.engine.valuer, resumed=any(seen.values())
        )
        self._stress = StressTester(self.engine.valuer.data, settings.scenarios)
        self._reconcile_at = 0.0
        self._is_closing = False
        self._take_actions()

    def hold(self, portfolios: Sequence[Portfolio]) -> dict[int, int]:
        """Take these portfolios, or refuse them all. Gives the offsets to read from again, if any.

        The store lags behind Kafka, so a new symbol's latest bars are only there.
        """
        named = self._settings.scenarios.symbols
        new = self.engine.unfollowed([*named, *factors_of(portfolios)])
        check_calendars(self._store, self._settings.calendars, new)
        self._store.claim([portfolio.name for portfolio in portfolios])
        # Before any bar is read from the store, which then holds at least as much as this says.
        stored = self._store.offsets(self._settings.bars_topic)
        has_new = self.engine.hold(portfolios, named)
        self.offsets.keep_grids(self.engine.groups)
        self._snapshots.hold(portfolios)
        return {p: min(stored.get(p, 0), seen) for p, seen in self.offsets.seen.items() if has_new}

    def ingest(self, batches: Mapping[int, RecordBatch], now: float) -> None:
        for partition, batch in batches.items():
            decoded, seen = codec.decode(batch.values), self.offsets.seen[partition]
            bars, offsets = decoded.bars, np.array(batch.offsets)
            self._metrics.rejections.inc(sum(offsets[r.position] >= seen for r in decoded.refusals))
            for market, taken in self.engine.ingest(bars, decoded.last, now).items():
                taken_at = offsets[decoded.position[taken.position]]
                self.offsets.note_taken(market, taken, partition, taken_at, now)
                for grid, group in self.engine.groups.items():
                    own = taken.is_of(group.factors, bars)
                    is_held = taken.is_of(group.leading, bars)
                    self.offsets.note_owed(
                        grid, taken.minute[own], is_held[own], partition, taken_at[own], now
                    )
            self.offsets.seen[partition] = max(seen, batch.next_offset)

    def live(self, now: float) -> list[Keyed]:
        """The figures that have come due. Like the steps below, only for a caught-up consumer."""
        valuations = self.engine.live(now)
        stress = self._stress.results(valuations, _turn()) if valuations else []
        self._snapshots.post(
            Snapshot(each, self.engine.groups[each.grid].watermark.received_at, own)
            for each, own in zip(valuations, stress, strict=True)
        )
        names = {valuation.portfolio.name for valuation in valuations}
        self._metrics.estimates.inc(len(names))
        return [
            messages.keyed(messages.live(entry, self._settings.method.levels))
            for entry in (self._snapshots.entries(now) if names else ())
            if entry.name in names and entry.posted
        ]

    def settle(self, now: float) -> list[Keyed]:
        """Store the closes of sessions that are over, and whose bars have stopped coming."""
        groups, unclosed = self.engine.groups, self.offsets.unclosed
        due = [
            (grid, index)
            for (grid, index), span in unclosed.items()
            if span.received_at <= now - self._settings.waits.minute
            and index <= groups[grid].watermark.last_closed
        ]
        if (due and not self._is_closing) or now >= self._reconcile_at:
            self._reconcile(now)
        is_time_up, outgoing = _turn(), list[Keyed]()
        for grid, index in sorted(due, key=lambda key: key[0].calendar.sessions[key[1]].close):
            outgoing += self._close(groups[grid], index, unclosed[grid, index].is_traded)
            del unclosed[grid, index]
            if outgoing and is_time_up():
                break
        self._is_closing = any(key in unclosed for key in due)
        if due and not self._is_closing:
            self._closer.prune(groups.values())
        self._metrics.closes.inc(len(outgoing))
        return outgoing

    def advance_forecasts(self) -> list[Keyed]:
        """Take a turn at the forecasts that are owed, and give those that it finishes."""
        is_time_up, outgoing = _turn(), list[Keyed]()
        for grid, group in self.engine.groups.items():
            if (grid, group.watermark.last_closed) in self.offsets.unclosed:
                continue
            if issued := self.engine.advance_forecasts(group, is_time_up):
                outgoing += self._closer.issue(group, issued)
                self._snapshots.set_forecasts(issued)
        return outgoing

    def advance_stress(self) -> None:
        """Take a turn at reading history. Once that is done, the live figures are given again."""
        finished = self._stress.advance(_turn())
        for grid, group in self.engine.groups.items():
            if grid.calendar in finished:
                group.valued.clear()

    def repeat(self, names: Collection[str]) -> None:
        """Have `live` give these portfolios' figures again."""
        for group in self.engine.groups.values():
            group.valued = {p: minute for p, minute in group.valued.items() if p.name not in names}

    def what_if(self, proposal: Proposal) -> WhatIf:
        if new := self.engine.unfollowed(factors_of(proposal.portfolios)):
            check_calendars(self._store, self._settings.calendars, new)
        return WhatIf(proposal.trades, self.engine.value_now(proposal.portfolios))

    def _close(self, group: GridGroup, index: int, is_traded: bool) -> list[Keyed]:
        """Close a session, and revise the later ones that may take a price from it."""
        outgoing = self._closer.close(group, index, is_traded=is_traded)
        last = min(index + WINDOW_REACH_SESSIONS, group.watermark.last_closed)
        for later in range(index + 1, last + 1):
            if (group.grid, later) in self.offsets.unclosed:
                break
            outgoing += self._closer.revise(group, later)
        group.forecast.clear()
        return outgoing

    def _reconcile(self, now: float) -> None:
        """Let the store's bars take over where it has them all, as a backfill may correct them."""
        stored = self._store.offsets(self._settings.bars_topic)
        sessions = set(self.offsets.stored_by(stored, now - self._settings.waits.minute))
        started = time.monotonic()
        sessions.update(self.engine.revised_sessions())
        self._take_actions()
        pause = max(_RECONCILE_SECONDS, (time.monotonic() - started) / _RECONCILE_SHARE)
        self._reconcile_at = now + pause
        for market, index in sessions:
            is_complete = (market, index) not in self.offsets.unstored
            self.engine.reload(market, index, is_complete=is_complete)

    def _take_actions(self) -> None:
        self.engine.set_actions({**self._store.actions(), **self._settings.actions})


def check_calendars(store: PortfolioStore, calendars: Calendars, symbols: Collection[str]) -> None:
    """Refuse a symbol whose stored bars lie on another calendar than ours."""
    for state in store.states(symbols).values():
        if state.calendar != (ours := calendars.name_for(state.symbol)):
            raise RiskmonError(
                f"the store holds {state.symbol} on the calendar {state.calendar}, not {ours}; "
                "give the portfolio service the monitor's calendar settings"
            )


def _turn() -> Callable[[], bool]:
    """Starts a turn, and gives the test of whether it is over."""
    deadline = time.monotonic() + _TURN_SECONDS
    return lambda: time.monotonic() > deadline
