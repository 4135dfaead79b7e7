"""When to try again."""

import math
import random
import time
from collections.abc import Mapping
from email.utils import parsedate_to_datetime

_LONGEST_WAIT_IN_FIRST_WAITS = 60


class Backoff:
    """Waits that double up to a ceiling, each cut at random so that clients spread out."""

    def __init__(self, first_seconds: float) -> None:
        self._first = self._next = first_seconds

    def next_seconds(self) -> float:
        longest = self._next
        self._next = min(2 * longest, _LONGEST_WAIT_IN_FIRST_WAITS * self._first)
        return random.uniform(longest / 2, longest)

    def reset(self) -> None:
        self._next = self._first


def retry_after(headers: Mapping[str, str] | None) -> float:
    """The seconds that a Retry-After header asks for, as a count or as a date; else 0."""
    text = (headers or {}).get("Retry-After", "")
    try:
        seconds = float(text)
    except ValueError:
        try:
            seconds = parsedate_to_datetime(text).timestamp() - time.time()
        except ValueError:
            return 0
    return seconds if 0 < seconds < math.inf else 0
