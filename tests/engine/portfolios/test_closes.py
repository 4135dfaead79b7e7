import math
from dataclasses import replace

import numpy as np
import pytest

from monitor.engine.portfolios.limits import RiskLimits
from monitor.engine.portfolios.window import Status
from monitor.market.calendars import Calendars
from monitor.market.portfolios import Portfolio
from monitor.risk.method import Method, Quality
from tests.support.bars import CALENDARS, disordered, joined, read, sessions, simulated
from tests.support.portfolios import (
    DEFAULTS,
    batch,
    closes,
    of_symbol,
    portfolio,
    renamed,
    rows_of,
    statuses,
)
from tests.support.stepped import estimate_daily, estimate_forecasts

FIVE = tuple("ABCDE")
DAYS = sessions("2025-11-25", 3)  # the third is a half day
BARS = simulated("2025-11-25", 3, FIVE)
LAST_DAY = BARS.minute >= DAYS[-1].open
PRICES = {symbol: BARS.close[of_symbol(BARS, symbol)][-1] for symbol in FIVE}


def worth(**exposures):
    return portfolio(
        **{symbol: money / PRICES.get(symbol, 1) for symbol, money in exposures.items()}
    )


EVEN = worth(**dict.fromkeys(FIVE, 1e6))


def state(close, limit=1e12, current=True):
    limits = RiskLimits({"desk": {"var": limit}}, level=0.01)
    [usage] = limits.usage("desk", close, DEFAULTS.levels, current=current)
    return usage.state


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"subordinator": "volume"},
        {"subordinator": "clock", "phases": 1},
        {"estimator": "rq"},
        {"aggregation": "mc"},
        pytest.param({"filter": "ma"}, marks=pytest.mark.slow),
    ],
)
def test_a_single_position_is_its_symbols_zero_drift_figure_times_its_exposure(settings):
    method, bars = Method(**settings), BARS[of_symbol(BARS, "A") & (BARS.minute % 7 > 0)]
    own = estimate_daily([bars], replace(method, drift_span=0), CALENDARS)
    for daily, close, day in zip(own, closes([portfolio(A=300)], bars, method), DAYS, strict=True):
        exposure = 300 * bars.close[bars.minute < day.close][-1]
        assert close.gross == exposure
        assert np.array_equal(
            close.measure.risk, exposure * np.array([daily.estimate.var, daily.estimate.es])
        )
        assert close.measure.coverage == pytest.approx(daily.estimate.coverage)
        assert close.measure.quality == Quality.OK


def test_on_real_bars_singles_match_and_contributions_add_up(shared):
    bars = read(*sorted((shared / "data/us-2020").glob("[ABT]*.gz")))
    own = estimate_daily([bars[of_symbol(bars, "TSLA")]], Method(drift_span=0), CALENDARS)
    for daily, close in zip(own, closes([portfolio(TSLA=-40)], bars), strict=True):
        assert close.measure.risk[0] == pytest.approx(-close.net * np.array(daily.estimate.var))
    for close in closes([portfolio(AAPL=900, BA=-400, TSLA=100)], bars):
        assert close.measure.contributions.sum(axis=0) == pytest.approx(
            close.measure.risk, rel=1e-12
        )
        assert (close.measure.risk[1] < close.measure.risk[0]).all()
        assert (close.measure.risk < 0).all()


def test_the_days_gain_is_in_money_from_the_open():
    close = closes([portfolio(A=10, B=-20)], BARS)[-1]
    moves = [PRICES[s] - BARS.open[of_symbol(BARS, s) & LAST_DAY][0] for s in "AB"]
    assert close.pnl == pytest.approx(10 * moves[0] - 20 * moves[1])


def test_the_order_and_the_revisions_of_bars_change_nothing():
    assert rows_of(closes([EVEN], disordered(BARS, 1, 900))) == rows_of(closes([EVEN], BARS))


def test_a_portfolio_does_not_depend_on_the_other_portfolios():
    alone, other = portfolio(A=5, B=-3), portfolio("other", C=1, E=4, Z=1)
    among = [close for close in closes([alone, other], BARS) if close.portfolio == alone]
    assert rows_of(among) == rows_of(closes([alone], BARS))


@pytest.mark.parametrize("held", [portfolio(A=300, TWIN=-100), portfolio(A=0, NONE=0)])
def test_a_hedged_or_flat_portfolio_has_no_risk_and_is_ok(held):
    found = batch([held], joined(BARS, renamed(BARS, "A", "TWIN", times=3)))
    for close in found.closes():
        assert {row[5:] for row in close.rows(DEFAULTS.levels)} == {(0, 0, "ok")}
        assert state(close) == "ok"
    assert [(f.risk.any(), f.quality) for f in found.forecasts()] == [(False, Quality.OK)] * 2


def test_a_hedge_whose_leg_misses_a_bar_is_not_insufficient():
    twin = renamed(BARS, "A", "TWIN")
    close = closes([portfolio(A=100, TWIN=-100)], joined(BARS, twin[twin.minute % 97 > 0]))[0]
    outright = closes([portfolio(A=100)], BARS)[0]
    assert close.measure.quality == Quality.OK
    assert 0 < close.measure.risk[0, 0] / outright.measure.risk[0, 0] < 0.25


def test_prices_that_never_move_are_missing_data_and_no_hedge():
    flat = renamed(BARS, "A", "FLAT")
    flat.close[:] = flat.open[:] = 5
    close = closes([portfolio(FLAT=1)], flat)[0]
    assert close.measure.quality == Quality.INSUFFICIENT
    assert np.isnan(close.measure.risk).all()


