from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from monitor.engine.portfolios.limits import RiskLimits
from monitor.engine.portfolios.outcomes import outcome_of
from monitor.engine.portfolios.window import Status
from monitor.engine.session_bars import SessionBars
from monitor.market.actions import Action
from monitor.risk.ahead.state import HORIZONS
from monitor.risk.method import Quality
from tests.support.bars import CALENDARS, joined, sessions, simulated
from tests.support.paths import risk_after, sessions_of
from tests.support.portfolios import (
    DEFAULTS,
    batch,
    of_symbol,
    portfolio,
    renamed,
    statuses,
    with_ahead,
)

DAYS = sessions("2025-10-01", 14)
BARS = simulated("2025-10-01", 14, tuple("ABC"))
HELD = portfolio(A=100, B=-60, C=40)
NOON = DAYS[-1].open + 149


def price(symbol, minute, bars=BARS):
    return bars.close[of_symbol(bars, symbol) & (bars.minute <= minute)][-1]


def split(ratio, day=-1):
    bars = BARS[np.arange(len(BARS))]
    before = of_symbol(bars, "A") & (bars.minute < DAYS[day].open)
    bars.open[before] *= ratio
    bars.close[before] *= ratio
    return bars


def symbols_own(symbol, elapsed):
    days, own = [], BARS[of_symbol(BARS, symbol)]
    for day in DAYS:
        today = own[(own.minute >= day.open) & (own.minute < day.close)]
        days.append(
            SessionBars(day.day, np.array([[today.open[0], *today.close], [0, *today.volume]]))
        )
    return risk_after(sessions_of(days), elapsed, levels=DEFAULTS.levels)[0][-1, 0]


@pytest.mark.parametrize("elapsed", [1, 47, 380])
def test_a_single_position_is_its_symbols_figure_times_its_exposure(elapsed):
    found = with_ahead([portfolio(A=300)], BARS, DAYS[-1].open + elapsed - 1)
    risk = np.array([found.figures(horizon).risk for horizon in HORIZONS])
    assert risk == pytest.approx(found.gross * symbols_own("A", elapsed), rel=1e-4)
    assert found.figures("1d").quality == Quality.OK


def test_each_horizon_has_its_end_and_contributions_that_add_up():
    found = with_ahead([HELD], BARS, NOON)
    tomorrow = CALENDARS.default.session_after(DAYS[-1].day)
    ends = {horizon: ahead.end for horizon, ahead in found.ahead.items()}
    assert ends == {"30m": NOON + 31, "close": DAYS[-1].close, "1d": tomorrow.open + 150}
    for _, own in found.ahead.values():
        assert own.contributions.sum(axis=0) == pytest.approx(own.risk)
        assert (own.risk[1] < own.risk[0]).all()
    assert list(with_ahead([HELD], BARS).ahead) == ["1d"]


def test_later_bars_change_nothing():
    known = BARS[BARS.minute <= NOON + 7]
    found, wanted = (with_ahead([HELD], bars, NOON + 7) for bars in (BARS, known))
    for horizon in HORIZONS:
        assert list(found.rows(DEFAULTS.levels, horizon)) == list(
            wanted.rows(DEFAULTS.levels, horizon)
        )


def test_a_remembered_model_gives_what_a_new_one_does():
    found = batch([HELD], BARS)
    [grid], valuer = found.groups, found.valuer
    for minute in range(NOON - 2, NOON + 40, 7):
        remembered = valuer.with_ahead(valuer.value(HELD, grid, minute)).figures("1d")
        assert np.array_equal(remembered.risk, with_ahead([HELD], BARS, minute).figures("1d").risk)


def test_the_backtests_walk_gives_the_live_figure():
    found = batch([HELD], BARS)
    [held] = found.fixed_exposures()
    *_, (_, [risk], _) = held.walk(found.sessions(held.basis.grid), lambda _: np.array([390]))
    close = with_ahead([HELD], BARS)
    assert close.gross * risk[-1] == pytest.approx(close.figures("1d").risk, rel=1e-6)


def test_the_first_days_are_warming_up_and_a_perfect_hedge_has_no_risk():
    assert with_ahead([HELD], BARS, DAYS[0].open + 90).figures("1d").quality == Quality.WARMING_UP
    twins = joined(BARS, renamed(BARS, "A", "TWIN", times=3))
    hedged = with_ahead([portfolio(A=300, TWIN=-100)], twins, NOON).figures("1d")
    assert (hedged.quality, hedged.risk.any()) == (Quality.OK, False)


def test_the_gain_since_the_close_has_the_night_in_it():
    found = with_ahead([HELD], BARS, NOON)
    moves = [price(symbol, NOON) - price(symbol, DAYS[-2].close) for symbol in HELD.symbols]
    assert found.pnl_since_close == pytest.approx(np.dot(HELD.quantities, moves))
    assert found.pnl_since_close != pytest.approx(found.pnl)


def test_the_gain_since_the_close_is_unknown_if_a_position_missed_that_session():
    missed = of_symbol(BARS, "B") & (BARS.minute >= DAYS[-2].open) & (BARS.minute < DAYS[-1].open)
    found = with_ahead([HELD], BARS[~missed], NOON)
    assert np.isnan([found.pnl, found.pnl_since_close]).tolist() == [False, True]


