"""The Basel traffic light, for any number of days and any level."""

from functools import lru_cache
from typing import Literal, NamedTuple

from scipy.special import bdtr

Light = Literal["green", "amber", "red"]

TRAFFIC_LIGHT_SESSIONS = 250
_AMBER_FROM = 0.95
_RED_FROM = 0.9999


class Score(NamedTuple):
    """A VaR's record at one level: in all, and over the last 250 scored sessions."""

    sessions: int
    breaches: int
    recent_sessions: int
    recent_breaches: int


@lru_cache(maxsize=16_384)
def traffic_light(breaches: int, days: int, level: float) -> Light:
    """The zone of a count, by the chance that a correct VaR has this many breaches or fewer."""
    # In a short run even no breach at all has a chance over 95%, and that is no warning.
    if breaches == 0:
        return "green"
    chance = bdtr(breaches, days, level)
    return "red" if chance >= _RED_FROM else "amber" if chance >= _AMBER_FROM else "green"
