"""A symbol's results made again from its stored bars."""

import msgspec

from monitor.engine.state import ChangeSet, Records, SymbolState
from monitor.engine.symbols.ahead_update import update_ahead
from monitor.engine.symbols.end_of_day import EndOfDayUpdate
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
    if is_new := records.history is None:
        records.ahead = {day: each for day, each in records.ahead.items() if day in closed}
    update = EndOfDayUpdate(
        estimator, calendar, records, change, recomputing=True, new_settings=is_new
    )
    update.run(closed, open_session, forecasts=True)
    sessions, levels = update.closed_since(closed), estimator.method.levels
    update_ahead(sessions, calendar, levels, records, change, new_settings=is_new)
    drift = float(update.history["next_drift"][-1]) if closed else 0.0
    change.state = msgspec.structs.replace(state, version=state.version + 1, drift=drift)
    return change
