import numpy as np
import pytest
from scipy import stats

from monitor.market.calendars import Calendar
from producers.simulator import SimulatedMarket
from tests.support.bars import sessions

DAYS = sessions("2025-01-02", 100)


def returns(market):
    """Shape (sessions, minutes, symbols), for the full days."""
    days = [np.log(bars.close / bars.open) for bars in market.chunks()]
    return np.array([day.reshape(390, -1) for day in days if len(day) == len(days[0])])


def opens_and_closes(market):
    """Log prices; shapes (sessions, symbols)."""
    count = len(market.symbols)
    days = [(bars.open[:count], bars.close[-count:]) for bars in market.chunks()]
    return np.log(days).transpose(1, 0, 2)


def test_a_session_depends_on_its_seed_and_date_alone():
    whole, part = returns(SimulatedMarket(DAYS[:5])), returns(SimulatedMarket(DAYS[3:5]))
    assert (whole[3:] == part).all()
    early, late = (opens_and_closes(SimulatedMarket(DAYS[first:5])) for first in (0, 3))
    assert (early[:, 3:] == late).all()
    assert (returns(SimulatedMarket(DAYS[3:5], seed=1)) != part).any()


def test_volatility_clusters_the_day_is_u_shaped_and_tails_are_fat():
    moves = returns(SimulatedMarket(DAYS))[:, :, 0]
    daily = moves.std(axis=1)
    assert np.corrcoef(daily[:-1], daily[1:])[0, 1] > 0.5
    opening, midday, closing = (moves[:, start : start + 15].std() for start in (0, 190, 375))
    assert opening > 2 * midday
    assert closing > 1.3 * midday
    assert stats.kurtosis((moves / daily[:, None])[:, 150:250].ravel()) > 2


def test_the_shock_is_a_fall_on_its_day_only():
    calm, shocked = (returns(SimulatedMarket(DAYS[:2], shock=day)) for day in (None, DAYS[1].day))
    assert (calm[0] == shocked[0]).all()
    assert (shocked[1, 130:138].sum(axis=0) < -0.01).all()


def test_a_night_starts_from_the_close_and_holds_two_fifths_of_the_variance():
    opens, closes = opens_and_closes(SimulatedMarket(sessions("2022-01-03", 500)))
    day, night = (closes - opens)[:-1], opens[1:] - closes[:-1]
    assert (night.var(axis=0) / (night + day).var(axis=0)).mean() == pytest.approx(0.42, abs=0.07)
    assert abs(np.corrcoef(day.ravel(), night.ravel())[0, 1]) < 0.1
    assert np.corrcoef(night.T)[0, 1:].mean() > 0.2


def test_the_shock_is_not_undone_by_the_next_morning():
    calm, shocked = (
        opens_and_closes(SimulatedMarket(DAYS[:2], shock=day)) for day in (None, DAYS[0].day)
    )
    assert shocked[0, 1] - calm[0, 1] == pytest.approx(shocked[1, 0] - calm[1, 0], abs=1e-5)


def test_a_market_that_never_shuts_has_no_gap():
    calendar = Calendar("24/7")
    days = sessions("2025-03-07", 4, calendar)
    opens, closes = opens_and_closes(SimulatedMarket(days, calendar=calendar))
    assert opens[1:] == pytest.approx(closes[:-1], abs=1e-5)
    with pytest.raises(ValueError, match="no session of XNYS"):
        SimulatedMarket(days).session_bars(days[0])
