import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from monitor.risk.ahead.model import blank_state
from monitor.risk.ahead.state import HALF_HOUR, ONE_DAY, TO_CLOSE
from monitor.risk.ahead.tail import learn_surprise, read_tails, tail_priors
from monitor.risk.empirical import sample_risk
from monitor.risk.method import Quality
from tests.support.bars import CALENDARS
from tests.support.paths import normal_sessions, risk_after, u_shaped

Z = -1.645  # the normal's 5% quantile
SESSIONS = normal_sessions(500)
FULL_DAY = SESSIONS[0].session


def var_of(sessions, elapsed, last=100):
    """The 5% VaR by horizon, averaged over the last sessions."""
    return risk_after(sessions, elapsed)[0][-last:, 0, :, 0, 0].mean(axis=0)


def with_returns(sessions, change):
    return [each._replace(returns=change(each.returns.copy())) for each in sessions]


def true_var(volatilities, night=0.0):
    return Z * math.sqrt((volatilities**2).sum() + night**2)


@pytest.mark.parametrize("elapsed", [1, 120, 375])
def test_it_finds_the_known_risk_of_each_horizon(elapsed):
    day = u_shaped(FULL_DAY)
    expected = true_var(day[elapsed : elapsed + 30]), true_var(day[elapsed:]), true_var(day, 0.01)
    assert_allclose(var_of(SESSIONS[:450], elapsed), expected, rtol=0.1)


@pytest.mark.parametrize("keep", ["a random third", "every fifth"])
def test_thin_and_five_minute_bars_give_the_same_risk(keep):
    random = np.random.default_rng(1)

    def thinned(returns):
        slots = np.arange(len(returns))
        kept = slots % 5 == 4 if keep == "every fifth" else random.random(len(slots)) < 1 / 3
        prices = np.cumsum(returns)[kept]
        returns[:] = 0
        returns[kept] = np.diff(prices, prepend=0)
        return returns

    thin = with_returns(SESSIONS[:450], thinned)
    assert_allclose(var_of(thin, 120), var_of(SESSIONS[:450], 120), rtol=0.08)


def test_a_half_day_keeps_its_busy_close_and_is_followed_by_a_whole_day():
    half = next(n for n, each in enumerate(SESSIONS) if each.session.minutes == 210)
    risk = risk_after(SESSIONS[: half + 1], 195, 390)[0][half, :, :, 0, 0]
    day = u_shaped(SESSIONS[half].session)
    assert risk[0, TO_CLOSE] == pytest.approx(true_var(day[195:]), rel=0.2)
    assert risk[1, ONE_DAY] == pytest.approx(true_var(u_shaped(FULL_DAY), 0.01), rel=0.2)
    assert np.isnan(risk[1, [HALF_HOUR, TO_CLOSE]]).all()


def test_the_move_across_lunch_is_foreseen_and_does_not_linger():
    def lunch(session):
        return np.where(np.diff(session.bar_minutes(), prepend=session.open) > 1, 5e-3, 5e-4)

    sessions = normal_sessions(200, CALENDARS.named("XHKG"), lunch)
    day = lunch(sessions[-1].session)
    for elapsed in 140, 155:
        expected = true_var(day[elapsed : elapsed + 30])
        assert var_of(sessions, elapsed, 40)[HALF_HOUR] == pytest.approx(expected, rel=0.15)


def test_round_the_clock_the_weekend_is_quieter_and_half_an_hour_runs_past_midnight():
    def weekly(session):
        return np.full(session.minutes, 2e-4 if session.day.weekday() >= 5 else 6e-4)

    sessions = normal_sessions(26 * 7, CALENDARS.named("24/7"), weekly, night=0)
    var = risk_after(sessions, 1440)[0][-28:, 0, :, 0, 0].reshape(4, 7, 3).mean(axis=0)
    ahead = np.array([6e-4] * 4 + [2e-4] * 2 + [6e-4])  # from Monday's close on
    assert_allclose(var[:, ONE_DAY], Z * ahead * math.sqrt(1440), rtol=0.15)
    assert_allclose(var[:, HALF_HOUR], Z * ahead * math.sqrt(30), rtol=0.2)
    assert np.isnan(var[:, TO_CLOSE]).all()


