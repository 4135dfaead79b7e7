"""The invariant: stored results depend on the bars and the settings alone."""

from tempfile import TemporaryDirectory

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.store import Database, exports
from tests.support.bars import day_of, disordered, joined, random_closes, simulated
from tests.support.stepped import SteppedEngine, expected, stored


def patchy_market(random):
    """Six sessions over a holiday and a half day, with holes from a minute to days long."""
    bars = simulated("2025-11-24", 6, seed=int(random.integers(100)))
    kept = random.random(len(bars)) > 0.02
    for length in random.choice([20, 200, 700, 1700], size=3):
        start = random.integers(len(bars))
        kept[start : start + length] &= bars.code[start : start + length] != random.integers(2)
    return bars[kept]


@settings(max_examples=30)
@given(seed=st.integers(0, 10**6), reach=st.sampled_from([3, 300, 30_000]))
def test_order_batches_restarts_and_early_closes_change_nothing(seed, reach):
    random = np.random.default_rng(seed)
    bars = patchy_market(random)
    arrived = disordered(bars, seed, reach)
    with TemporaryDirectory() as folder, Database(f"sqlite:///{folder}/risk.db") as database:
        stepped = SteppedEngine(database)
        for rows in np.split(
            np.arange(len(arrived)), np.sort(random.integers(len(arrived), size=14))
        ):
            event = random.choice(["step", "defer", "restart", "close", "forget"])
            stepped.engine.ingest(arrived[rows], now=2e9)
            if event != "defer":
                stepped.step()
            if event == "restart":
                stepped.restart()
            if event in ("close", "forget"):
                stepped.finish()
            if event == "forget":
                stepped.engine.forget_quiet(since=np.inf)
        stepped.finish()
        assert stored(database) == expected(bars)


@settings(max_examples=10)
@given(seed=st.integers(0, 10**6))
def test_live_estimates_do_not_depend_on_order_or_restarts(seed):
    bars, latest = patchy_market(np.random.default_rng(seed))[:-300], []
    for arrived in (bars, disordered(bars, seed, 1000)):
        with TemporaryDirectory() as folder, Database(f"sqlite:///{folder}/risk.db") as database:
            stepped = SteppedEngine(database)
            for start in range(0, len(arrived), 700):
                stepped.feed(arrived[start : start + 700])
                if arrived is not bars and start % 2100 == 0:
                    stepped.restart()
            latest.append({s: repr(tracker.live) for s, tracker in stepped.engine.trackers.items()})
    assert latest[0] == latest[1]


def test_applying_bars_twice_writes_nothing(stepped):
    bars = simulated()[:-100]
    stepped.feed(bars)
    stepped.restart()
    ingested = stepped.engine.ingest(bars, now=2e9)
    assert +ingested.outcomes == {"duplicate": len(bars)}
    assert stepped.engine.flush() == []


def test_a_correction_revises_what_depends_on_it_and_keeps_the_old_for_audit(stepped, database):
    bars = simulated(count=4, symbols=["A"])
    stepped.feed(bars)
    before = stored(database)[0]
    correction = bars[np.array([2 * 390 - 1])]
    correction.close[:] *= 0.98
    stepped.feed(correction)
    assert [(d.session.day, d.revision) for d in stepped.daily[4:]] == [(21, 2), (24, 2), (25, 2)]
    assert stored(database) == expected(joined(bars, correction))
    audit = list(exports.results(database, "daily", revisions=True))
    assert [tuple(row)[: len(before[0])] for row in audit if row.revision == 1] == before
    assert sum(row.superseded_at is not None for row in audit) == 9


def test_breaches_count_against_the_forecast_in_force_at_the_open(stepped, database):
    def ar1_at_5_percent():
        rows = [row for row in exports.outcomes(database) if row.forecaster == "ar1"]
        return rows[0].var, stepped.engine.trackers["X"].summary.scores[0].breaches

    calm = random_closes()
    stepped.feed(day_of("2025-11-20", calm))
    stepped.feed(day_of("2025-11-20", calm**1.1))  # before the next open, so this one is in force
    in_force = stepped.daily[-1].estimate.var[0]
    falling = day_of("2025-11-21", calm * np.exp(np.linspace(0, -0.1, 390)))
    stepped.feed(falling[:1])
    stepped.feed(day_of("2025-11-20", 100 * (calm / 100) ** 20))  # with hindsight, no breach
    stepped.feed(falling[1:])
    assert stored(database)[1][0][4] < stepped.daily[-1].day_return < in_force
    assert ar1_at_5_percent() == (in_force, 1)
    stepped.restart()
    assert ar1_at_5_percent() == (in_force, 1)


def test_a_forecast_is_withdrawn_when_its_history_turns_out_empty(stepped, database):
    stepped.feed(day_of("2025-11-20", random_closes()))
    stepped.feed(day_of("2025-11-20", [100] * 390))
    assert stored(database)[1] == stepped.engine.trackers["X"].summary.newest_forecasts == []
    stepped.feed(day_of("2025-11-20", random_closes()))
    assert [f.revision for f in stepped.forecasts if f.forecaster == "ar1"] == [1, 2, 3]
