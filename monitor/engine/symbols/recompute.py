"""A symbol's results made again from its stored bars."""

import msgspec

from monitor.engine.state import ChangeSet, Records, SymbolState
from monitor.engine.symbols.end_of_day import EndOfDayUpdate, run_updates
from monitor.market.calendars import Calendar
from monitor.risk.estimator import Estimator


def recompute(
    state: SymbolState, records: Records, estimator: Estimator, calendar: Calendar
) -> ChangeSet:
    """`records` holds all from `state.retained_from` on.

    It has no history if that was made under other settings, and drift and risk ahead then
    restart there.
    """
    change = ChangeSet(state)
    closed = {day: bars for day, bars in records.bars.items() if day <= state.last_closed}
    is_open = state.last_session > state.last_closed
    open_session = calendar.sessions[calendar.index_of(state.last_session)] if is_open else None
    if records.history is None:
        records.ahead = {day: each for day, each in records.ahead.items() if day in closed}
    update = EndOfDayUpdate(
        estimator, calendar, records, change, closed, open_session, recomputing=True
    )
    run_updates([update], estimator, forecasts=True, ahead=True)
    drift = float(update.history["next_drift"][-1]) if closed else 0.0
    change.state = msgspec.structs.replace(state, version=state.version + 1, drift=drift)
    return change