def test_changing_the_future_leaves_the_past_unchanged():
    def later_tripled(returns):
        returns[100:] *= 3
        return returns

    changed = SESSIONS[:30] + with_returns(SESSIONS[30:40], later_tripled)
    before, after = (risk_after(each, 100, 101)[0] for each in (SESSIONS[:40], changed))
    assert_array_equal(before[:30], after[:30])
    assert_array_equal(before[30, 0], after[30, 0])
    assert (before[30, 1] != after[30, 1]).all()


def test_longer_horizons_smaller_levels_and_es_are_never_milder():
    risk, _ = risk_after(SESSIONS[:60], 30, 200, 359, 361, levels=(0.25, 0.05, 0.011, 0.01, 0.001))
    assert (risk < 0).all()
    for axis in 2, 3, 4:
        assert (np.diff(risk, axis=axis) <= 0).all()


def test_it_starts_within_the_first_hour_and_says_that_it_is_warming_up():
    risk, qualities = risk_after(SESSIONS[:12], 10, 60)
    assert qualities[0].tolist() == [Quality.INSUFFICIENT, Quality.WARMING_UP]
    assert np.isnan(risk[0, 0]).all()
    assert (risk[0, 1] < 0).all()
    assert qualities[9:, 1].tolist() == [Quality.WARMING_UP, Quality.OK, Quality.OK]


def test_a_price_that_never_moves_has_no_figures():
    risk, qualities = risk_after(with_returns(SESSIONS[:15], np.zeros_like), 390)
    assert np.isnan(risk).all()
    assert (qualities == Quality.INSUFFICIENT).all()


def test_a_halt_is_partial_and_does_not_lower_the_risk():
    def halted(returns):
        returns[100:200] = 0
        return returns

    risk, qualities = risk_after(SESSIONS[:40] + with_returns(SESSIONS[40:41], halted), 100, 200)
    assert qualities[-1].tolist() == [Quality.OK, Quality.PARTIAL]
    assert risk[-1, 1, ONE_DAY] == pytest.approx(risk[-1, 0, ONE_DAY], rel=1e-9)


def test_an_unknown_night_is_partial():
    sessions = [*SESSIONS[:20], SESSIONS[20]._replace(gap=math.nan)]
    assert risk_after(sessions, 100)[1][-2:, 0].tolist() == [Quality.OK, Quality.PARTIAL]


def test_suspect_prices_are_flagged_and_teach_nothing():
    def misprinted(returns):
        returns[-1] = math.log(100)
        return returns

    sessions = SESSIONS[:30] + with_returns(SESSIONS[30:31], misprinted) + SESSIONS[31:32]
    risk, qualities = risk_after(sessions, 390)
    assert qualities[30, 0] == Quality.SUSPECT_PRICES
    assert_array_equal(risk[-1], risk_after(SESSIONS[:30] + SESSIONS[31:32], 390)[0][-1])


def test_a_bad_print_is_forgotten_within_days_and_a_wild_day_raises_the_risk():
    def spiked(returns):
        returns[200:202] = 0.22, -0.22
        return returns

    def day_var(change):
        sessions = SESSIONS[:100] + with_returns(SESSIONS[100:101], change) + SESSIONS[101:111]
        return risk_after(sessions, 390)[0][100:, 0, ONE_DAY, 0, 0]

    usual = day_var(lambda returns: returns)
    assert (day_var(spiked) / usual)[-1] < 1.15
    assert (day_var(lambda returns: 4 * returns) / usual)[0] > 2


def test_with_many_surprises_the_tail_is_the_samples_own():
    levels, [state] = (0.25, 0.05, 0.01), blank_state(SESSIONS[0].schedule)
    surprises = np.random.default_rng(0).laplace(size=40_000)
    for surprise in surprises:
        learn_surprise(state, HALF_HOUR, surprise, 10.0)
    multipliers = np.empty((3, 2, 3))
    read_tails(state, tail_priors(levels), multipliers)
    assert_allclose(multipliers[HALF_HOUR], sample_risk(surprises, np.array(levels)), rtol=0.01)
