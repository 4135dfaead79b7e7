import pytest

from monitor.service.metrics import Metrics
from monitor.service.symbols.offsets import starting_offset


@pytest.mark.parametrize(
    ("stored", "committed", "earliest", "start", "rewinds", "expired"),
    [
        (None, None, 30, 30, 0, 0),  # a first start
        (100, 100, 30, 100, 0, 0),
        (100, 80, 30, 80, 0, 0),  # a crash before the commit
        (80, 100, 30, 80, 1, 0),  # a restored store
        (None, 100, 30, 30, 1, 30),  # a new store
        (100, None, 30, 30, 1, 0),  # a new group
        (100, 100, 130, 130, 0, 30),
    ],
)
def test_reading_starts_early_enough_and_says_why(
    stored, committed, earliest, start, rewinds, expired, caplog
):
    metrics = Metrics()
    assert starting_offset(0, stored, committed, earliest, metrics) == start
    assert metrics.registry.get_sample_value("riskmon_rewinds_total") == rewinds
    assert metrics.registry.get_sample_value("riskmon_expired_messages_total") == expired
    assert len(caplog.records) == rewinds + bool(expired)
