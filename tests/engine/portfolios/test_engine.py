import numpy as np
import pytest

from monitor.engine.portfolios.engine import Desk, Waits
from monitor.engine.portfolios.window import Status
from monitor.risk.method import Method, Quality
from monitor.store import Database
from monitor.store.portfolios import PortfolioStore
from tests.support import desk as symbols
from tests.support.bars import CALENDARS, bars_at, sessions, simulated
from tests.support.portfolios import DEFAULTS, book, closes, of_symbol, rows_of
from tests.support.stepped import NOW

DAYS = sessions("2025-11-25", 3)
BARS = simulated("2025-11-25", 3, ("A", "B"))
PAIR = book(A=100, B=-40)


@pytest.fixture
def database(tmp_path):
    with Database(f"sqlite:///{tmp_path}/risk.db") as opened:
        yield opened


def open_desk(database, *books):
    desk = Desk(
        CALENDARS.default, DEFAULTS, PortfolioStore(database, DEFAULTS), Waits(5, 1200), NOW
    )
    desk.hold(books)
    return desk


def feed(desk, bars, now=NOW, last=False):
    desk.ingest(bars, np.full(len(bars), last), now)
    return desk.live(now)


def until(day, minutes):
    return BARS.minute < DAYS[day].open + minutes


@pytest.mark.parametrize("thin_day", [None, 1])
def test_a_single_position_follows_its_symbols_live_figure(database, thin_day):
    kept = of_symbol(BARS, "A")
    if thin_day:  # which the next day's window must reach past
        kept &= until(thin_day, 3) | ~until(thin_day, 390)
    bars, desk = BARS[kept], open_desk(database, book(A=7))
    monitor = symbols.Desk(database, Method(drift_span=0))
    qualities = set()
    for start in range(0, len(bars), 37):
        monitor.feed(bars[start : start + 37])
        [valuation] = feed(desk, bars[start : start + 37])
        own = monitor.engine.tracks["A"].live.estimate
        expected = valuation.gross * np.array([own.var, own.es]) if own else np.full((2, 3), np.nan)
        assert np.array_equal(valuation.measure.risk, expected, equal_nan=True)
        assert valuation.measure.quality == (own.quality if own else Quality.WARMING_UP)
        qualities.add(valuation.measure.quality)
    assert qualities == {Quality.WARMING_UP, Quality.OK}


def test_a_minute_waits_for_all_its_bars_but_not_for_long(database):
    desk = open_desk(database, PAIR)
    assert feed(desk, BARS[until(1, 100)])[0].elapsed == 100
    minute = BARS.minute - DAYS[1].open
    assert feed(desk, BARS[(minute == 100) & of_symbol(BARS, "A")]) == []
    assert feed(desk, BARS[(minute == 100) & of_symbol(BARS, "B")])[0].elapsed == 101

    assert feed(desk, BARS[(minute > 100) & (minute < 130) & of_symbol(BARS, "A")]) == []
    assert desk.live(NOW + 4.9) == []
    [late] = desk.live(NOW + 5)
    assert (late.elapsed, late.measure.quality) == (130, Quality.PARTIAL)
    assert late.measure.status.tolist() == [Status.OK, Status.STALE]

    feed(desk, BARS[until(1, 130) & of_symbol(BARS, "B")], NOW + 6)
    [mended] = desk.live(NOW + 11)
    assert (mended.elapsed, mended.measure.quality) == (130, Quality.OK)


def test_a_symbol_that_is_ahead_lends_no_later_price(database):
    ahead = feed(open_desk(database, PAIR), BARS[until(1, 100) | of_symbol(BARS, "A")])
    assert rows_of(ahead) == rows_of(feed(open_desk(database, PAIR), BARS[until(1, 100)]))


def test_the_last_minute_equals_the_close(database):
    assert rows_of(feed(open_desk(database, PAIR), BARS)) == rows_of(closes([PAIR], BARS)[-1:])


def test_bars_heard_lie_over_those_stored(database):
    first = BARS.minute == DAYS[1].open
    stored = BARS[until(1, 50) & ~(first & of_symbol(BARS, "A"))]
    stored.close[-1] *= 1.1
    symbols.Desk(database).feed(stored)
    desk = open_desk(database, PAIR)
    assert desk.live(NOW)[0].elapsed == 50
    heard = BARS[(first & of_symbol(BARS, "A")) | (~until(1, 49) & until(1, 390))]
    assert rows_of(feed(desk, heard)) == rows_of(closes([PAIR], BARS)[1:2])


@pytest.mark.parametrize(("last", "silence"), [(False, 1200), (True, 5)])
def test_a_session_without_its_last_bar_closes_after_a_silence(database, last, silence):
    desk, today = open_desk(database, PAIR), CALENDARS.default.index_of(DAYS[0].day)
    feed(desk, BARS[until(0, 380)], last=last)
    assert (desk.live(NOW + silence - 1), desk.last_closed) == ([], today - 1)
    assert (desk.live(NOW + silence)[0].elapsed, desk.last_closed) == (390, today)


def test_a_last_bar_after_hours_ends_the_session_too(database):
    desk = open_desk(database, book(A=1))
    feed(desk, BARS[until(0, 380)])
    feed(desk, bars_at([DAYS[0].close + 30], 100.0, "A"), last=True)
    assert desk.live(NOW + 5)[0].elapsed == 390


def test_a_bar_from_the_future_moves_nothing(database):
    desk = open_desk(database, PAIR)
    feed(desk, BARS[until(0, 100)])
    feed(desk, bars_at([sessions("2027-03-01")[0].open], 100.0, "A"))
    assert desk.live(NOW + 60) == []


def test_before_any_bar_a_book_is_unpriced(database):
    [valuation] = open_desk(database, PAIR).live(NOW)
    assert valuation.measure.quality == Quality.INSUFFICIENT
    assert valuation.measure.status.tolist() == [Status.UNPRICED] * 2
