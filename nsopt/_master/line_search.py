"""The exact line search that keeps bounds out of the QP."""

import numpy as np

from .._types import Array
from .data import Box


def best_fraction(raw: Array, move: Array, push: Array, room: Box, ascent: float) -> float:
    """The ``s`` in ``[0, 1]`` at which the dual function stops rising.

    Its derivative, ``ascent + push @ (clip(raw + s * move) - clip(raw))``, is
    piecewise linear and falls while a variable is strictly within `room`.
    """
    start, end = room.clip(raw), room.clip(raw + move)
    travel = end - start
    if not push.dot(travel) < -ascent * (1 + 1e-6):
        return 1.0
    moving = np.flatnonzero(travel)
    raw, move = raw[moving], move[moving]
    rate = -push[moving] * move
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
