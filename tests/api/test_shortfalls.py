"""An empty result says why."""

import pytest

from monitor import RiskmonWarning, forecast
from tests.files.support import market

BARS = market(days=3)


@pytest.mark.parametrize(
    ("bars", "reason"),
    [
        (BARS[BARS.index % 390 < 300], "3 with a gap of over 30 minutes"),
        (BARS.assign(open=9, high=9, low=9, close=9), "3 with too few bars or moves"),
    ],
)
def test_a_symbol_without_forecasts_is_named_with_the_reason(bars, reason):
    with pytest.warns(RiskmonWarning) as caught:
        assert forecast(bars, symbol="KO").empty
    assert any(f"no ok session on XNYS ({reason})" in str(each.message) for each in caught)
