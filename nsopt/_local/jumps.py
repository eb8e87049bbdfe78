"""Jumps next to the best point, such as an adaptive integrator leaves in f.

They are too rare to show along a line, but a run that converges seeks out their edges.
"""

import numpy as np

from .._model.locality import own_values
from .._model.state import State
from .survey import RUNGS_PER_UNIT

_UNEXPLAINED = 10.0  # times the change that the steeper end's slope allows
_RECURRING = 3  # cuts


class Jumps:
    """One is kept in mind until f has fallen by as much: a survey at its edge hides it."""

    def __init__(self, state: State) -> None:
        self._state, self._size, self._level = state, 0.0, 0.0

    def look(self) -> None:
        if size := _among_cuts(self._state):
            self._size, self._level = size, self._state.standings.incumbent.fun

    @property
    def size(self) -> float:
        """Of the jump that calls near the best point keep meeting, or 0."""
        return self._size * (self._state.standings.incumbent.fun > self._level - self._size)


def _among_cuts(state: State) -> float:
    model, standings, yardstick, _, geometry = state
    cuts, best, frame = model.cuts, standings.incumbent, geometry.frame
    slots = cuts.of_oracle()
    slopes, points = cuts.slopes[slots], cuts.points[slots]
    heights = np.broadcast_to(best.heights, cuts.groups)[cuts.owner[slots]]
    rises = own_values(cuts, slots) - heights
    distances = np.linalg.norm(frame.moves_in(points - best.x), axis=1)
    steepness = np.linalg.norm(frame.slopes_in(slopes), axis=1)
    # Of the pieces, whose slopes may cancel in their sum.
    at_best = steepness[distances == 0].max(initial=geometry.steepness(best.jac))
    allowed = np.maximum(steepness, at_best) * distances + yardstick.tolerance
    jumps = rises[(distances * RUNGS_PER_UNIT < 1) & (rises > _UNEXPLAINED * allowed)]
    return float(np.median(jumps)) if len(jumps) >= _RECURRING else 0.0
