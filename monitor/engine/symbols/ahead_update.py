"""Risk ahead at a symbol's closes, made again from the first session that has changed."""

from collections.abc import Sequence
from datetime import date

import msgspec

from monitor.engine.ahead.closes import OpenSession
from monitor.engine.ahead.results import SuspectSplit
from monitor.engine.ahead.schedules import following
from monitor.engine.results import agree
from monitor.engine.session_bars import SessionBars
from monitor.engine.state import ChangeSet, Records
from monitor.market.calendars import Calendar


def update_ahead(
    sessions: Sequence[SessionBars],
    calendar: Calendar,
    levels: tuple[float, ...],
    records: Records,
    change: ChangeSet,
    *,
    new_settings: bool = False,
) -> None:
    """Bring `records.ahead` up to date in place, and note the news in `change`.

    `sessions` are all closed ones from some day on, oldest first. With `new_settings`, results
    are replaced even where the figures agree.
    """
    symbol, previous, last_figures = change.state.symbol, None, {}
    for own in sessions or _outdated_last(records, calendar):
        session = calendar.sessions[index := calendar.index_of(own.day)]
        if session.day != own.day:  # it has since been declared a closure
            continue
        bars = own.resized(session.minutes)
        previous = previous or records.close_before(bars.day)
        action = records.actions.get(bars.day)
        opened = OpenSession(calendar, index, bars.values[0, 0], previous, action)
        close, last_figures[bars.day] = opened.close(symbol, bars, levels)

        stored = records.ahead[bars.day].result if bars.day in records.ahead else None
        result = msgspec.structs.replace(close.result, revision=stored.revision if stored else 0)
        if new_settings or not agree(result, stored):
            result = msgspec.structs.replace(result, revision=result.revision + 1)
            change.ahead.append(result)
            if result.is_suspect_split and not (stored and stored.is_suspect_split):
                change.suspects.append(SuspectSplit(symbol, bars.day))
        previous = records.ahead[bars.day] = msgspec.structs.replace(close, result=result)
        change.ahead_closes.append(previous)
    change.closing = [
        msgspec.structs.replace(live, ahead=last_figures.get(live.session))
        for live in change.closing
    ]


def _outdated_last(records: Records, calendar: Calendar) -> list[SessionBars]:
    """The last closed session, if the one that its figures look to has become a closure."""
    last = records.close_before(date.max)
    if not last or last.result.session not in records.bars:
        return []
    day, until = last.result.session, last.result.until
    return [] if following(calendar, calendar.index_of(day)).day == until else [records.bars[day]]
