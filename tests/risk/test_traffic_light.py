import pytest

from monitor.risk.traffic_light import traffic_light


def test_the_basel_zones_at_250_days():
    lights = [traffic_light(breaches, 250, 0.01) for breaches in range(12)]
    assert lights == ["green"] * 5 + ["amber"] * 5 + ["red"] * 2


@pytest.mark.parametrize("days", [0, 1, 5, 5000])
def test_no_breach_is_always_green(days):
    assert traffic_light(0, days, 0.01) == "green"


def test_the_zones_follow_the_level():
    assert traffic_light(250, 5000, 0.05) == "green"
    assert traffic_light(250, 5000, 0.01) == "red"
