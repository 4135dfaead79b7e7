"""Splits and dividends, and the overnight return that allows for them."""

import math
from collections.abc import Mapping
from datetime import date
from typing import NamedTuple

# How far from a whole ratio a split's gap may lie, in logs: the night has its own move too.
_SPLIT_TOLERANCE = 0.08


class Action(NamedTuple):
    """What takes effect at a session's open.

    `split` is the new shares for each old one, and `dividend` the cash paid on each new one.
    """

    split: float = 1.0
    dividend: float = 0.0

    def then(self, later: "Action") -> "Action":
        """This action and a later one, as one."""
        return Action(self.split * later.split, self.dividend / later.split + later.dividend)


Actions = Mapping[tuple[str, date], Action]
"""By symbol and the session on which each takes effect."""


class Overnight(NamedTuple):
    """A holder's log return from a close to the next open; NaN if it is not known."""

    gap: float
    is_suspect_split: bool = False


def overnight(close: float, next_open: float, action: Action | None) -> Overnight:
    """A gap that, once adjusted, is near a whole ratio is taken for a split, and is not known.

    So is one that an action adjusts twice. An action that changes nothing says that the gap is
    real. Three for two is not suspected, as real falls of a third are the commoner.
    """
    split, dividend = action or Action()
    gap = math.log((next_open + dividend) * split / close)
    ratio = math.exp(abs(gap))
    is_whole = ratio > 1.5 and abs(math.log(ratio / round(ratio))) <= _SPLIT_TOLERANCE
    if is_whole and action != Action():
        return Overnight(math.nan, is_suspect_split=True)
    return Overnight(gap)
