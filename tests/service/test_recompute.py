"""What `recompute` mends, and what it leaves as it was issued."""

from datetime import date

import numpy as np
import pytest
import sqlalchemy as sa

import monitor
from monitor import Method
from monitor.engine.symbols import end_of_day
from monitor.engine.symbols.engine import NO_LIMITS, Limits
from monitor.risk.estimator import Estimator
from monitor.store import Database, exports, schema
from tests.service.test_store import redo
from tests.support.bars import sessions, simulated
from tests.support.stepped import DEFAULTS, SteppedEngine, expected, stored

BARS = simulated("2025-11-03", 9, ["A"])
MORE = Method(levels=(0.1, 0.05, 0.025, 0.01), forecasters=("ar1", "calibrated", "ema"))


@pytest.fixture
def database(store_url):
    with Database(store_url) as opened:
        yield opened


def scored_days(store_url, forecasters):
    method = Method(forecasters=forecasters)
    scores = monitor.backtest(store=store_url, method=method).scores
    return {(row.forecaster, row.level): row.days for row in scores.itertuples()}


@pytest.mark.parametrize("limits", [NO_LIMITS, Limits(keep_sessions=6)])
def test_unchanged_settings_mend_wrong_figures_and_no_others(database, monkeypatch, limits):
    start = sessions("2025-11-12")[0].open  # of the eighth session
    thin = BARS[(BARS.minute < start) | (np.random.default_rng(0).random(len(BARS)) < 0.5)]
    with monkeypatch.context() as released:  # it fitted the missing minutes as repeated prices
        windows = Estimator.windows
        released.setattr(
            Estimator,
            "windows",
            lambda self, r, t, volumes, *rest: windows(self, r, t, np.nan_to_num(volumes), *rest),
        )
        stepped = SteppedEngine(database, limits=limits)
        stepped.feed(thin)
        stepped.finish()
    issued = list(exports.outcomes(database))
    assert stored(database) != expected(thin)

    [change] = redo(database, DEFAULTS)
    assert [daily.session for daily in change.daily] == [date(2025, 11, 12), date(2025, 11, 13)]
    assert stored(database) == expected(thin)
    assert list(exports.outcomes(database)) == issued
    [change] = redo(database, DEFAULTS)
    assert (change.daily, change.forecasts) == ([], [])


def test_unchanged_settings_score_a_halted_day_that_was_stored_unscored(database, monkeypatch):
    halted = BARS[np.delete(np.arange(len(BARS)), slice(900, 940))]
    with monkeypatch.context() as released:
        released.setattr(end_of_day, "has_open_and_close", lambda v: not np.isnan(v).any())
        SteppedEngine(database).feed(halted)
    assert sum(row.breach is None for row in exports.outcomes(database)) == 6
    list(redo(database, DEFAULTS))
    assert all(row.breach is not None for row in exports.outcomes(database))
    assert stored(database) == expected(halted)
    stepped = SteppedEngine(database)
    stepped.restart()
    assert {score.sessions for score in stepped.engine.trackers["A"].summary.scores} == {8}


def test_an_added_forecaster_or_level_counts_from_the_next_open(database, store_url):
    SteppedEngine(database).feed(BARS[: 7 * 390])
    before = scored_days(store_url, MORE.forecasters)
    list(redo(database, MORE))
    assert scored_days(store_url, MORE.forecasters) == before

    stepped = SteppedEngine(database, MORE)
    stepped.feed(BARS[7 * 390 :])
    assert scored_days(store_url, ("ema",)) == {("ema", level): 2 for level in MORE.levels}
    assert list(scored_days(store_url, ("ar1",)).values()) == [2, 8, 8, 8]
    counts = [score.sessions for score in stepped.engine.trackers["A"].summary.scores]
    assert counts == [2, 8, 8, 8] * 2 + [2] * 4


def test_forecasts_that_an_earlier_recompute_back_dated_are_withdrawn(database):
    SteppedEngine(database).feed(BARS)
    list(redo(database, MORE))
    issued, table = list(exports.outcomes(database)), schema.forecast_revisions
    with database.writing() as connection:
        connection.execute(sa.update(table).where(table.c.forecaster == "ema"), {"in_force": True})
    list(redo(database, MORE))
    assert list(exports.outcomes(database)) == issued
