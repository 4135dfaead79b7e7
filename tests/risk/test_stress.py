import numpy as np
import pytest

from monitor.risk.stress import betas

MINUTES = 39_000
RANDOM = np.random.default_rng(0)
MARKET, SECTOR, NOISE = RANDOM.normal(0, 5e-4, (3, MINUTES))
STOCK = 1.5 * MARKET + NOISE


def beta(returns, factor=MARKET):
    return betas(returns[None], factor[None]).item()


def seen_at(returns, is_traded):
    """The returns that show if only these minutes have a bar."""
    seen = np.full(len(returns), np.nan)
    seen[is_traded] = np.diff(returns.cumsum()[is_traded], prepend=0)
    return seen


def test_it_is_least_squares_on_five_minute_returns():
    factors = np.array([MARKET, MARKET + SECTOR])
    rows = np.array([STOCK - SECTOR, NOISE])
    x, y = (each.reshape(2, -1, 5).sum(axis=2).T for each in (factors, rows))
    np.testing.assert_allclose(betas(rows, factors), np.linalg.lstsq(x, y)[0].T, atol=1e-9)


@pytest.mark.parametrize(
    "is_traded",
    [
        np.random.default_rng(1).random(MINUTES) < 0.1,
        np.arange(MINUTES) % 15 == 14,
        np.arange(MINUTES) // 3900 % 2 == 0,
    ],
    ids=["thin", "fifteen-minute bars", "halted for days"],
)
def test_missing_bars_do_not_shrink_it(is_traded):
    assert beta(seen_at(STOCK, is_traded)) == pytest.approx(1.5, abs=0.05)
    assert beta(STOCK, seen_at(MARKET, is_traded)) == pytest.approx(1.5, abs=0.05)


@pytest.mark.parametrize("spoilt", [0, 1])
def test_a_wrong_price_is_left_out(spoilt):
    series = np.array([STOCK, MARKET])
    series[spoilt, 104:106] += np.log(100) * np.array([1, -1])
    assert beta(*series) == pytest.approx(1.5, abs=0.05)


@pytest.mark.parametrize("minutes", [0, 4, 100])
def test_a_short_history_gives_none(minutes):
    assert np.isnan(beta(STOCK[:minutes], MARKET[:minutes]))


def test_a_factor_without_bars_gives_none():
    assert np.isnan(betas(STOCK[None], np.array([MARKET, MARKET * np.nan]))).all()
