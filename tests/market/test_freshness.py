from datetime import datetime

import pytest

from monitor.market.calendars import Calendar
from monitor.market.freshness import Freshness
from tests.support.bars import minute


def state(freshness, calendar, now, bar, silence=0):
    now = datetime.fromisoformat(now).timestamp()
    return freshness.deadlines(Calendar(calendar), now).state(minute(bar), now - silence)


@pytest.mark.parametrize("silence", [0, 1e6])
@pytest.mark.parametrize(
    ("calendar", "now", "bar", "expected"),
    [
        ("XNYS", "2025-06-02T10:35-04:00", "2025-06-02T10:29-04:00", "live"),
        ("XNYS", "2025-06-02T10:36-04:00", "2025-06-02T10:29-04:00", "delayed"),
        ("XNYS", "2025-06-02T10:50-04:00", "2025-06-02T10:29-04:00", "delayed"),
        ("XNYS", "2025-06-02T10:51-04:00", "2025-06-02T10:29-04:00", "stale"),
        ("XNYS", "2025-06-02T09:50-04:00", "2025-05-30T15:59-04:00", "delayed"),
        ("XNYS", "2025-06-02T09:51-04:00", "2025-05-30T15:59-04:00", "stale"),
        ("XNYS", "2025-06-02T16:05-04:00", "2025-06-02T15:49-04:00", "delayed"),
        ("XNYS", "2025-06-02T22:00-04:00", "2025-06-02T15:49-04:00", "stale"),
        ("XNYS", "2025-07-05T12:00-04:00", "2025-07-03T12:59-04:00", "closed"),  # a half day
        ("XNYS", "2025-07-05T12:00-04:00", "2025-07-02T15:59-04:00", "stale"),
        ("XHKG", "2025-06-02T12:45+08:00", "2025-06-02T11:59+08:00", "closed"),  # at lunch
        ("24/7", "2025-06-02T00:03Z", "2025-06-01T23:58Z", "live"),
    ],
)
def test_the_state_depends_on_market_time_alone(calendar, now, bar, silence, expected):
    assert state(Freshness(), calendar, now, bar, silence) == expected


def test_a_feed_that_may_not_be_late_is_stale_once_it_is_behind():
    times = "2025-06-02T10:36-04:00", "2025-06-02T10:29-04:00"
    assert state(Freshness(feed_delay=0), "XNYS", *times) == "stale"


def test_a_replay_is_delayed_while_its_bars_keep_coming():
    replay = Freshness(replay=True), "XNYS", "2025-07-05T12:00Z", "2020-03-16T15:00Z"
    assert [state(*replay, silence) for silence in (300, 301)] == ["delayed", "stale"]
