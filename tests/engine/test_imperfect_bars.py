"""Thin, halted and mispriced sessions, and bars that come after the close."""

import numpy as np
import pytest

import monitor
from monitor import Method
from monitor.errors import RiskmonWarning
from monitor.risk.method import Quality
from monitor.store import exports
from tests.support.bars import CALENDARS, day_of, joined, random_closes, read, sessions, simulated
from tests.support.stepped import DEFAULTS, estimate_daily, estimate_forecasts, expected, stored

NO_DRIFT = Method(drift_span=0)
MONTH = simulated("2025-10-01", 22, ["X"])
NEXT_DAY, DAY_AFTER = (str(session.day) for session in sessions("2025-10-31", 2))


def shortfalls(results):
    return np.array([result.estimate.es[1] for result in results])


def crash(missing):
    """A session that falls by a quarter at its 101st minute, with these minutes missing."""
    closes = random_closes()
    closes[100:] *= 0.75
    return day_of(NEXT_DAY, closes)[np.delete(np.arange(390), missing)]


def next_var(bars, forecaster):
    issued = estimate_forecasts([bars], DEFAULTS, CALENDARS)
    return [each for each in issued if each.forecaster == forecaster][-1].var[-1]


@pytest.mark.parametrize("kept", [0.8, 0.6, 0.4])
def test_thin_real_days_keep_the_es_of_the_full_days(shared, kept):
    bars = read(*sorted(shared.glob("data/us-2020/*.csv.gz")))
    thin = bars[np.random.default_rng(0).random(len(bars)) < kept]
    full, found = (shortfalls(estimate_daily([b], NO_DRIFT, CALENDARS)) for b in (bars, thin))
    assert np.median(found / full) == pytest.approx(1, abs=0.05)
    assert np.quantile(found / full, 0.9) < 1.45


def test_a_thin_live_window_keeps_its_es_and_ends_on_the_daily_estimate(stepped):
    bars = simulated(count=2, symbols=[f"S{number}" for number in range(30)])
    thin = bars[np.random.default_rng(0).random(len(bars)) < 0.5]
    noon = thin.minute < sessions("2025-11-21")[0].open + 150
    stepped.feed(thin[noon])
    full = shortfalls(estimate_daily([bars], DEFAULTS, CALENDARS)).reshape(30, 2).mean(axis=1)
    midday = sorted(stepped.live[-30:], key=lambda live: live.symbol)
    assert np.median(shortfalls(midday) / full) == pytest.approx(1, abs=0.15)
    stepped.feed(thin[~noon])
    stepped.finish()
    last = {(live.symbol, live.session): live.estimate for live in stepped.live}
    assert last == {(daily.symbol, daily.session): daily.estimate for daily in stepped.daily}


@pytest.mark.parametrize(
    ("missing", "quality", "is_scored"),
    [
        (slice(100, 135), Quality.PARTIAL, True),
        (slice(20, 380), Quality.INSUFFICIENT, True),
        (np.r_[:29, 100:135, 361:390], Quality.PARTIAL, True),
        (np.r_[:30, 100:135], Quality.PARTIAL, False),
        (np.r_[100:135, 360:390], Quality.PARTIAL, False),
    ],
)
def test_a_halted_crash_is_a_breach_if_its_open_and_close_are_known(
    stepped, database, missing, quality, is_scored
):
    bars = joined(MONTH, crash(missing))
    stepped.feed(MONTH)
    before = stepped.engine.trackers["X"].summary.scores[-1]
    stepped.feed(crash(missing))
    stepped.finish()
    after = stepped.engine.trackers["X"].summary.scores[-1]
    assert stepped.daily[-1].estimate.quality == quality
    assert (after.sessions - before.sessions, after.breaches - before.breaches) == (is_scored,) * 2
    assert list(exports.outcomes(database))[-1].breach == (is_scored or None)
    assert stored(database) == expected(bars)

    assert next_var(bars, "ar1") == next_var(MONTH, "ar1")
    deepening = next_var(bars, "calibrated") / next_var(MONTH, "calibrated")
    assert deepening > 1.5 if is_scored else deepening == 1


