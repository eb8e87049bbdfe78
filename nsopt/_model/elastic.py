"""The penalty parameter of constraints that need not be convex.

It is exact while it exceeds the constraints' multipliers. Far above them, it makes the
curvature of the constraints hold every step back. So it is kept near twice their sum.
"""

import math

import numpy as np

from .._master.data import Rows, Step
from .._types import Array
from .cuts import CutStore
from .standings import Standings

SATURATED = 0.9  # of the penalty: the multipliers would be larger if they could
_RAISE = 4.0
# Times what would do: a penalty beyond the first is brought down at once, to the second.
_EXCESSIVE, _AMPLE = 1e3, 30.0


def follow_multipliers(cuts: CutStore, standings: Standings) -> None:
    """Not down where f is level: they then only pay for the step, and fall for ever."""
    weights, own = cuts.weights[: cuts.size], cuts.of_oracle()
    used = _share_in_use(cuts, weights)
    if used > (0.0 if weights[own].dot(cuts.norms[own]) else 0.5):
        standings.scale_penalty(towards_multipliers(used))


def eased(cuts: CutStore, standings: Standings, share: float) -> bool:
    """Lower it if it dwarfs the multipliers, and f, which had this `share` in a survey.

    The units would be those of the penalty, and over them any slope of f looks like none.
    """
    if not cuts.elastic:
        return False
    needed = max(share, _share_in_use(cuts, cuts.weights[: cuts.size]))
    return needed * _EXCESSIVE < 1 and standings.scale_penalty(_AMPLE * needed)


def towards_multipliers(used: float) -> float:
    """The factor if they have `used` this share: up at once, and down half of the way."""
    return 2 * used if used > 0.5 else math.sqrt(2 * used)


def raised_against(
    step: Step, rows: Rows, cuts: CutStore, standings: Standings, distance: float
) -> bool:
    """Raise it if `step` would pay it to end further out than the centre's `distance`."""
    own = rows.owner == rows.pieces - 1
    paid = (rows.offsets[own] + rows.slopes[own].dot(step.x)).max()
    outwards = paid > standings.penalty_parameter * distance
    saturated = outwards and _share_in_use(cuts, step.weights) > SATURATED
    return bool(saturated and standings.scale_penalty(_RAISE))


def _share_in_use(cuts: CutStore, weights: Array) -> float:
    """The two sides of an equality cancel: they only bend the model along it."""
    net: dict[tuple[str, int], float] = {}
    used = np.flatnonzero(weights * (cuts.owner[: len(weights)] == cuts.pieces - 1))
    for slot in used.tolist():
        for row, scale in cuts.riders.get(slot, {}).items():
            net[row] = net.get(row, 0.0) + math.copysign(weights[slot], scale)
    return sum(map(abs, net.values()))
