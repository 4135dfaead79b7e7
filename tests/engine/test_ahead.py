"""Risk ahead through the engine and the store. Order and restarts are in test_order.py."""

import logging
import math

import numpy as np
import pytest
import sqlalchemy as sa

from monitor.engine.ahead.closes import Tally
from monitor.engine.ahead.results import SuspectSplit
from monitor.engine.symbols.batch import close_all
from monitor.engine.symbols.engine import Limits
from monitor.market.actions import Action
from monitor.market.bars import minute_to_datetime
from monitor.market.calendars import Calendars
from monitor.risk.ahead.profile import DAILY_BINS
from monitor.risk.ahead.state import HALF_HOUR, ONE_DAY, TO_CLOSE, state_type
from monitor.risk.method import Method, Quality
from monitor.risk.traffic_light import Score
from monitor.store import exports, schema
from monitor.store.recompute import recompute
from tests.support.bars import CALENDARS, joined, read, sessions, simulated
from tests.support.paths import risk_after, sessions_of
from tests.support.stepped import DEFAULTS, SteppedEngine, expected, stored

FIRST, DAYS = "2025-09-02", 14
LAST = sessions(FIRST, DAYS)[-1]


def market(count=DAYS):
    return simulated(FIRST, count, symbols=["A"])


def scaled(bars, factor, since=LAST.open):
    """The same bars, with every price from that minute on multiplied."""
    bars = bars[np.arange(len(bars))]
    for prices in (bars.open, bars.high, bars.low, bars.close):
        prices[bars.minute >= since] *= factor
    return bars


def closes_of(bars, actions=None):
    [symbol] = close_all([bars], DEFAULTS, CALENDARS, forecasts=False, actions=actions or {})
    return symbol


def end_times(ahead):
    return [end and f"{minute_to_datetime(end):%m-%d %H:%M}" for end in ahead.ends]


def test_the_stream_gives_the_models_figures_at_every_bar(stepped):
    bars = market(3)
    stepped.feed(bars[:780])
    for row in range(780, 1170, 13):
        stepped.feed(bars[row : row + 13])
    days = sessions_of(sorted(closes_of(bars).bars, key=lambda each: each.day))
    wanted = risk_after(days, *range(13, 391, 13), levels=DEFAULTS.levels)[0][-1]
    found = np.array([(live.ahead.var, live.ahead.es) for live in stepped.live[-30:]])
    np.testing.assert_array_equal(found.swapaxes(1, 2), wanted)
    assert stepped.ahead[-1].var == wanted[-1, ONE_DAY, 0].tolist()


def test_a_corrected_bar_gives_the_figure_of_the_right_bars(stepped):
    bars = market(2)[:500]
    stepped.feed(bars)
    wanted = stepped.live[-1].ahead
    for row in (390, 450, 499, 389):  # the open, a middle bar, the latest, and the last close
        wrong = scaled(bars[row : row + 1], 1.02, since=0)
        stepped.feed(wrong)
        assert stepped.live[-1].ahead.var != wanted.var
        stepped.feed(bars[row : row + 1])
        assert stepped.live[-1].ahead.var == wanted.var
        assert stepped.live[-1].ahead.since_close == wanted.since_close


def test_a_new_symbol_has_figures_from_its_first_hours_and_says_that_it_is_warming_up(stepped):
    bars = market()
    stepped.feed(bars[:70])
    ahead = stepped.live[-1].ahead
    assert ahead.quality == Quality.WARMING_UP
    assert ahead.var[ONE_DAY][0] < ahead.var[TO_CLOSE][0] < ahead.var[HALF_HOUR][0] < 0
    assert math.isnan(ahead.since_close)
    stepped.feed(bars[70:])
    assert [each.quality for each in stepped.ahead] == [Quality.WARMING_UP] * 10 + [Quality.OK] * 4


@pytest.mark.parametrize(
    ("name", "day", "elapsed", "ends"),
    [
        ("XNYS", "2025-11-26", 300, ["11-26 20:00", "11-26 21:00", "11-28 18:00"]),
        ("XNYS", "2025-11-28", 200, ["11-28 18:00", "11-28 18:00", "12-01 17:50"]),
        ("XNYS", "2025-11-28", 210, [None, None, "12-01 21:00"]),
        ("XHKG", "2025-11-20", 140, ["11-20 05:20", "11-20 08:00", "11-21 03:50"]),
        ("24/7", "2025-11-22", 1430, ["11-23 00:20", "11-23 00:00", "11-23 23:50"]),
    ],
    ids=["before a half day", "half day", "closed", "over lunch", "round the clock"],
)
def test_each_horizon_ends_by_the_calendar(database, name, day, elapsed, ends):
    calendars = Calendars(name)
    stepped = SteppedEngine(database, calendars=calendars)
    stepped.feed(simulated(day, 1, ["A"], calendar=calendars.default)[:elapsed])
    ahead = stepped.live[-1].ahead
    assert end_times(ahead) == ends
    assert [horizon for horizon, _ in ahead.horizons()] == [h for h in range(3) if ends[h]]


def test_a_fall_in_the_night_is_a_loss_at_the_first_bar_and_a_breach_at_the_close(stepped):
    bars = scaled(market(), 0.7)
    stepped.feed(bars[:-389])
    ahead, before = stepped.live[-1].ahead, stepped.engine.trackers["A"].summary.ahead_scores
    assert ahead.since_close == pytest.approx(math.log(bars.close[-390] / bars.close[-391]))
    assert ahead.since_close < ahead.in_force.es[-1]
    assert ahead.in_force == (stepped.ahead[-1].var, stepped.ahead[-1].es)
    stepped.feed(bars[-389:])
    close = stepped.ahead[-1]
    assert close.since_close == pytest.approx(math.log(bars.close[-1] / bars.close[-391]))
    assert close.breaches == [True] * 3
    stepped.restart()
    after = stepped.engine.trackers["A"].summary.ahead_scores
    assert after == [Score(*(count + 1 for count in score)) for score in before]
    assert after[0].sessions == DAYS - 1


