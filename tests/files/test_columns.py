"""Which column holds what, and in which unit."""

import pytest

from tests.files.support import VALUES, assert_same, market, read, refusal

BARS = market()
PRICES = VALUES[:4]


def test_columns_settle_any_header_below_a_title(save):
    names = {"ts": "Wann", "open": "A 1", "high": "B", "low": "Close", "close": "D", "volume": "E"}
    path = save("Prices of 2024,,,,,\n" + BARS.rename(columns=names).to_csv(index=False))
    columns = {"time" if role == "ts" else role: name for role, name in names.items()}
    assert_same(read(path, columns=columns).bars, BARS)


def test_columns_are_numbered_from_one_where_there_is_no_header(save):
    path = save(BARS[["volume", "close", "ts"]], header=False)
    found = read(path, columns={"time": 3, "close": "2", "volume": 1}).bars
    assert_same(found, BARS, ["close", "volume"])


def test_a_misspelt_column_or_role_is_refused_and_not_passed_over(save):
    assert "no column 'Clsoe' among 'ts'" in refusal(save(BARS), columns={"close": "Clsoe"})
    assert "no role 'shut'" in refusal(save(BARS), columns={"shut": "close"})


def test_an_unknown_header_is_refused_with_the_setting(save):
    assert "--columns close=NAME" in refusal(save(BARS.rename(columns={"close": "x"})))


def test_prices_are_divided_by_their_scale_and_volumes_are_not(save):
    fixed = BARS.assign(**{name: (BARS[name] * 100).round().astype(int) for name in PRICES})
    assert_same(read(save(fixed), price_scale=100).bars, BARS)


@pytest.mark.parametrize("scale", [0, -1, float("nan"), float("inf")])
def test_an_impossible_scale_is_refused(save, scale):
    assert "--price-scale takes" in refusal(save(BARS), price_scale=scale)


def test_only_losses_and_doubts_are_warnings(save):
    assert not read(save(market(extended=True))).warnings
    assert "1 row without a price" in read(save(BARS.assign(close=BARS["close"][1:]))).warnings
    assert "around the clock" in read(save(market(calendar="24/7"))).warnings
