import time
from email.utils import formatdate

import pytest

from monitor.backoff import Backoff
from producers.feeds.retry import retry_after


def test_waits_double_up_to_a_minute_and_start_again_after_a_success():
    backoff = Backoff(1)
    for _ in range(2):
        for longest in (1, 2, 4, 8, 16, 32, 60, 60):
            assert longest / 2 <= backoff.next_seconds() <= longest
        backoff.reset()


def test_clients_do_not_wait_in_step():
    assert len({Backoff(1).next_seconds() for _ in range(10)}) > 1


@pytest.mark.parametrize(
    ("text", "seconds"), [("120", 120), ("", 0), ("soon", 0), ("-5", 0), ("nan", 0), ("inf", 0)]
)
def test_retry_after_as_a_count(text, seconds):
    assert retry_after({"Retry-After": text}) == seconds


def test_retry_after_as_a_date():
    then = formatdate(time.time() + 7200, usegmt=True)
    assert retry_after({"Retry-After": then}) == pytest.approx(7200, abs=60)