def test_a_listed_split_changes_nothing_and_a_dividend_is_a_gain():
    def after(bars, action):
        return with_ahead([HELD], bars, NOON, actions={("A", DAYS[-1].day): action})

    plain, listed = with_ahead([HELD], BARS, NOON), after(split(4), Action(split=4))
    assert listed.pnl_since_close == pytest.approx(plain.pnl_since_close)
    assert listed.figures("1d").risk == pytest.approx(plain.figures("1d").risk)
    paid = after(BARS, Action(dividend=0.5))
    assert paid.pnl_since_close - plain.pnl_since_close == pytest.approx(50, rel=0.1)  # reinvested


@pytest.mark.parametrize("ratio", [1.25, 4])
def test_an_action_counts_though_its_session_has_no_bar_of_the_symbol(ratio):
    is_halted = of_symbol(BARS, "A") & (BARS.minute >= DAYS[-2].open) & (BARS.minute < NOON)
    actions = {("A", DAYS[-2].day): Action(ratio, 0.5), ("A", DAYS[-1].day): Action(dividend=0.25)}
    plain = batch([HELD], BARS[~is_halted])
    listed = batch([HELD], split(ratio, day=-2)[~is_halted], actions=actions)
    [grid] = listed.groups
    for minute in DAYS[-2].open + 5, DAYS[-2].close - 1, NOON - 1, NOON:
        found, wanted = (each.valuer.value(HELD, grid, minute) for each in (listed, plain))
        assert found.lines.exposures == pytest.approx(wanted.lines.exposures)
        assert found.measure.risk == pytest.approx(wanted.measure.risk, nan_ok=True)
        assert found.pnls_since_close == pytest.approx(wanted.pnls_since_close, nan_ok=True)
    early = listed.valuer.value(HELD, grid, DAYS[-2].open + 5)
    assert statuses(early) == ({"A": Status.SUSPECT_SPLIT} if ratio > 1.4 else {})

    data, before = listed.valuer.data, DAYS[-3].close - 1
    [over_the_halt] = data.log_returns(data.listings(["A"]), before, NOON)
    worth = price("A", NOON) + 0.75
    assert np.exp(over_the_halt) == pytest.approx(worth / price("A", before), rel=1e-4)
    [held] = listed.fixed_exposures()
    assert not list(held.suspect_splits(listed.sessions(grid)))


def test_a_suspect_split_is_no_loss_and_is_neither_learnt_from_nor_scored():
    plain, suspect = (with_ahead([HELD], bars, NOON) for bars in (BARS, split(4)))
    assert statuses(suspect) == {"A": Status.SUSPECT_SPLIT}
    assert suspect.pnls_since_close[0] == pytest.approx(plain.pnls[0])
    assert suspect.figures("1d").quality == Quality.PARTIAL
    later = with_ahead([HELD], split(4, day=-3), NOON).figures("1d")
    assert later.risk == pytest.approx(plain.figures("1d").risk, rel=0.1)

    found = batch([HELD], split(4))
    outcome = outcome_of(next(found.latest()), found.valuer.data)
    assert np.isnan(outcome).tolist() == [False, True]


def test_a_real_gap_is_a_loss_and_raises_the_figures():
    plain, fallen = (with_ahead([portfolio(A=100)], bars, NOON) for bars in (BARS, split(1.3)))
    assert fallen.pnl_since_close < -0.25 * fallen.gross
    assert fallen.figures("1d").risk[0, 0] < 1.05 * plain.figures("1d").risk[0, 0]


def test_limits_apply_to_their_horizon_and_by_default_to_the_realized_figure():
    found, limits = with_ahead([HELD], BARS, NOON), RiskLimits({"desk": {"es": 1000}}, 0.01)
    for horizon in (None, "realized", *HORIZONS):
        own = replace(limits, horizon=horizon)
        [usage] = own.usage("desk", found, DEFAULTS.levels, current=True)
        assert usage.utilisation == -found.figures(horizon or "realized").risk[1, -1] / 1000
        assert (usage.horizon, bool(own.notice)) == (horizon or "realized", horizon is None)
    shut = with_ahead([HELD], BARS)
    [usage] = replace(limits, horizon="30m").usage("desk", shut, DEFAULTS.levels, current=True)
    assert (usage.utilisation, usage.state) == (0, "ok")


def test_no_close_after_the_end_of_a_backtest_sets_its_weights():
    [held] = batch([HELD], BARS, until=date(2025, 10, 12)).fixed_exposures()
    assert str(held.basis.session.day) == "2025-10-10"
    assert held.basis.lines.exposures[0] == 100 * price("A", DAYS[7].close)


@pytest.mark.parametrize(("hedge", "quality"), [(-0.99, Quality.PARTIAL), (1, Quality.OK)])
def test_a_small_position_without_history_matters_where_it_carries_the_risk(hedge, quality):
    bars = joined(BARS, renamed(BARS, "A", "H"))
    shares = 1e6 / price("A", np.inf)
    held = portfolio(A=shares, H=hedge * shares, C=9e4 / price("C", np.inf))
    whole = with_ahead([held], bars).figures("1d")
    short = with_ahead([held], bars[~of_symbol(bars, "C") | (bars.minute >= DAYS[-1].open)])
    assert (whole.quality, short.figures("1d").quality) == (Quality.OK, quality)
    is_right = short.figures("1d").risk == pytest.approx(whole.risk, rel=0.05)
    assert is_right == (quality == Quality.OK)


def test_a_wrong_last_print_is_not_scored():
    bars = BARS[np.arange(len(BARS))]
    bars.close[np.flatnonzero(of_symbol(bars, "A"))[-1]] /= 100
    found = batch([HELD], bars)
    assert np.isnan(outcome_of(next(found.latest()), found.valuer.data)).all()
