"""The packed history, as closes append to it and rewrite it."""

import sqlalchemy as sa

from monitor.engine.symbols.batch import close_all
from monitor.store import Database, schema
from tests.support.bars import CALENDARS, joined, sessions, simulated
from tests.support.stepped import DEFAULTS, SteppedEngine

BARS = simulated("2025-12-15", 22)
APPENDED_BYTES = sa.select(sa.func.length(schema.history.c.records)).where(
    schema.history.c.year == schema.APPENDED_YEAR
)


def test_it_stays_whole_through_closes_a_new_year_and_a_correction(store_url):
    days = [
        BARS[(BARS.minute >= session.open) & (BARS.minute < session.close)]
        for session in sessions("2025-12-15", 22)
    ]
    correction, appended = days[15][[100]], []
    correction.close[:] *= 0.99
    steps = [*days[:20], correction, *days[20:]]
    with Database(store_url) as database:
        stepped = SteppedEngine(database)
        for count, bars in enumerate(steps, start=1):
            stepped.feed(bars)
            found = stepped.store.histories(["A", "B"])
            for whole in close_all([joined(*steps[:count])], DEFAULTS, CALENDARS, forecasts=True):
                assert found[whole.state.symbol].tobytes() == whole.history.tobytes()
            with database.reading() as connection:
                appended += connection.scalars(APPENDED_BYTES)
    assert 8 <= max(appended) / found["A"].itemsize < 16
