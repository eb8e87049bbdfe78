"""Line searches on the dual, which keep the known terms out of the QP.

Along a move of the multipliers that adds `push` to the slope, the dual's derivative is
``ascent + push @ (step(s) - step(0))``, and it falls with ``s``.
"""

import math
from collections.abc import Callable

import numpy as np

from ..._types import Array
from ..data import Box

_MAX_TRIES = 24


def best_fraction(raw: Array, move: Array, push: Array, room: Box, ascent: float) -> float:
    """The exact ``s`` in ``[0, 1]``, where the step adds up clipped segments.

    `raw` and `room` have one row per segment.
    """
    start, end = room.clip(raw), room.clip(raw + move)
    travel = end - start
    if not travel.dot(push).sum() < -ascent * (1 + 1e-6):
        return 1.0
    moving = travel.nonzero()
    raw, move = raw[moving], move[moving[1]]
    rate = -push[moving[1]] * move
    enters = (start[moving] - raw) / move
    leaves = (end[moving] - raw) / move
    knots = np.concatenate([enters, leaves])
    order = knots.argsort()
    knots = knots[order]
    rates = np.concatenate([rate, -rate])[order].cumsum()[:-1]
    lost = (rates * (knots[1:] - knots[:-1])).cumsum()
    last = int(lost.searchsorted(ascent))
    if last == len(lost) or rates[last] <= 0:
        return min(float(knots[-1]), 1.0)
    before = lost[last - 1] if last else 0.0
    return min(float(knots[last] + (ascent - before) / rates[last]), 1.0)


def good_fraction(derivative: Callable[[float], float], ascent: float) -> float:
    """An ``s`` in ``[0, 1]`` at which the derivative has lost most of its `ascent`."""
    low, at_low, high, at_high = 0.0, ascent, 1.0, derivative(1.0)
    if at_high >= -0.3 * ascent:
        return 1.0
    for tries in range(_MAX_TRIES):
        s = low + min(max(at_low / (at_low - at_high), 0.1), 0.9) * (high - low)
        if tries and high > 4 * low:  # a flat prox makes the Newton step far too long
            s = math.sqrt(low * high) or high / 30
        here = derivative(s)
        if abs(here) <= 0.3 * ascent:
            return s
        if here > 0:
            low, at_low = s, here
        else:
            high, at_high = s, here
    return low