def test_the_light_counts_the_last_250_scored_sessions():
    tally = Tally()
    for session in range(300):
        tally = tally.after(session in (0, 49, 50, 299))
    assert tally.score == Score(sessions=300, breaches=4, recent_sessions=250, recent_breaches=2)


@pytest.mark.parametrize("lost", [slice(-780, -390), slice(-450, -390)], ids=["day", "last hour"])
def test_a_night_without_the_close_before_it_is_not_scored(lost):
    bars = market()
    close = closes_of(bars[np.delete(np.arange(len(bars)), lost)]).ahead[-1]
    assert (close.quality, close.breaches) == (Quality.PARTIAL, None)
    assert math.isnan(close.since_close)


def test_a_thin_stock_gets_figures_of_the_same_size():
    bars = market(30)
    thin = bars[np.random.default_rng(0).random(len(bars)) < 0.3]
    full, sparse = (np.array([c.var for c in closes_of(b).ahead[10:]]) for b in (bars, thin))
    assert np.median(sparse / full) == pytest.approx(1, abs=0.1)


def test_a_suspect_price_is_shown_and_teaches_nothing():
    bars = market(DAYS + 2)
    wrong = scaled(bars, 1, since=0)
    wrong.close[DAYS * 390 - 1] *= 100
    symbol, clean = closes_of(wrong), closes_of(bars)
    suspect, after, later = symbol.ahead[-3:]
    assert suspect.quality == Quality.SUSPECT_PRICES
    assert (after.quality, after.breaches, after.is_suspect_split) == (Quality.PARTIAL, None, False)
    assert later.quality == Quality.OK
    assert later.var == pytest.approx(clean.ahead[-1].var, rel=0.15)


@pytest.mark.parametrize("ratio", [2, 4, 1 / 10])
def test_a_split_is_suspected_until_it_is_listed(database, ratio):
    bars, actions = scaled(market(), 1 / ratio), {("A", LAST.day): Action(split=ratio)}
    stepped = SteppedEngine(database)
    stepped.feed(bars[:-300])
    assert stepped.live[-1].ahead.is_suspect_split
    stepped.feed(bars[-300:])
    assert stepped.suspects == [SuspectSplit("A", LAST.day)]
    assert (stepped.ahead[-1].is_suspect_split, stepped.ahead[-1].breaches) == (True, None)

    listed = SteppedEngine(database, actions=actions)
    assert stored(database) == expected(bars, actions=actions)
    unsplit = closes_of(market()).ahead[-1]
    listed.restart()
    assert listed.live[-1].ahead.since_close == pytest.approx(unsplit.since_close)
    assert listed.live[-1].ahead.var[ONE_DAY] == pytest.approx(unsplit.var)
    revisions = [row.revision for row in exports.results(database, "ahead", revisions=True)]
    assert revisions == [1] * 3 * DAYS + [2] * 3


def test_stored_actions_stay_until_a_file_replaces_them(database, caplog):
    bars, actions = market(), {("A", LAST.day): Action(dividend=2.0)}
    SteppedEngine(database, actions=actions).feed(bars[:-390])
    stepped = SteppedEngine(database)
    stepped.feed(bars[-390:])
    assert stored(database) == expected(bars, actions=actions) != expected(bars)
    with caplog.at_level(logging.INFO, "monitor"):
        SteppedEngine(database, actions={})
    assert stored(database) == expected(bars)
    assert "0 new or changed, 1 removed" in caplog.text


def test_expired_bars_change_no_figure_and_the_oldest_kept_can_be_corrected(database):
    bars = market()
    stepped = SteppedEngine(database, limits=Limits(keep_sessions=6))
    for day in range(DAYS):
        stepped.feed(bars[390 * day : 390 * (day + 1)])
    stepped.restart()
    correction = scaled(bars[390 * (DAYS - 6) :][:1], 1.03, since=0)
    stepped.feed(correction)
    assert stored(database) == expected(joined(bars, correction))
    with database.reading() as connection:
        assert connection.scalar(sa.select(sa.func.count()).select_from(schema.ahead_closes)) == 7


def test_new_levels_are_scored_from_the_first_session(stepped, database):
    bars, method = market(), Method(levels=(0.1, 0.01))
    stepped.feed(bars)
    list(recompute(database, method, CALENDARS, ["A"]))
    assert stored(database)[3] == expected(bars, method)[3]


@pytest.mark.parametrize(
    ("symbol", "day", "is_real"), [("HAL", "2020-03-09", True), ("AAPL", "2020-08-31", False)]
)
def test_a_real_gap_is_a_breach_and_is_learnt_from_and_a_split_is_neither(
    shared, symbol, day, is_real
):
    bars, [session] = read(shared / f"data/wide/{symbol}.parquet"), sessions(day)
    recent = (bars.minute > session.open - 30 * 1440) & (bars.minute < session.close)
    *_, before, after = closes_of(bars[recent]).ahead_closes
    assert after.result.breaches == ([True] * 3 if is_real else None)
    assert after.result.is_suspect_split != is_real
    nights = [np.frombuffer(c.model, state_type(DAILY_BINS))["nights"][0] for c in (before, after)]
    assert nights[1] - nights[0] == is_real
