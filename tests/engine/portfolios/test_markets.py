"""Portfolios on several calendars."""

import numpy as np
import pytest

from monitor.engine.portfolios.grid import Grid
from monitor.engine.portfolios.limits import RiskLimits
from monitor.engine.portfolios.window import Status
from monitor.market.calendars import Calendars
from monitor.risk.method import Quality
from tests.support.bars import minute
from tests.support.markets import MIXED, WORLD, mixed_bars
from tests.support.portfolios import DEFAULTS, batch, of_symbol, portfolio, statuses, with_ahead
from tests.support.stepped_portfolios import feed, open_engine

BARS = mixed_bars("2025-10-01", "2025-11-04")
STOCKS = portfolio(A=100, TOKYO=100)


def at(time, held=MIXED, bars=BARS):
    return with_ahead([held], bars, minute(time), calendars=WORLD)


def price(symbol, time):
    return BARS.close[of_symbol(BARS, symbol) & (BARS.minute <= minute(time))][-1]


def days(grid, first, count):
    index = grid.calendar.locate(np.array([minute(first)]))[0][0]
    return grid.calendar.sessions[index : index + count]


def test_the_day_ends_at_five_in_new_york_whatever_the_season():
    found = days(Grid.of(MIXED, WORLD), "2025-10-31T12:00Z", 3)
    assert [str(day.day) for day in found] == ["2025-10-31", "2025-11-01", "2025-11-02"]
    closes = "2025-10-31T21:00Z", "2025-11-01T21:00Z", "2025-11-02T22:00Z"
    assert [day.close for day in found] == list(map(minute, closes))


def test_the_end_of_the_day_can_be_set():
    calendars = Calendars(by_symbol={"COIN": "24/7"}, day_end="16:30 Europe/London")
    [day] = days(Grid.of(MIXED, calendars), "2025-10-01T12:00Z", 1)
    assert (str(day.day), day.close) == ("2025-10-01", minute("2025-10-01T15:30Z"))


def test_a_day_on_which_no_market_trades_is_no_session():
    found = days(Grid.of(STOCKS, WORLD), "2025-10-10T12:00Z", 3)  # Tokyo is shut on the 13th
    assert [str(day.day) for day in found] == ["2025-10-10", "2025-10-13", "2025-10-14"]


def test_every_return_falls_on_the_grid_once_and_a_gap_at_its_open():
    found = batch([MIXED], BARS, calendars=WORLD)
    [grid], data = found.groups, found.valuer.data
    listings, indices = data.listings(MIXED.symbols), found.sessions(grid)[2:-1]
    returns = [data.returns(listings, grid, index) for index in indices]
    start, end = (grid.calendar.sessions[i].close - 1 for i in (indices[0] - 1, indices[-1]))
    total = np.nansum(np.hstack(returns), axis=1)
    assert total == pytest.approx(data.log_returns(listings, start, end), abs=1e-6)

    monday = grid.calendar.sessions[indices[3]]
    assert str(monday.day) == "2025-10-06"
    stock = returns[3][0]
    opens = 1 + minute("2025-10-06T13:30Z") - monday.open
    assert not stock[:opens].any()
    gap = np.log(price("A", "2025-10-06T13:30Z") / price("A", "2025-10-03T20:00Z"))
    assert stock[opens] == pytest.approx(gap, abs=1e-7)


def test_it_has_two_horizons_and_no_realized_figure():
    found = at("2025-11-03T16:00Z")
    assert found.measure.quality == Quality.SEVERAL_MARKETS
    assert np.isnan(found.measure.risk).all()
    ends = {horizon: ahead.end for horizon, ahead in found.ahead.items()}
    assert ends == {"30m": minute("2025-11-03T16:31Z"), "1d": minute("2025-11-04T16:01Z")}
    for _, own in found.ahead.values():
        assert own.quality == Quality.OK
        assert own.contributions.sum(axis=0) == pytest.approx(own.risk)
    limits = RiskLimits({"desk": {"var": 1e9}}, 0.01)
    [usage] = limits.usage("desk", found, DEFAULTS.levels, current=True)
    assert (usage.horizon, usage.state) == ("1d", "ok")


def test_a_closed_market_is_not_stale_and_adds_no_risk_until_it_is_to_open():
    saturday, sunday, monday = map(
        at, ("2025-11-01T16:00Z", "2025-11-02T18:00Z", "2025-11-03T14:15Z")
    )
    assert (statuses(saturday), saturday.figures("1d").quality) == ({}, Quality.OK)
    assert saturday.figures("1d").shares.tolist() == [0, 1]
    assert sunday.figures("30m").shares.tolist() == [0, 1]
    assert sunday.figures("1d").shares[0] > 0.05
    assert monday.figures("30m").shares[0] > 0.3
    assert monday.figures("30m").risk[0, 0] < 1.5 * sunday.figures("30m").risk[0, 0]


def test_an_open_market_without_bars_is_stale():
    dead = BARS[~(of_symbol(BARS, "A") & (BARS.minute >= minute("2025-11-03T00:00Z")))]
    assert statuses(at("2025-11-03T14:00Z", bars=dead)) == {}
    found = at("2025-11-03T15:00Z", bars=dead)
    assert (statuses(found), found.figures("1d").quality) == ({"A": Status.STALE}, Quality.PARTIAL)


def test_the_gain_runs_from_the_end_of_the_previous_day():
    found = at("2025-11-03T16:00Z")
    moves = [price(s, "2025-11-03T16:00Z") - price(s, "2025-11-02T21:59Z") for s in MIXED.symbols]
    assert found.pnl == found.pnl_since_close == pytest.approx(np.dot(MIXED.quantities, moves))


def test_nobody_waits_for_a_closed_market(database):
    engine, saturday = open_engine(database, MIXED, calendars=WORLD), minute("2025-10-04T12:00Z")
    assert feed(engine, BARS[BARS.minute <= saturday])[0].minute == saturday
    monday = minute("2025-10-06T13:30Z")
    later = (BARS.minute > saturday) & (BARS.minute <= monday)
    assert all(each.minute < monday for each in feed(engine, BARS[later & of_symbol(BARS, "COIN")]))
    assert feed(engine, BARS[later & of_symbol(BARS, "A")])[0].minute == monday


def test_a_day_whose_markets_have_all_shut_closes_at_its_end(database):
    engine, shut = (
        open_engine(database, STOCKS, calendars=WORLD, now=0),
        minute("2025-10-07T20:00Z"),
    )
    [found] = feed(engine, BARS[BARS.minute < shut], now=shut * 60)
    assert (found.minute, list(found.ahead)) == (shut - 1, ["1d"])
    assert engine.live((shut + 60) * 60 + 4) == []
    assert engine.live((shut + 60) * 60 + 5)[0].elapsed == 1440


@pytest.mark.parametrize("last", ["2025-10-09", "2025-10-10"])
def test_the_last_close_is_not_that_of_a_day_that_the_bars_only_begin(last):
    bars = mixed_bars("2025-10-06", last, ("A", "COIN"))  # the coin's run to midnight in UTC
    found = with_ahead([MIXED], bars, calendars=WORLD)
    assert (str(found.session.day), statuses(found)) == (last, {})
    assert (found.figures("1d").risk < 0).all()
