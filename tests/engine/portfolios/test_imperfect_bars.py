"""Thin, halted and mispriced positions, as tests/engine/test_imperfect_bars.py has symbols."""

import numpy as np
import pytest

from monitor.engine.portfolios.window import Status
from monitor.risk.method import Method, Quality
from tests.support.bars import CALENDARS, read, resampled, sessions, simulated
from tests.support.portfolios import batch, closes, of_symbol, portfolio, statuses, with_ahead
from tests.support.stepped import estimate_daily

DAYS = sessions("2025-10-01", 24)
BARS = simulated("2025-10-01", 24, ("A", "B"))
PAIR = portfolio(A=100, B=80)
REAL = [
    portfolio("long", AAPL=800, BA=500, INTC=2000, MSFT=450, QQQ=330),
    portfolio("long-short", AAPL=800, BA=-500, INTC=2000),
    portfolio("hedged", AAPL=800, MSFT=450, QQQ=-650),
]


@pytest.fixture(scope="module")
def real(shared):
    return read(*sorted((shared / "data/us-2020").glob("[ABIMQ]*.gz")))


def thinned(bars, kept, seed=0):
    return bars[np.random.default_rng(seed).random(len(bars)) < kept]


def copied(bars):
    return bars[np.arange(len(bars))]


def history(bars, held=PAIR):
    found = batch([held], bars)
    [own] = found.histories(list(found.fixed_exposures()))
    return own


@pytest.mark.parametrize("kept", [0.8, 0.4])
def test_thin_positions_leave_the_realized_figures_as_they_were(real, kept):
    def es(bars):
        found = [each.measure.risk[1, 1] for each in batch(REAL, bars).closes(195)]
        return np.reshape(found, (-1, len(REAL)))[1:]

    full = es(real)
    ratios = np.vstack([es(thinned(real, kept, seed)) / full for seed in range(4)])
    assert np.median(ratios, axis=0) == pytest.approx(1, abs=0.05)
    assert (np.quantile(ratios, 0.9, axis=0) < 1.45).all()


def test_thin_positions_leave_the_figures_ahead_as_they_were(real):
    def es(bars):
        found = batch(REAL, bars)
        walks = (
            each.walk(found.sessions(each.basis.grid), lambda _: np.array([60, 150]))
            for each in found.fixed_exposures()
        )
        return np.array([[risk[:, :, 1, 1] for _, risk, _ in walk][35:] for walk in walks])

    ratios = es(thinned(real, 0.5)) / es(real)
    assert np.median(ratios, axis=(1, 2)) == pytest.approx(np.ones((3, 3)), abs=0.1)


def test_the_contributions_of_thin_positions_add_up():
    close = with_ahead([portfolio(A=100, B=-80)], thinned(BARS, 0.5))
    for found in close.measure, close.figures("1d"):
        assert found.contributions.sum(axis=0) == pytest.approx(found.risk)


@pytest.mark.parametrize("bars", [thinned(BARS, 0.5), resampled(BARS, 5)], ids=["thin", "5m"])
def test_a_single_position_with_few_bars_is_still_its_symbol(bars):
    bars = bars[of_symbol(bars, "A")]
    daily = estimate_daily([bars], Method(drift_span=0), CALENDARS)[-1]
    close = closes([portfolio(A=3)], bars)[-1]
    assert close.measure.risk[1] == pytest.approx(close.gross * np.array(daily.estimate.es))


def test_a_crash_with_a_halt_is_scored_and_reaches_the_calibrated_forecast():
    minute = BARS.minute - DAYS[-1].open
    crashed = copied(BARS)
    crashed.close[minute >= 100] *= 0.75
    halted = crashed[(minute < 65) | (minute >= 100)]
    last = history(halted)[-1]
    assert (last.estimate.quality, last.scorable) == (Quality.PARTIAL, True)
    assert last.day_return == pytest.approx(history(BARS)[-1].day_return + np.log(0.75), abs=0.01)

    def es_on_gross(bars):
        *_, calibrated = batch([PAIR], bars).forecasts()
        return calibrated.risk[1, -1] / closes([PAIR], bars)[-1].gross

    assert es_on_gross(halted) < 1.2 * es_on_gross(BARS[minute < 0])


def test_a_day_on_which_a_position_has_no_close_is_not_scored():
    stopped = of_symbol(BARS, "B") & (BARS.minute >= DAYS[-1].close - 60)
    assert [daily.scorable for daily in history(BARS[~stopped])[-2:]] == [True, False]


def test_a_bad_print_is_named_scored_and_kept_out_of_forecasts():
    spoilt = copied(BARS)
    spoilt.close[of_symbol(BARS, "B") & (BARS.minute == DAYS[-3].open + 200)] *= 100
    close = closes([PAIR], spoilt)[-3]
    assert (close.measure.quality, statuses(close)) == (
        Quality.SUSPECT_PRICES,
        {"B": Status.SUSPECT_PRICES},
    )
    assert history(spoilt)[-3].scorable
    without = BARS[(BARS.minute < DAYS[-3].open) | (BARS.minute >= DAYS[-2].open)]
    for found, wanted in zip(
        *(batch([PAIR], b).forecasts() for b in (spoilt, without)), strict=True
    ):
        assert np.array_equal(found.risk, wanted.risk)
    ahead = [with_ahead([PAIR], bars).figures("1d").risk for bars in (spoilt, without)]
    assert np.array_equal(*ahead)


def test_a_bad_last_print_sets_the_exposure_so_nothing_made_from_it_is_ok():
    spoilt = copied(BARS)
    spoilt.close[of_symbol(BARS, "B") & (BARS.minute == DAYS[-1].close - 1)] /= 100
    qualities = {forecast.quality for forecast in batch([PAIR], spoilt).forecasts()}
    assert (
        qualities == {with_ahead([PAIR], spoilt).figures("1d").quality} == {Quality.SUSPECT_PRICES}
    )
