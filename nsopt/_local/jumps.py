"""Jumps next to the best point, such as an adaptive integrator leaves in f.

They are too rare to show along a line, but a run that converges seeks out their edges.
"""

import numpy as np

from .._certificate.bisection import bisect
from .._certificate.probing import Calls, Glance
from .._model.locality import own_values
from .._model.point import Point
from .._model.state import State
from .._types import Array
from .survey import RUNGS_PER_UNIT

_UNEXPLAINED = 10.0  # times the change that the steeper end's slope allows
_RECURRING = 3  # cuts
_TOGETHER = 1 / 8  # of a rise: a hump keeps less in any short piece, and noise more


class Jumps:
    """One is kept in mind until f has fallen by as much: a survey at its edge hides it."""

    def __init__(self, state: State) -> None:
        self._state, self._size, self._level = state, 0.0, 0.0

    def look(self) -> Calls[None]:
        """Cuts only suggest one, as a hump with a level top looks the same to them."""
        standings = self._state.standings
        best, (rises, points) = standings.incumbent, _unexplained(self._state)
        if len(rises) < _RECURRING:
            return
        size = float(np.median(rises))
        if not self.size:
            if (far := (yield Glance(points[rises.argmax()]))) is None:
                return
            least = _TOGETHER * size
            if not (yield from bisect(best, far, standings.merit, least, _glance))[2]:
                return
        self._size, self._level = size, best.fun

    @property
    def size(self) -> float:
        """Of the jump that calls near the best point keep meeting, or 0."""
        return self._size * (self._state.standings.incumbent.fun > self._level - self._size)


def _glance(x: Array) -> Calls[Point | None]:
    return (yield Glance(x))


def _unexplained(state: State) -> tuple[Array, Array]:
    """The rises from the best point that no slope accounts for, and the points nearby."""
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
    jumped = (distances * RUNGS_PER_UNIT < 1) & (rises > _UNEXPLAINED * allowed)
    return rises[jumped], points[jumped]
