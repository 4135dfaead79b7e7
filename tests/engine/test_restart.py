"""A start takes up each symbol's stored summary, and a new day the buffer's finished session."""

from datetime import date

import msgspec
import pytest

from monitor.engine.symbols.engine import SymbolEngine
from monitor.market.actions import Action
from monitor.market.calendars import Calendars
from monitor.store import Database, Store
from monitor.store.schema import symbols
from tests.support.bars import CALENDARS, minute, simulated
from tests.support.stepped import DEFAULTS, SteppedEngine, expected, stored

# The 28th is a half day.
BARS = simulated("2025-11-21", 7, ["A"])
MIDDAY, EVENING = minute("2025-11-25T17:00Z"), minute("2025-11-25T22:00Z")


def loaded(database, calendars=CALENDARS, actions=None):
    engine = SymbolEngine(DEFAULTS, calendars, Store(database, DEFAULTS, calendars, actions))
    engine.load(["A"])
    return engine


def shown(engine):
    """As JSON, where NaN equals NaN."""
    list(engine.live())
    tracker = engine.trackers["A"]
    summary = msgspec.structs.replace(tracker.summary, closes=tracker.summary.closes[-1:])
    return msgspec.json.encode([tracker.live, summary])


@pytest.mark.parametrize("stop", [MIDDAY, EVENING])
def test_a_start_needs_no_update_and_ends_on_the_same_results(stepped, database, stop):
    stepped.feed(BARS[BARS.minute < stop])
    engine = loaded(database)
    assert not engine.unsettled
    assert shown(engine) == shown(stepped.engine)
    stepped.restart()
    stepped.feed(BARS[BARS.minute >= stop])
    assert stored(database) == expected(BARS)


@pytest.mark.parametrize("fault", ["missing", "broken", "lacks a field"])
def test_a_missing_or_unreadable_summary_is_made_again(stepped, database, fault):
    stepped.feed(BARS[BARS.minute < MIDDAY])
    with database.writing() as connection:
        packed = connection.execute(symbols.select()).one().summary
        spoilt = {"broken": packed[:-9], "lacks a field": packed.replace(b"usable", b"useful")}
        connection.execute(symbols.update().values(summary=spoilt.get(fault)))
    engine = loaded(database)
    assert engine.unsettled
    assert engine.flush() == []
    assert shown(engine) == shown(stepped.engine)


def test_a_summary_that_looks_to_a_closure_is_made_again(stepped, database):
    stepped.feed(BARS[BARS.minute < EVENING])
    engine = loaded(database, Calendars(closures=["2025-11-26"]))
    engine.flush()
    summary = engine.trackers["A"].summary
    assert {each.session for each in summary.newest_forecasts} == {date(2025, 11, 28)}
    assert summary.closes[-1].result.until == date(2025, 11, 28)


@pytest.mark.parametrize("day", [24, 25])
def test_an_action_listed_while_stopped_is_taken_up(stepped, database, tmp_path, day):
    bars, actions = BARS[BARS.minute < MIDDAY], {("A", date(2025, 11, day)): Action(1, 0.5)}
    stepped.feed(bars)
    engine = loaded(database, actions=actions)
    engine.flush()
    with Database(f"sqlite:///{tmp_path}/listed.db") as other:
        listed = SteppedEngine(other, actions=actions)
        listed.feed(bars)
    assert list(engine.live()) == listed.live[-1:] != stepped.live[-1:]


def test_a_days_first_estimate_is_the_same_from_the_buffer_as_from_the_store(stepped, database):
    reads, read = [], stepped.store.bars
    stepped.store.bars = lambda sessions: reads.extend(sessions) or read(sessions)
    stepped.feed(BARS[BARS.minute < EVENING])
    needs_store = []
    for day in ("2025-11-26", "2025-11-28", "2025-12-01", "2025-12-02"):
        first, reads[:] = minute(f"{day}T14:30Z"), []
        stepped.feed(BARS[BARS.minute == first])
        assert shown(loaded(database)) == shown(stepped.engine)
        needs_store.append(bool(reads))
        stepped.feed(BARS[(BARS.minute > first) & (BARS.minute < first + 390)])
    assert needs_store == [False, False, True, False]  # a half day is too short a tail