def test_a_hedged_portfolio_with_a_little_left_out_is_never_riskless():
    bars = joined(BARS, renamed(BARS, "A", "TWIN"))
    bars = bars[~(of_symbol(bars, "B") & (bars.minute >= DAYS[-1].open))]
    close = closes([portfolio(A=1e6, TWIN=-1e6, B=1)], bars)[-1]
    assert close.measure.quality == Quality.INSUFFICIENT


def test_a_symbol_without_bars_today_is_named_with_its_share_and_left_out():
    close = closes([EVEN], BARS[~(of_symbol(BARS, "C") & LAST_DAY)])[-1]
    yesterday = BARS.close[of_symbol(BARS, "C") & ~LAST_DAY][-1]
    exposure = 1e6 * yesterday / PRICES["C"]
    assert statuses(close) == {"C": Status.INSUFFICIENT}
    assert close.lines.exposures[2] == pytest.approx(exposure)
    assert close.measure.unmeasured == pytest.approx(exposure / (exposure + 4e6))
    assert close.measure.coverage == pytest.approx(1 - close.measure.unmeasured)
    assert np.isnan(close.measure.contributions[2]).all()
    rest = closes([worth(A=1e6, B=1e6, D=1e6, E=1e6)], BARS)[-1]
    assert np.array_equal(close.measure.risk, rest.measure.risk)
    assert (close.measure.quality, state(close), state(close, limit=1)) == (
        Quality.PARTIAL,
        "unknown",
        "breach",
    )


def test_a_speck_of_missing_exposure_is_named_but_leaves_the_portfolio_ok():
    close = closes([worth(A=1e6, B=1e6, C=1e4)], BARS[~(of_symbol(BARS, "C") & LAST_DAY)])[-1]
    assert (statuses(close), close.measure.quality) == ({"C": Status.INSUFFICIENT}, Quality.OK)


def test_a_symbol_that_stops_is_stale():
    stopped = of_symbol(BARS, "B") & (BARS.minute >= DAYS[-1].close - 20)
    close = closes([EVEN], BARS[~stopped])[-1]
    assert (statuses(close), close.measure.quality) == ({"B": Status.STALE}, Quality.PARTIAL)


def test_one_unpriced_position_among_many_keeps_a_portfolio_from_ok():
    close = closes([worth(A=1e6, B=1e6, C=1e6, D=1e6, TYPO=1e-9)], BARS)[-1]
    assert statuses(close) == {"TYPO": Status.UNPRICED}
    assert (close.measure.quality, state(close)) == (Quality.PARTIAL, "unknown")
    assert close.measure.unmeasured == pytest.approx(0.2)


@pytest.mark.parametrize("held", [portfolio(A=1, X=1, Y=1), portfolio(X=1)])
def test_a_mostly_unpriced_portfolio_has_no_figures_and_meets_no_limit(held):
    found = batch([held, portfolio("other", A=1)], BARS)
    close = next(found.latest())
    assert (close.measure.quality, state(close)) == (Quality.INSUFFICIENT, "unknown")
    assert np.isnan([*close.measure.risk.ravel(), close.pnl]).all()
    assert math.isnan(close.gross) == (held.symbols == ("X",))
    assert np.isnan(next(found.forecasts()).risk).all()


def test_limits_warn_and_breach_on_the_figure_at_their_level():
    close = closes([EVEN], BARS)[-1]
    var, es = -close.measure.risk[:, -1]
    assert [state(close, var / used) for used in (0.79, 0.81, 1)] == ["ok", "warning", "breach"]
    assert state(close, current=False) == "unknown"
    [usage] = RiskLimits({"desk": {"es": 2 * es}}, 0.01).usage(
        "desk", close, DEFAULTS.levels, current=True
    )
    assert usage.utilisation == 0.5


def test_a_portfolio_on_a_calendar_without_bars_is_unpriced():
    calendars = Calendars(by_symbol={"*.T": "XTKS"})
    *_, tokyo = batch(
        [EVEN, Portfolio.of("tokyo", {"7203.T": 1})], BARS, calendars=calendars
    ).closes()
    assert (tokyo.session, statuses(tokyo)) == (None, {"7203.T": Status.UNPRICED})
    assert tokyo.measure.quality == Quality.INSUFFICIENT


def test_a_single_positions_forecast_is_its_symbols_times_its_exposure():
    bars = simulated("2025-10-01", 41, ["A"])  # the next is a half day
    own = estimate_forecasts([bars], Method(drift_span=0), CALENDARS)[-2:]
    for symbols, portfolios in zip(own, batch([portfolio(A=50)], bars).forecasts(), strict=True):
        assert (portfolios.session.day, portfolios.model) == (symbols.session, symbols.model)
        expected = 50 * bars.close[-1] * np.array([symbols.var, symbols.es])
        assert portfolios.risk == pytest.approx(expected, rel=1e-9)
        assert (portfolios.session.minutes, portfolios.sessions) == (210, 41)


def test_a_split_in_the_history_changes_no_forecast_and_is_pointed_out():
    split = BARS[np.arange(len(BARS))]
    before = of_symbol(split, "A") & ~LAST_DAY
    split.open[before] *= 4
    split.close[before] *= 4
    for plain, after in zip(*(batch([EVEN], b).forecasts() for b in (BARS, split)), strict=True):
        assert np.array_equal(plain.risk, after.risk)
    close = closes([EVEN], split)[-1]
    assert (statuses(close), close.measure.quality) == ({"A": Status.SUSPECT_SPLIT}, Quality.OK)


def test_a_forecast_that_could_not_use_the_last_session_says_so():
    forecast = next(batch([EVEN], BARS[~(of_symbol(BARS, "C") & LAST_DAY)]).forecasts())
    assert (forecast.sessions, forecast.quality) == (2, Quality.PARTIAL)
