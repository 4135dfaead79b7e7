import numpy as np
import pytest
from scipy.stats import norm

from monitor.engine.portfolios.outcomes import outcome_of
from monitor.engine.portfolios.window import Status
from monitor.market.calendars import Calendars
from monitor.market.portfolios import Portfolio, Unmodelled
from monitor.risk.method import Method, Quality
from tests.support.bars import bars_at, joined, sessions
from tests.support.markets import WORLD
from tests.support.portfolios import batch, of_symbol, renamed, statuses, with_ahead
from tests.support.stepped_portfolios import feed, open_engine

DAYS = sessions("2025-03-17", 60)
# A minute's covariance of A in dollars, E in euros, and the euro in dollars.
SIGMAS = np.array([5e-4, 4e-4, 3e-4])
COVARIANCE = np.outer(SIGMAS, SIGMAS) * [[1, 0.5, 0.1], [0.5, 1, -0.2], [0.1, -0.2, 1]]
NIGHT = 200  # minutes' worth of variance


def gaussian_bars():
    """The rate trades round the clock, and has moved by a night's worth at each open."""
    random = np.random.default_rng(0)
    moves = random.multivariate_normal(np.zeros(3), COVARIANCE, (len(DAYS), 391))
    moves[:, 0] *= np.sqrt(NIGHT)
    paths = [100, 50, 1.1] * np.exp(moves.reshape(-1, 3).cumsum(axis=0)).reshape(moves.shape)
    minutes = np.concatenate([day.bar_minutes() for day in DAYS])
    opens, closes = paths[:, :-1].reshape(-1, 3).T, paths[:, 1:].reshape(-1, 3).T
    stocks = [bars_at(minutes, closes[i], symbol, opens[i]) for i, symbol in enumerate("AE")]
    fx = WORLD.named("FX")
    always = np.arange(DAYS[0].open - 600, DAYS[-1].close)
    always = always[fx.locate(always)[1] >= 0]
    known = np.concatenate([[day.open - 1, *day.bar_minutes()] for day in DAYS])
    rates = np.interp(always, known, paths[:, :, 2].ravel())
    bars = joined(*stocks, bars_at(always, rates, "EURUSD", np.append(rates[0], rates[:-1])))
    return bars[np.argsort(bars.minute, kind="stable")]


BARS = gaussian_bars()
RECENT = BARS[BARS.minute >= DAYS[-13].open - 600]


def held(quantities=None, currency="EUR", **more):
    quantities = {"A": 1000, "E": 3000} if quantities is None else quantities
    return Portfolio.of("desk", quantities, currencies={"E": currency}, base_currency="USD", **more)


HELD = held(cash={"EUR": 100_000, "USD": 1e6})


def close(portfolio=HELD, bars=RECENT, minute=None, calendars=WORLD):
    return with_ahead([portfolio], bars, minute, calendars=calendars)


def last(symbol, minute=np.inf):
    return BARS.close[of_symbol(BARS, symbol) & (BARS.minute <= minute)][-1]


def exact(valuation, minutes):
    """The 5% VaR of normal returns, and each line's share of it."""
    parts = valuation.lines.exposures * (COVARIANCE @ valuation.lines.exposures)
    return norm.ppf(0.05) * np.sqrt(minutes * parts.sum()), parts / parts.sum()


def test_a_currencys_exposure_is_its_positions_and_its_cash():
    found, rate = close(), last("EURUSD")
    assert found.lines.names == ("A", "E", "FX:EUR")
    stock = 3000 * last("E") * rate
    assert found.lines.exposures == pytest.approx([1000 * last("A"), stock, stock + 1e5 * rate])
    assert found.gross == pytest.approx(1000 * last("A") + stock + 1e5 * rate)


def test_gaussian_bars_give_back_their_realized_var_and_contributions():
    closes = list(batch([HELD], BARS, Method(subordinator="clock"), WORLD).closes())
    var, shares = zip(*(exact(each, 390) for each in closes), strict=True)
    assert np.mean([each.measure.risk[0, 0] for each in closes] / np.array(var)) == pytest.approx(
        1, abs=0.03
    )
    found = np.mean([each.measure.shares for each in closes], axis=0)
    assert found == pytest.approx(np.mean(shares, axis=0), abs=0.02)


@pytest.mark.parametrize(("horizon", "minutes"), [("30m", 30), ("close", 240), ("1d", 390 + NIGHT)])
def test_gaussian_bars_give_back_their_var_ahead_and_contributions(horizon, minutes):
    found = [close(bars=BARS, minute=day.open + 149) for day in DAYS[-12::3]]
    var, shares = zip(*(exact(each, minutes) for each in found), strict=True)
    ratios = [each.figures(horizon).risk[0, 0] for each in found] / np.array(var)
    assert ratios.mean() == pytest.approx(1, abs=0.12)  # the tail starts from a fat prior
    own = np.mean([each.figures(horizon).shares for each in found], axis=0)
    assert own == pytest.approx(np.mean(shares, axis=0), abs=0.05)


