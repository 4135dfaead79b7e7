import numpy as np
import pytest

from monitor.engine.portfolios.window import Status
from monitor.risk.method import Method, Quality
from tests.support import stepped as symbols
from tests.support.bars import CALENDARS, bars_at, sessions, simulated
from tests.support.portfolios import closes, of_symbol, portfolio, rows_of
from tests.support.stepped import NOW
from tests.support.stepped_portfolios import feed, open_engine

DAYS = sessions("2025-11-25", 3)
BARS = simulated("2025-11-25", 3, ("A", "B"))
PAIR = portfolio(A=100, B=-40)


def last_closed(engine):
    [group] = engine.groups.values()
    return group.watermark.last_closed


def until(day, minutes):
    return BARS.minute < DAYS[day].open + minutes


@pytest.mark.parametrize("thin_day", [None, 1])
def test_a_single_position_follows_its_symbols_live_figure(database, thin_day):
    kept = of_symbol(BARS, "A")
    if thin_day:  # which the next day's window must reach past
        kept &= until(thin_day, 3) | ~until(thin_day, 390)
    bars, engine = BARS[kept], open_engine(database, portfolio(A=7))
    monitor = symbols.SteppedEngine(database, Method(drift_span=0))
    qualities = set()
    for start in range(0, len(bars), 37):
        monitor.feed(bars[start : start + 37])
        [valuation] = feed(engine, bars[start : start + 37])
        own = monitor.engine.trackers["A"].live.estimate
        expected = valuation.gross * np.array([own.var, own.es]) if own else np.full((2, 3), np.nan)
        assert np.array_equal(valuation.measure.risk, expected, equal_nan=True)
        assert valuation.measure.quality == (own.quality if own else Quality.WARMING_UP)
        qualities.add(valuation.measure.quality)
    assert qualities == {Quality.WARMING_UP, Quality.OK}


def test_a_minute_waits_for_all_its_bars_but_not_for_long(database):
    engine = open_engine(database, PAIR)
    assert feed(engine, BARS[until(1, 100)])[0].elapsed == 100
    minute = BARS.minute - DAYS[1].open
    assert feed(engine, BARS[(minute == 100) & of_symbol(BARS, "A")]) == []
    assert feed(engine, BARS[(minute == 100) & of_symbol(BARS, "B")])[0].elapsed == 101

    assert feed(engine, BARS[(minute > 100) & (minute < 130) & of_symbol(BARS, "A")]) == []
    assert engine.live(NOW + 4.9) == []
    [late] = engine.live(NOW + 5)
    assert (late.elapsed, late.measure.quality) == (130, Quality.PARTIAL)
    assert late.measure.status.tolist() == [Status.OK, Status.STALE]

    feed(engine, BARS[until(1, 130) & of_symbol(BARS, "B")], NOW + 6)
    [mended] = engine.live(NOW + 11)
    assert (mended.elapsed, mended.measure.quality) == (130, Quality.OK)


def test_a_symbol_that_is_ahead_lends_no_later_price(database):
    ahead = feed(open_engine(database, PAIR), BARS[until(1, 100) | of_symbol(BARS, "A")])
    assert rows_of(ahead) == rows_of(feed(open_engine(database, PAIR), BARS[until(1, 100)]))


def test_the_last_minute_equals_the_close(database):
    assert rows_of(feed(open_engine(database, PAIR), BARS)) == rows_of(closes([PAIR], BARS)[-1:])


def test_bars_heard_lie_over_those_stored(database):
    first = BARS.minute == DAYS[1].open
    stored = BARS[until(1, 50) & ~(first & of_symbol(BARS, "A"))]
    stored.close[-1] *= 1.1
    symbols.SteppedEngine(database).feed(stored)
    engine = open_engine(database, PAIR)
    assert engine.live(NOW)[0].elapsed == 50
    heard = BARS[(first & of_symbol(BARS, "A")) | (~until(1, 49) & until(1, 390))]
    assert rows_of(feed(engine, heard)) == rows_of(closes([PAIR], BARS)[1:2])


@pytest.mark.parametrize(("last", "silence"), [(False, 1200), (True, 5)])
def test_a_session_without_its_last_bar_closes_after_a_silence(database, last, silence):
    engine, today = open_engine(database, PAIR), CALENDARS.default.index_of(DAYS[0].day)
    feed(engine, BARS[until(0, 380)], last=last)
    assert (engine.live(NOW + silence - 1), last_closed(engine)) == ([], today - 1)
    assert (engine.live(NOW + silence)[0].elapsed, last_closed(engine)) == (390, today)


def test_a_last_bar_after_hours_ends_the_session_too(database):
    engine = open_engine(database, portfolio(A=1))
    feed(engine, BARS[until(0, 380)])
    feed(engine, bars_at([DAYS[0].close + 30], 100.0, "A"), last=True)
    assert engine.live(NOW + 5)[0].elapsed == 390


def test_a_bar_from_the_future_moves_nothing(database):
    engine = open_engine(database, PAIR)
    feed(engine, BARS[until(0, 100)])
    feed(engine, bars_at([sessions("2027-03-01")[0].open], 100.0, "A"))
    assert engine.live(NOW + 60) == []


def test_before_any_bar_a_portfolio_is_unpriced(database):
    [valuation] = open_engine(database, PAIR).live(NOW)
    assert valuation.measure.quality == Quality.INSUFFICIENT
    assert valuation.measure.status.tolist() == [Status.UNPRICED] * 2
