"""The horizons, and all that the model remembers from one close to the next."""

from functools import cache
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import NDArray

Horizon = Literal["30m", "close", "1d"]
HORIZONS: tuple[Horizon, ...] = get_args(Horizon)
HALF_HOUR, TO_CLOSE, ONE_DAY = range(3)

STEP_MINUTES = 30
"""The shortest horizon, and the spacing of the forecasts that the tail learns from."""

MAX_SURPRISE = 15.0
"""No return counts for more standard deviations than this, so one bad print cannot set a year."""

TAIL_NODES = 48
_MAX_STEPS = 50  # a session of 25 hours

States = NDArray[Any]
"""Records of `state_type`."""

State = Any
"""One record of `state_type`."""


@cache
def state_type(bins: int) -> np.dtype[Any]:
    """A model at a close. The store keeps these bytes, so a change here needs a migration.

    All zeros is a model that has seen nothing. No field depends on the estimator's settings.
    """
    return np.dtype(
        [
            ("sessions", "<f4"),
            ("moves", "<f4"),  # returns other than zero
            ("averages", "<f4", (6,)),  # of a minute's variance over its profile, by span
            ("weight", "<f4"),  # of all returns in them
            ("profile", "<f4", (bins,)),  # a minute's volatility over the usual, less 1
            ("profile_counts", "<f4", (bins,)),
            ("cycle", "<f4", (7,)),  # a minute's mean variance, on each of the latest weekdays
            ("night", "<f4"),  # the mean size of the overnight return over `night_scale`
            ("nights", "<f4"),
            ("night_scale", "<f4"),  # a session's volatility, as forecast at this close
            ("tails", "<f4", (len(HORIZONS), TAIL_NODES)),  # counts of losses by size
            ("surprises", "<f4", (len(HORIZONS),)),
            ("surprise_sizes", "<f4", (len(HORIZONS),)),  # their sum
            # The one-day forecasts that end in the next session: the close's, then each step's.
            ("open_scales", "<f4", (_MAX_STEPS,)),
            ("open_returns", "<f4", (_MAX_STEPS,)),  # from each one's start to this close
        ]
    )