def test_a_rate_may_be_quoted_either_way_round():
    inverse = renamed(RECENT, "EURUSD", "USDEUR")
    inverse.close[:], inverse.open[:] = 1 / inverse.close, 1 / inverse.open
    found, wanted = close(bars=joined(RECENT[~of_symbol(RECENT, "EURUSD")], inverse)), close()
    assert found.pnl_since_close == pytest.approx(wanted.pnl_since_close)
    for horizon in "realized", "1d":
        own, other = found.figures(horizon), wanted.figures(horizon)
        assert own.contributions == pytest.approx(other.contributions, rel=1e-5)


def test_pence_are_hundredths_of_a_pound():
    bars = joined(RECENT, renamed(RECENT, "EURUSD", "GBPUSD"))
    found, wanted = close(held({"E": 100}, "GBX"), bars), close(held({"E": 1}))
    assert found.lines.names == ("E", "FX:GBP")
    assert found.figures("1d").risk == pytest.approx(wanted.figures("1d").risk)


def test_the_gain_is_the_change_of_the_value_in_the_base_currency():
    def value(minute):
        return 1000 * last("A", minute) + (3000 * last("E", minute) + 1e5) * last("EURUSD", minute)

    gain = value(DAYS[-1].close - 1) - value(DAYS[-2].close - 1)
    assert close().pnl_since_close == pytest.approx(gain)


def test_a_loan_in_the_currency_hedges_its_rate():
    hedged = close(held({"E": 3000}, cash={"EUR": -3000 * last("E")}))
    assert hedged.measure.shares == pytest.approx([1, 0], abs=1e-9)


def test_foreign_cash_alone_has_the_risk_of_its_rate():
    found = close(held({}, cash={"EUR": 1e6}), minute=DAYS[-1].open + 200)
    assert found.grid.calendar.name == "FX"
    assert found.figures("30m").risk[0, 0] < 0.5 * norm.ppf(0.05) * 1e6 * SIGMAS[2] * np.sqrt(30)


@pytest.mark.parametrize(
    ("since", "status"), [(0, Status.NO_RATE), (DAYS[-1].close - 20, Status.STALE_RATE)]
)
def test_a_missing_or_stale_rate_leaves_its_positions_unmeasured(since, status):
    bars = RECENT[~(of_symbol(RECENT, "EURUSD") & (RECENT.minute >= since))]
    found = close(bars=bars)
    assert statuses(found) == {"E": status, "FX:EUR": status}
    assert np.isnan(found.lines.exposures[1:]).all() == (status == Status.NO_RATE)
    for own in found.measure, found.figures("1d"):
        assert own.quality == Quality.INSUFFICIENT
        assert np.isnan(own.risk).all()


def test_a_rate_whose_calendar_is_shut_while_the_currency_trades_is_stale():
    calendars = Calendars(by_symbol={"EURUSD": "XTKS"})
    assert statuses(close(calendars=calendars))["FX:EUR"] == Status.STALE_RATE


def test_what_is_not_modelled_is_named_and_keeps_the_portfolio_from_ok():
    found = close(held(unmodelled=[Unmodelled("A 100 C", "option", 1, size=500)]))
    assert statuses(found) == {"A 100 C": Status.UNMODELLED}
    assert found.measure.quality == found.figures("1d").quality == Quality.PARTIAL
    assert np.array_equal(found.measure.risk, close(held()).measure.risk)


def test_a_rate_is_waited_for_but_does_not_move_the_clock(database):
    engine, minute = open_engine(database, HELD, calendars=WORLD), DAYS[-1].open + 99
    is_rate = of_symbol(RECENT, "EURUSD")
    [found] = feed(
        engine, RECENT[np.where(is_rate, RECENT.minute < minute, RECENT.minute <= minute)]
    )
    assert found.minute == minute - 1
    assert feed(engine, RECENT[is_rate & (RECENT.minute >= minute)])[0].minute == minute
    assert [each.minute for each in engine.live(found.session.close * 60 - 1)] == []


@pytest.mark.parametrize("cash", [{}, {"USD": 5}])
def test_a_portfolio_that_holds_nothing_has_no_risk(cash):
    found = batch([held({}, cash=cash), held({"A": 1})], RECENT, calendars=WORLD)
    empty = found.valuer.with_ahead(next(found.latest()))
    for own in empty.measure, empty.figures("1d"):
        assert (own.quality, own.risk.any()) == (Quality.OK, False)


def test_quiet_foreign_cash_does_not_make_a_missing_share_immaterial():
    bars = RECENT[~of_symbol(RECENT, "A") | (RECENT.minute < DAYS[-1].open)]
    is_rate = of_symbol(bars, "EURUSD")
    bars.open[is_rate] **= 0.005  # as good as pegged
    bars.close[is_rate] **= 0.005
    found = close(held({"A": 3000}, cash={"EUR": 1e7}), bars, DAYS[-1].close - 1)
    assert statuses(found) == {"A": Status.INSUFFICIENT}
    assert found.measure.quality == found.figures("1d").quality == Quality.PARTIAL


def test_a_gain_at_a_stale_rate_is_not_scored():
    bars = RECENT[~of_symbol(RECENT, "EURUSD") | (RECENT.minute < DAYS[-1].open)]
    found = batch([HELD], bars, calendars=WORLD)
    assert np.isnan(outcome_of(next(found.latest()), found.valuer.data)).all()
