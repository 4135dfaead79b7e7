"""One symbol in memory, and the symbols that share a calendar."""

from dataclasses import dataclass, field
from datetime import date

from monitor.engine.ahead.closes import OpenSession
from monitor.engine.ahead.schedules import schedule_of
from monitor.engine.results import LiveResult
from monitor.engine.session_bars import SessionBars
from monitor.engine.state import SymbolState
from monitor.engine.summary import NO_SUMMARY, SymbolSummary
from monitor.engine.symbols.ahead_buffers import AheadBuffers
from monitor.engine.symbols.buffers import Buffers
from monitor.market.calendars import Calendar, Session


class CalendarGroup:
    """A calendar, its buffers, and the tracker that each row of them belongs to."""

    def __init__(self, calendar: Calendar, levels: tuple[float, ...]) -> None:
        self.calendar = calendar
        self.buffers = Buffers(calendar.longest_session)
        self.ahead = AheadBuffers(schedule_of(calendar, 0).bin_count, levels)
        self.trackers: dict[int, SymbolTracker] = {}

    def reserve(self, count: int) -> None:
        """Make room for this many more symbols at once, as growing copies every row."""
        self.buffers.reserve(count)
        self.ahead.resize(len(self.buffers.state))

    def flagged(self, flag: str) -> list["SymbolTracker"]:
        """The trackers whose buffer has this flag set."""
        return [self.trackers[row] for row in self.buffers.state[flag].nonzero()[0].tolist()]


@dataclass(slots=True, eq=False)
class SymbolTracker:
    """One symbol in memory: its stored state, its buffer row and its latest results.

    The newest session is in the buffer; `changed` holds closed ones that await their update.
    `tail` names the sessions whose end lies before it, and is None if they must be read again.
    `summary` and `live` are replaced, never altered, so another thread may read them.
    """

    state: SymbolState
    calendar: Calendar
    buffers: Buffers
    row: int
    session: Session | None = None
    changed: dict[date, SessionBars] = field(default_factory=dict)
    tail: list[tuple[date, int]] | None = None
    summary: SymbolSummary = field(default_factory=lambda: NO_SUMMARY)
    live: LiveResult | None = None

    @property
    def symbol(self) -> str:
        return self.state.symbol

    @property
    def is_closed(self) -> bool:
        return bool(self.buffers.state["closed"][self.row])

    @property
    def is_unsaved(self) -> bool:
        return bool(self.buffers.state["unsaved"][self.row])

    @property
    def heard_at(self) -> float:
        return float(self.buffers.state["heard_at"][self.row])

    def start(self, index: int, stored: SessionBars | None = None) -> None:
        """Move the buffer to the calendar's session `index`."""
        before, session = self.session, self.calendar.sessions[index]
        is_closed = session.day <= self.state.last_closed
        is_kept = self.buffers.start(self.row, index, session.minutes, stored, is_closed)
        self.session = session
        self.tail = [(before.day, before.minutes)] if before and is_kept else None

    def resume(self, bars: SessionBars, summary: SymbolSummary | None) -> bool:
        """Carry on from the stored bars of the newest session. Gives whether it is settled."""
        calendar, state = self.calendar, self.buffers.state
        index = calendar.index_of(bars.day)
        if calendar.sessions[index].day == bars.day:
            self.start(index, bars)
            if self.is_closed:
                self.close()
            if is_settled := summary and summary.looks_to(calendar, bars.day):
                self.summary = summary
            return bool(is_settled)
        # The day has since been declared a closure: it gets its result, but takes no more bars.
        state["session"][self.row], state["closed"][self.row] = index, True
        if bars.day > self.state.last_closed:
            self.changed[bars.day] = bars
        return False

    def close(self) -> None:
        """Mark the buffer's session as closed; its live window then ends at the close."""
        state = self.buffers.state[self.row]
        state["closed"], state["through"], state["stale"] = True, state["minutes"], True

    def settled(self, summary: SymbolSummary) -> None:
        """Take up the outcome of an update, on which the live figures must be made anew."""
        before, self.summary, self.changed, self.tail = self.summary, summary, {}, None
        self.buffers.state["stale"][self.row] = self.session is not None
        if self.session and before.opening(self.session.day) != summary.opening(self.session.day):
            self.buffers.state["modelled"][self.row] = 0
        if summary.daily:
            self.state.last_closed, self.state.drift = summary.daily.session, summary.drift

    def open_session(self) -> OpenSession:
        """The buffer's session, for risk ahead."""
        assert self.session
        index, day = self.calendar.index_of(self.session.day), self.session.day
        first_open = self.buffers.first_open(self.row)
        return OpenSession(self.calendar, index, first_open, *self.summary.opening(day))

    def snapshot(self) -> SessionBars:
        assert self.session
        return self.buffers.snapshot(self.row, self.session.day)

    def hand_over(self) -> None:
        """Queue the buffer's session for update, unless its result is already up to date."""
        if self.session and (self.is_unsaved or self.session.day > self.state.last_closed):
            self.changed[self.session.day] = self.snapshot()
