"""How far `adaptive` plans a step, and how much of that it takes.

Among many variables a long step ends where the model is poor, so null steps shorten it.
But a short step rests on the few cuts nearest the centre, promises a sliver of the gap, and
jams. So the step is planned as far ahead as the run has lately come, and the call is made
at the share of it that the null steps allow, as in in-out separation. By convexity that
call either descends or cuts off the step's end.
"""

import numpy as np

from .._master.basis import Basis
from .._model.point import Point
from .._model.state import State
from .._types import TINY, Array

_HORIZON = 0.7  # of the step size that would make the run's recent move in one step
_RATE = 0.2  # the power with which t nears that: a jump would change all the cuts in use
_LEAST_SHARE = 0.1  # nearer calls would only repeat the centre's cut


def least_t(
    state: State,
    centre: Point,
    t: float,
    metric: Array | Basis,
    promised: float,
    weight: float,
) -> float:
    """It grows only while steps promise less than the run has lately gained."""
    _, standings, yardstick, _ = state
    earlier = yardstick.trail.earlier
    fall = standings.merit(earlier) - standings.merit(centre)
    if not (isinstance(metric, np.ndarray) and fall > yardstick.rounding):
        return 0.0
    move = centre.x - earlier.x
    secant = float(move.dot(move / metric)) / fall
    growth = (weight * fall / max(promised, TINY)) ** _RATE
    return min(_HORIZON * weight * secant, t * growth)


def share_taken(stride: float, t: float) -> float:
    """Of a step planned with `t`, when the null steps ask for the step size `stride`."""
    return min(max(stride / t, _LEAST_SHARE), 1.0)
