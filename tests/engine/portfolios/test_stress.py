"""Stress losses against direct calculations from the closes."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from monitor.engine.portfolios.batch import PortfolioBatch
from monitor.engine.portfolios.scenarios import Scenarios
from monitor.engine.portfolios.stress import StressTester
from monitor.errors import RiskmonError
from monitor.market.actions import Action
from monitor.market.calendars import Calendars
from monitor.market.portfolios import Portfolio, Unmodelled
from monitor.risk.method import Quality
from tests.support.bars import CALENDARS, bars_at, joined, sessions, simulated
from tests.support.portfolios import DEFAULTS, of_symbol, portfolio, renamed

DAYS = sessions("2025-11-17", 12)
BARS = simulated("2025-11-17", 12, ("A", "B", "INDEX"))
HELD = portfolio(A=100, B=-40)
DAY = DAYS[5]
MARKETS = Calendars("XNYS", {"EURUSD": "FX", "USDEUR": "FX", "COIN": "24/7", "7203": "XTKS"})


def stressed(held, bars=BARS, dates=(), scenarios=None, calendars=CALENDARS, actions=None):
    """The results by kind, and then by scenario."""
    tested = Scenarios.of(dates, scenarios)
    batch = PortfolioBatch([held], [bars], DEFAULTS, calendars, actions, tested.symbols)
    [results] = StressTester(batch.valuer.data, tested).results([*batch.latest()], lambda: False)
    kinds = "historical", "date", "hypothetical"
    return {kind: {r.scenario: r for r in results if r.kind == kind} for kind in kinds}


def on_the_day(held, bars, **options):
    return stressed(held, bars, [DAY.day], **options)["date"][str(DAY.day)]


def closes(bars, symbol, ends=tuple(day.close for day in DAYS)):
    own = bars[of_symbol(bars, symbol)]
    return own.close[own.minute.searchsorted(ends) - 1]


def daily_gains(bars, symbol, quantity):
    prices = closes(bars, symbol)
    gains = quantity * prices[-1] * (prices[1:] / prices[:-1] - 1)
    return pd.Series(gains, [str(day.day) for day in DAYS[1:]])


def scaled(bars, chosen, factor):
    times = np.where(chosen, factor, 1)
    prices = {name: getattr(bars, name) * times for name in ("open", "high", "low", "close")}
    return replace(bars, **prices)


def following(symbol, slope, name):
    """Bars whose log returns are exactly a multiple of the symbol's."""
    own = BARS[of_symbol(BARS, symbol)]
    return bars_at(own.minute, own.close**slope, name, opens=own.open**slope)


def test_the_worst_days_equal_a_direct_calculation():
    a, b = daily_gains(BARS, "A", 100), daily_gains(BARS, "B", -40)
    expected, found = (a + b).nsmallest(5), stressed(HELD)["historical"]
    assert list(found) == list(expected.index)
    for day, each in found.items():
        assert (each.pnl, each.unmeasured) == (pytest.approx(expected[day], rel=1e-9), 0)
        assert dict(each.contributors) == pytest.approx({"A": a[day], "B": b[day]})
        assert each.quality == Quality.OK


@pytest.mark.parametrize(
    "lost",
    [
        (DAY.open, DAY.close),
        (DAY.open + 100, DAY.close),
        (DAYS[4].open, DAYS[4].close),
        (0, DAYS[8].close),
    ],
    ids=["no bars", "halted", "none the day before", "listed later"],
)
def test_a_symbol_without_both_closes_is_unmeasured(lost):
    is_lost = of_symbol(BARS, "B") & (lost[0] <= BARS.minute) & (BARS.minute < lost[1])
    found = on_the_day(HELD, BARS[~is_lost])
    a, b = 100 * closes(BARS, "A")[-1], 40 * closes(BARS, "B")[-1]
    assert found.pnl == pytest.approx(daily_gains(BARS, "A", 100)[str(DAY.day)])
    assert (found.unmeasured, found.quality) == (pytest.approx(b / (a + b)), Quality.PARTIAL)


@pytest.mark.parametrize("day", ["2025-11-22", "2025-11-17", "1987-10-19", "2099-01-02"])
def test_a_date_without_a_return_has_no_figure(day):
    found = stressed(HELD, dates=[day])["date"][day]
    assert (np.isnan(found.pnl), found.unmeasured) == (True, 1)
    assert (found.quality, found.contributors) == (Quality.INSUFFICIENT, [])


def test_a_split_is_no_loss():
    bars = scaled(BARS, of_symbol(BARS, "A") & (BARS.minute < DAY.open), 4)
    assert on_the_day(portfolio(A=100), bars).quality == Quality.INSUFFICIENT
    found = on_the_day(portfolio(A=100), bars, actions={("A", DAY.day): Action(split=4)})
    assert found.pnl == pytest.approx(daily_gains(BARS, "A", 100)[str(DAY.day)])


def test_a_wrong_last_print_is_no_worst_day():
    bars = scaled(BARS, of_symbol(BARS, "A") & (BARS.minute == DAY.close - 1), 0.01)
    sound = daily_gains(BARS, "A", 100).drop([str(DAY.day), str(DAYS[6].day)])
    found = stressed(portfolio(A=100), bars)["historical"]
    assert [each.pnl for each in found.values()] == pytest.approx(sound.nsmallest(5).tolist())


def test_a_wrong_latest_price_grades_every_result():
    bars = scaled(BARS, of_symbol(BARS, "A") & (BARS.minute == DAYS[-1].close - 1), 100)
    assert on_the_day(HELD, bars).quality == Quality.SUSPECT_PRICES