@pytest.mark.parametrize(
    ("wrong", "factor"), [(slice(389, None), 100), (slice(200, 201), 1e3), (slice(50, None), 0.01)]
)
def test_a_suspect_price_is_named_and_kept_from_later_days_until_corrected(
    stepped, database, wrong, factor
):
    closes = random_closes()
    closes[wrong] *= factor
    stepped.feed(MONTH)
    drift = stepped.engine.trackers["X"].summary.drift
    stepped.feed(day_of(NEXT_DAY, closes))
    assert stepped.daily[-1].estimate.quality == Quality.SUSPECT_PRICES
    assert stepped.live[-1].estimate.quality == Quality.SUSPECT_PRICES
    assert stepped.suspects[0].minutes[0] == sessions(NEXT_DAY)[0].open + wrong.start
    assert stepped.engine.trackers["X"].summary.drift == drift
    assert [f.var for f in stepped.forecasts[-2:]] == [f.var for f in stepped.forecasts[-4:-2]]

    right = joined(day_of(NEXT_DAY, random_closes()), day_of(DAY_AFTER, random_closes()))
    stepped.feed(right)
    assert stored(database) == expected(joined(MONTH, right))


def test_a_bad_print_on_a_day_without_figures_does_not_reach_the_forecasts():
    day = day_of(NEXT_DAY, [100.0] * 389 + [10_000.0])
    assert next_var(joined(MONTH, day), "calibrated") == next_var(MONTH, "calibrated")


def test_a_real_collapse_looks_suspect_but_is_shown_and_is_a_breach(stepped, database):
    closes = random_closes()
    closes[200:] *= 0.15
    stepped.feed(joined(MONTH, day_of(NEXT_DAY, closes)))
    assert stepped.daily[-1].estimate.quality == Quality.SUSPECT_PRICES
    assert np.isfinite(stepped.daily[-1].estimate.es).all()
    assert list(exports.outcomes(database))[-1].breach


@pytest.mark.parametrize(
    ("name", "reading"),
    [
        ("last_print_x100", {}),
        ("unit_flip", {"calendar": "XLON"}),
        ("excel_x1000", {"calendar": "24/5", "symbol": "EURUSD"}),
    ],
)
def test_a_file_with_bad_prices_is_named_and_its_other_days_are_unharmed(shared, name, reading):
    with pytest.warns(RiskmonWarning, match=r"suspect prices at \d{4}-\d\d-\d\d \d\d:\d\d UTC"):
        found = monitor.estimate(shared / f"cases/{name}.csv", **reading)
    clean = monitor.estimate(shared / f"cases/{name}.clean.csv", **reading)
    sound = found.quality != "suspect_prices"
    assert not sound.all()
    assert found.drift.abs().max() < 0.005
    assert list((found.es - found.drift)[sound]) == pytest.approx(
        list((clean.es - clean.drift)[sound]), rel=0.02
    )


def test_a_bar_after_the_grace_period_gives_what_a_restart_gives(stepped):
    bars = day_of("2025-11-20", random_closes(121))
    stepped.feed(bars[:120])
    stepped.finish()
    stepped.feed(bars[120:])
    running = stepped.live[-1]
    stepped.restart()
    assert repr(running) == repr(stepped.live[-1])
    assert (running.elapsed, running.estimate.quality) == (390, Quality.PARTIAL)


def test_the_traffic_light_counts_the_last_250_scored_sessions(stepped):
    days = [str(s.day) for s in sessions("2024-01-02", 270) if s.minutes == 390][:262]
    falls = {3: 0.9, 10: 0.8, 20: 0.7}  # the scored sessions start at 1, so the last 250 at 12
    trend = [np.geomspace(1, falls.get(number, 1), 390) for number in range(len(days))]
    flat = random_closes() / np.geomspace(*random_closes()[[0, -1]], 390)
    stepped.feed(joined(*(day_of(day, flat * fall) for day, fall in zip(days, trend, strict=True))))
    assert stepped.engine.trackers["X"].summary.scores[-1] == (261, 3, 250, 1)
