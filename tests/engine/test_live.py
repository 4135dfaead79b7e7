from datetime import date

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor import Method
from monitor.engine.session_bars import SessionBars, SlottedBars
from monitor.engine.symbols.buffers import Buffers
from monitor.market.calendars import Calendars
from monitor.risk.estimator import Estimator
from monitor.risk.method import Quality
from monitor.risk.subordinators import tpv_intensity
from tests.risk import plain
from tests.support.bars import day_of, random_closes, simulated
from tests.support.stepped import DEFAULTS, SteppedEngine, expected, stored

ESTIMATOR = Estimator(DEFAULTS)


def returns_of(closes):
    return np.diff(np.log(closes), prepend=np.log(closes[0]))


def slotted(slots, closes):
    return SlottedBars(slots, slots, closes * np.nan, closes, np.ones(len(slots)))


def assert_window_is(live, returns):
    direct = ESTIMATOR.window(returns, np.ones(len(returns)), live.drift, live.minutes)
    assert live.estimate.quality == direct.quality
    assert live.estimate.es == pytest.approx(direct.es, rel=1e-9)


@settings(max_examples=25)
@given(st.lists(st.tuples(st.integers(0, 79), st.floats(90, 110)), min_size=1, max_size=120))
def test_incremental_tpv_is_the_direct_formula_after_every_bar(arrivals):
    """Bars come in any order, with gaps and revisions."""
    buffers, yesterday = Buffers(80), SessionBars.empty(date(2024, 1, 2), 80)
    yesterday.merge(slotted(np.arange(80), random_closes(80)))
    rows, closes = np.array([buffers.allocate()]), {}
    buffers.start(rows[0], 1, 80, None, closed=False)
    buffers.set_tail(rows[0], [yesterday])
    for slot, close in arrivals:
        closes[slot] = close
        buffers.add(rows, slotted(np.array([slot]), np.array([close])))
        end = max(closes) + 1
        buffers.estimate(ESTIMATOR, rows, np.array([end]), np.zeros(1))
        path = [closes[max((s for s in closes if s <= m), default=min(closes))] for m in range(end)]
        window = np.concatenate([returns_of(random_closes(80)), returns_of(path)])[-80:]
        incremental = tpv_intensity(buffers._series[1][rows[0], end : 80 + end])
        np.testing.assert_allclose(incremental, plain.tpv_intensity(window), rtol=1e-6, atol=1e-11)


@pytest.mark.parametrize(
    "method",
    [
        DEFAULTS,
        Method(subordinator="volume", filter="ma", steps=39, phases=1, drift_span=5),
        Method(subordinator="clock", estimator="rq", forecasters=("ema", "random_walk")),
    ],
)
@pytest.mark.parametrize("batch", [333, 10**6])
def test_the_stream_equals_the_batch_and_each_day_ends_on_its_daily_estimate(
    database, method, batch
):
    stepped, bars = SteppedEngine(database, method), simulated("2025-11-25", 4)  # with a half day
    for start in range(0, len(bars), batch):
        stepped.feed(bars[start : start + batch])
    assert stored(database) == expected(bars, method)
    last = {(live.symbol, live.session): repr(live.estimate) for live in stepped.live}
    assert last == {(daily.symbol, daily.session): repr(daily.estimate) for daily in stepped.daily}
    assert len(last) == 8


def test_monte_carlo_is_for_closes_and_live_stays_exact(database):
    method, bars = Method(aggregation="mc", steps=10), simulated(count=2, symbols=["A"])
    stepped = SteppedEngine(database, method)
    stepped.feed(bars)
    assert stored(database) == expected(bars, method)
    exact = expected(bars, Method(steps=10))[0]
    assert [es for live in stepped.live for es in live.estimate.es] == [row[4] for row in exact]
    assert stepped.daily[0].estimate.es != stepped.live[0].estimate.es


@pytest.mark.parametrize("name", ["XHKG", "24/7"])
def test_lunch_breaks_and_endless_markets(database, name):
    calendars = Calendars(name)
    stepped, bars = (
        SteppedEngine(database, calendars=calendars),
        simulated(calendar=calendars.default),
    )
    for start in range(0, len(bars), 500):
        stepped.feed(bars[start : start + 500])
    assert stored(database) == expected(bars, calendars=calendars)
    assert [(d.estimate.quality, d.estimate.coverage) for d in stepped.daily] == [
        (Quality.OK, 1)
    ] * 6


def test_nothing_comes_before_sixty_returns(stepped):
    bars = day_of("2025-11-20", random_closes())
    stepped.feed(bars[:59])
    assert stepped.live == []
    stepped.feed(bars[59:60])
    assert [live.estimate.quality for live in stepped.live] == [Quality.WARMING_UP]


def test_the_window_reaches_through_a_half_day_and_holds_no_overnight_return(stepped):
    days = {"2025-11-26": random_closes(390, 1), "2025-11-28": random_closes(210, 2) / 4}
    days["2025-12-01"] = random_closes(30, 3)
    for day, closes in days.items():
        stepped.feed(day_of(day, closes))
    assert_window_is(stepped.live[-1], np.concatenate([*map(returns_of, days.values())])[-390:])


def test_the_window_passes_over_an_insufficient_session(stepped):
    days = {"2025-11-19": random_closes(), "2025-11-20": [5] * 390, "2025-11-21": random_closes(9)}
    for day, closes in days.items():
        stepped.feed(day_of(day, closes))
    window = np.concatenate([returns_of(random_closes()), returns_of(random_closes(9))])
    assert_window_is(stepped.live[-1], window[-390:])


@pytest.mark.parametrize(
    ("day", "quality"), [("2025-11-10", Quality.OK), ("2025-11-11", Quality.WARMING_UP)]
)
def test_the_window_reaches_five_sessions_back_and_no_further(stepped, day, quality):
    stepped.feed(day_of("2025-11-03", random_closes()))
    stepped.feed(day_of(day, random_closes(100)))
    assert stepped.live[-1].estimate.quality == quality


def test_a_correction_to_yesterday_reaches_todays_window_and_drift(stepped):
    yesterday, today = random_closes(), random_closes(50, 1)
    stepped.feed(day_of("2025-11-20", yesterday))
    stepped.feed(day_of("2025-11-21", today))
    yesterday[-1] *= 1.02
    stepped.feed(day_of("2025-11-20", yesterday)[-1:])
    assert stepped.live[-1].drift == pytest.approx(np.log(yesterday[-1] / yesterday[0]) / 11)
    assert_window_is(
        stepped.live[-1], np.concatenate([returns_of(yesterday), returns_of(today)])[50:]
    )


def test_the_days_curve_is_what_was_published_minute_by_minute(stepped):
    bars = simulated(count=2, symbols=["A"])
    stepped.feed(bars[:390])
    for row in range(390, 410):
        stepped.feed(bars[row : row + 1])
    assert stepped.engine.day_so_far("A") == stepped.live[1:]
    published = stepped.live[1:]
    stepped.feed(bars[410:])
    stepped.restart()
    assert repr(stepped.engine.day_so_far("A")[:20]) == repr(published)
    assert stepped.engine.day_so_far("unknown") == []