def test_what_is_not_modelled_is_unmeasured():
    size = 100 * closes(BARS, "A")[-1]
    held = Portfolio.of("p", {"A": 100}, unmodelled=[Unmodelled("A 90 P", "option", 1, "", size)])
    assert on_the_day(held, BARS).unmeasured == pytest.approx(0.5)


def test_a_flat_portfolio_loses_nothing():
    found = on_the_day(portfolio(A=0), BARS)
    assert (found.pnl, found.quality) == (0, Quality.OK)


@pytest.fixture(scope="module")
def rate():
    calendar = MARKETS.named("FX")
    return renamed(simulated("2025-11-17", 14, ("R",), 1, calendar), "R", "EURUSD", 0.01)


ABROAD = Portfolio.of(
    "p", {"A": 100}, currencies={"A": "USD"}, cash={"USD": 5000}, base_currency="EUR"
)


def test_the_rate_moves_positions_and_cash_alike(rate):
    prices, rates = closes(BARS, "A"), 1 / closes(rate, "EURUSD")
    before = (100 * prices[-1] + 5000) * rates[-1]
    after = (100 * prices[-1] * prices[5] / prices[4] + 5000) * rates[-1] * rates[5] / rates[4]
    found = on_the_day(ABROAD, joined(BARS, rate), calendars=MARKETS)
    assert found.pnl == pytest.approx(after - before, rel=1e-9)
    assert set(dict(found.contributors)) == {"A", "FX:USD"}


def test_a_missing_rate_is_never_taken_as_unchanged(rate):
    gapped = rate[(rate.minute < DAY.open) | (rate.minute > DAY.close)]
    assert np.isnan(on_the_day(ABROAD, joined(BARS, gapped), calendars=MARKETS).pnl)


def test_a_stale_rate_leaves_its_positions_unmeasured(rate):
    found = on_the_day(ABROAD, joined(BARS, rate[rate.minute < DAYS[-2].open]), calendars=MARKETS)
    assert (found.quality, found.unmeasured) == (Quality.INSUFFICIENT, 1)


def test_exposures_at_old_prices_are_stressed_but_not_ok():
    found = on_the_day(HELD, BARS[~of_symbol(BARS, "A") | (BARS.minute < DAYS[-2].open)])
    assert (found.quality, found.unmeasured) == (Quality.PARTIAL, 0)


def test_across_markets_a_closed_one_adds_nothing_and_is_not_missing():
    coin = simulated("2025-11-17", 18, ("COIN",), 2, MARKETS.named("24/7"))
    coin = coin[coin.minute < DAYS[-1].close + 60]
    found = stressed(portfolio(A=100, COIN=3), joined(BARS, coin), ["2025-11-22"], None, MARKETS)
    friday = DAYS[4].close + 60  # days end at 17:00 in New York
    before, after, last = closes(coin, "COIN", [friday, friday + 1440, DAYS[-1].close + 60])
    saturday = found["date"]["2025-11-22"]
    assert (saturday.pnl, saturday.unmeasured) == (
        pytest.approx(3 * last * (after / before - 1)),
        0,
    )


def test_unnamed_symbols_move_by_their_regression_and_named_ones_as_told():
    bars = joined(BARS, following("INDEX", 2, "DOUBLE"))
    held, shocks = portfolio(INDEX=10, DOUBLE=1), {"INDEX": -0.07}
    found = stressed(held, bars, scenarios={"crash": shocks, "both": shocks | {"DOUBLE": 0.01}})
    index, double = 10 * closes(bars, "INDEX")[-1], closes(bars, "DOUBLE")[-1]
    crash, both = found["hypothetical"].values()
    assert crash.pnl == pytest.approx(-0.07 * index + (0.93**2 - 1) * double, rel=1e-6)
    assert both.pnl == pytest.approx(-0.07 * index + 0.01 * double, rel=1e-12)


def test_a_market_that_never_sleeps_is_regressed_over_the_shared_hours():
    coin = simulated("2025-11-17", 17, ("COIN",), 2, MARKETS.named("24/7"))
    fund = following("INDEX", 1, "FUND")
    at = coin.minute.searchsorted(fund.minute)
    fund.close[:], fund.open[:] = coin.close[at], coin.open[at]
    shocks = {"crash": {"FUND": -0.2}}
    found = stressed(portfolio(COIN=1), joined(coin, fund), (), shocks, MARKETS)
    assert found["hypothetical"]["crash"].pnl == pytest.approx(-0.2 * coin.close[-1], rel=1e-4)


@pytest.mark.parametrize("named", ["TYPO", "7203"])
def test_nothing_moves_with_a_symbol_that_it_never_trades_beside(named):
    tokyo = simulated("2025-11-17", 12, ("7203",), 3, MARKETS.named("XTKS"))
    found = stressed(HELD, joined(BARS, tokyo), (), {"s": {named: -0.1}}, MARKETS)
    assert found["hypothetical"]["s"].quality == Quality.INSUFFICIENT


@pytest.mark.parametrize(
    ("dates", "scenarios", "reason"),
    [
        (["16/03/2020"], None, "dates such as 2020-03-16"),
        ([], {"s": {"QQQ": -7}}, "fraction above -1"),
        ([], {"s": {"QQQ": "-7%"}}, "fraction above -1"),
        ([], {"s": {"QQQ": float("nan")}}, "fraction above -1"),
        ([], {"s": {}}, "moves by symbol"),
        ([], {"QQQ": -0.07}, "moves by symbol"),
        ([], {str(n): {"QQQ": 0.1} for n in range(51)}, "at most 50"),
    ],
)
def test_a_bad_scenario_is_refused(dates, scenarios, reason):
    with pytest.raises(RiskmonError, match=reason):
        Scenarios.of(dates, scenarios)
