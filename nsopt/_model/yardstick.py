"""What counts as small in f and as far in x, measured from the run so far."""

import math

import numpy as np

from .._types import EPS, Array
from .point import Point

RADIUS_FACTOR = 3.0
ROUNDING = 64 * EPS
_LEAST_SHARE = 1e-9


class Yardstick:
    def __init__(self, tol: float, origin: Point) -> None:
        self._tol = max(tol, 4 * EPS)
        self.origin, self._anchor = origin, origin.x
        self.first_radius = max(1.0, math.sqrt(origin.x.dot(origin.x)))
        self.first_slope = math.sqrt(origin.jac.dot(origin.jac)) or 1.0
        # A little of the range that the first call suggests, for a start near the end.
        steepness = np.abs(origin.jac)
        self._hinted = 0.01 * float(steepness.dot(np.abs(origin.x) + 0.01 / len(origin.x)))
        self.scale = np.full(len(origin.x), _LEAST_SHARE)
        self.requested = self.rounding = self.tolerance = 0.0
        self.reach = self.first_radius  # the distance travelled
        self._measured: Point | None = None

    def inherit(self, scale: Array) -> None:
        self.scale = np.maximum(self.scale, scale)

    def observe(self, point: Point, best: Point) -> None:
        length = math.sqrt(point.jac.dot(point.jac))
        if length:
            self.scale = np.maximum(self.scale, np.abs(point.jac) / length)
        if best is self._measured:
            return
        self._measured = best
        self._moved = best.x - self._anchor
        self.reach = max(math.sqrt(self._moved.dot(self._moved)), self.first_radius)
        # Against what f has shown of its range: 1 + |f| alone would be far too
        # loose for a tiny f, or one that rides on a large constant.
        variation = max(abs(self.origin.fun - best.fun), self._hinted)
        self.requested = self._tol * min(1 + abs(best.fun), variation)
        self.tolerance = max(self.requested, self.rounding, 4 * EPS * abs(best.fun))
        # An upper estimate of `rounding`, which only a certificate can measure.
        self.rough = 4 * ROUNDING * (abs(best.fun) + length * self.reach)
        self.remeasure()

    def remeasure(self) -> float:
        """After a short journey, long enough that the slope must have nearly vanished."""
        moved = self.scale * self._moved
        travelled = RADIUS_FACTOR * math.sqrt(moved.dot(moved))
        slope = self.origin.jac / self.scale
        flat = max(self._tol, 1e-6) * math.sqrt(slope.dot(slope))
        short = flat * self.first_radius > self.tolerance
        self.radius = max(travelled, self.tolerance / flat if short else self.first_radius)
        return self.radius

    def resolve(self, rounding: float) -> None:
        """Floor the tolerance at the `rounding` that a certificate has shown."""
        self.rounding, self.tolerance = rounding, max(self.requested, rounding)

    def forget_far_start(self, best: Point) -> bool:
        """A start far beyond the end rounds coarsely. Measure anew from the best point."""
        if not np.linalg.norm(self._moved) > 1e3 * (1 + np.linalg.norm(best.x)):
            return False
        incumbent, self._measured = self._measured, None
        self._anchor, self.rounding = best.x, 0.0
        self.observe(best, incumbent or best)
        return True
