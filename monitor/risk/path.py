"""The price path of a session, and what can be read off a window of it.

A window is three arrays of shape (n,), one entry a minute: the log `returns`, the tri-power
`triples`, and the `volumes`, which are NaN where the minute had no bar. A bar of several minutes
has its return and volume at its last minute, and the volume `INSIDE_BAR` at the others.
"""

import math

import numpy as np

from monitor.risk.arrays import Floats, Ints
from monitor.risk.compiled import compiled
from monitor.risk.method import MAX_GAP_MINUTES

INSIDE_BAR = -1.0
# A price over five times, or under a fifth of, the one before is more often wrong than real.
SUSPECT_MOVE = math.log(5)
THIN_BELOW = 0.9
# A bad print: a move of this many typical moves, then one that takes back nearly all of it.
_REVERSAL_MOVES = 12.0
_REVERSAL_REMAINDER = 0.25


@compiled
def fill_returns(first_open: float, closes: Floats, returns: Floats, start: int) -> None:
    """Write the log returns of minutes `start` onwards. A NaN close repeats the last price."""
    price = first_open
    for minute in range(start - 1, -1, -1):
        if not math.isnan(closes[minute]):
            price = closes[minute]
            break
    for minute in range(start, len(closes)):
        if math.isnan(closes[minute]):
            returns[minute] = 0.0
        else:
            returns[minute] = math.log(closes[minute] / price)
            price = closes[minute]


@compiled
def fill_triples(returns: Floats, triples: Floats, start: int) -> None:
    """Write |rₗ₋₂ rₗ₋₁ rₗ|^(2/3) for minutes `start` onwards: one product for one new bar."""
    for minute in range(start, len(returns)):
        product = returns[minute - 2] * returns[minute - 1] * returns[minute] if minute > 1 else 0.0
        triples[minute] = abs(product) ** (2 / 3)


def minute_returns(first_open: float, closes: Floats) -> Floats:
    """The session's one-minute log returns; shape (N,), as `closes`."""
    returns = np.empty(len(closes))
    fill_returns(first_open, closes, returns, 0)
    return returns


def triple_products(returns: Floats) -> Floats:
    triples = np.empty(len(returns))
    fill_triples(returns, triples, 0)
    return triples


@compiled
def count_bars(volumes: Floats) -> tuple[int, int, int]:
    """The minutes that a bar covers, those that end one, and the longest run without any."""
    covered = closes = run = longest = 0
    for minute in range(len(volumes)):
        missing = math.isnan(volumes[minute])
        covered += 0 if missing else 1
        closes += volumes[minute] >= 0
        run = run + 1 if missing else 0
        longest = max(longest, run)
    return covered, closes, longest


@compiled
def priced_minutes(volumes: Floats) -> Ints:
    """The minutes that a fit reads: all of them, or in a thin window those that end a bar.

    Repeated prices zero the triple products and bunch the grid, which would fatten the tail.
    """
    closes = 0
    for minute in range(len(volumes)):
        closes += volumes[minute] >= 0
    is_thin = 2 <= closes < THIN_BELOW * len(volumes)
    return np.flatnonzero(volumes >= 0) if is_thin else np.arange(len(volumes))


@compiled
def has_open_and_close(volumes: Floats) -> bool:
    """Whether a whole session's return is known: its first and last 30 minutes have a bar."""
    start, end = volumes[:MAX_GAP_MINUTES], volumes[-MAX_GAP_MINUTES:]
    return count_bars(start)[0] > 0 and count_bars(end)[0] > 0


@compiled
def first_suspect(returns: Floats) -> int:
    """The first minute whose move is beyond `SUSPECT_MOVE`, or −1."""
    for minute in range(len(returns)):
        if abs(returns[minute]) > SUSPECT_MOVE:
            return minute
    return -1


@compiled
def count_reversals(returns: Floats) -> int:
    """The number of spikes that the next move undoes, as it does a bad print."""
    moves, total, largest = 0, 0.0, 0.0
    for minute in range(len(returns)):
        size = abs(returns[minute])
        moves += size > 0
        total += size
        largest = max(largest, size)
    if moves < 10 or largest * moves < _REVERSAL_MOVES * (total - 2 * largest):
        return 0
    reversals, previous = 0, 0.0
    for move in returns:
        if move != 0:
            typical = (total - abs(previous) - abs(move)) / (moves - 2)
            is_spike = abs(previous) > _REVERSAL_MOVES * typical
            if is_spike and abs(previous + move) < _REVERSAL_REMAINDER * abs(previous):
                reversals, previous = reversals + 1, 0.0
            else:
                previous = move
    return reversals
