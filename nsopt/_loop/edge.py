"""Getting inside a domain of which only walls are known.

A step that ends on a wall is still outside if the domain is curved, or if the oracle's
own solver rejects its edge. The walls are then moved inwards for the next point, by about
as much as it would miss. The model, and so every proof, keeps the true walls.
"""

import numpy as np

from .._master.problem import Effort
from .._master.projection import Region, nearest
from .._types import Array

# Against the point's size: LP solvers have tolerances up to about the first.
_BARELY = 1e-6
_LEAST_MARGIN = 1e-12


def barely(x: Array, depth: float) -> bool:
    return bool(depth <= _BARELY * (np.abs(x).max() or 1.0))


class Edge:
    def __init__(self) -> None:
        self._margin = self._used = 0.0
        self._barely = self._engaged = False
        self.misses = 0

    def missed(self, x: Array, depth: float) -> None:
        size = float(np.abs(x).max()) or 1.0
        self._barely = barely(x, depth)
        self.misses += 1
        self._margin = 2 * (depth + self._used)
        if self._barely:
            self._margin = max(2 * self._margin, _LEAST_MARGIN * size)

    def hit(self) -> None:
        self._engaged, self.misses = self._used > 0, 0
        self._margin = self._margin / 4 if self._engaged else 0.0

    def margin(self, affordable: float) -> float:
        """How far inside to stay. A deep cut is left for the method to learn from."""
        forced = self._barely and self.misses > 0
        wanted = (self._engaged or self.misses > 1) and self._margin <= affordable
        self._used = self._margin if forced or wanted else 0.0
        return self._used

    def retreat(self, region: Region, movable: Array, x: Array, effort: Effort) -> Array:
        """The nearest point with the margin to the `movable` walls, if there is one."""
        for margin in (self._used, self._used / 16):
            walls = region.walls._replace(offsets=region.walls.offsets + margin * movable)
            if (walls.offsets + walls.slopes.dot(x))[movable].max(initial=0.0) <= 0:
                return x
            step = nearest(region._replace(walls=walls), x, effort, passes=30)
            if step.feasible and np.abs(step.x - x).max() <= 1e4 * margin:
                self._used = margin
                return step.x
        self._used = 0.0
        return x
