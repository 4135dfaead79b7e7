"""How long to wait before trying again."""

import random

_LONGEST_WAIT_IN_FIRST_WAITS = 60


class Backoff:
    """Waits that double up to a ceiling, each cut at random so that clients spread out."""

    def __init__(self, first_seconds: float = 0.2) -> None:
        self._first = self._next = first_seconds

    def next_seconds(self) -> float:
        longest = self._next
        self._next = min(2 * longest, _LONGEST_WAIT_IN_FIRST_WAITS * self._first)
        return random.uniform(longest / 2, longest)

    def reset(self) -> None:
        self._next = self._first
