"""What counts as small in f and as far in x, measured from the run so far."""

import math

import numpy as np

from .._geometry.geometry import Geometry
from .._inexact import floor
from .._sizes import MAX_SUSPICIOUS
from .._types import EPS, Array
from .point import Point
from .trail import Trail

# The minimiser is taken to lie within this multiple of the distance travelled.
_RADIUS_FACTOR = 3.0
_FINE = 1e-6  # of the first slope: what counts as vanished, whatever the `tol`
_HINT = 0.01
# Once f has fallen, a guess at its variation counts for at most this multiple of the fall.
_MOST_GUESSED = 10.0
# Among many variables, only a value beyond this multiple of the fall may hold a constant.
_NATURAL_SIZE = 30.0


class Yardstick:
    def __init__(
        self, tol: float, origin: Point, steepness: Array, geometry: Geometry, local: bool
    ) -> None:
        self._tol = max(tol, 4 * EPS)
        self.origin, self.trail = origin, Trail(origin)
        self.large, self._settled = len(origin.x) > MAX_SUSPICIOUS, False
        self._steepness, self._geometry, self._local = steepness, geometry, local
        total = math.sqrt(steepness.dot(steepness))
        self.first_radius = max(1.0, math.sqrt(origin.x.dot(origin.x)))
        self.first_slope = math.sqrt(origin.jac.dot(origin.jac)) or total or 1.0
        # A little of the range that the first call suggests, for a start near the end.
        self._hinted = _HINT * float(steepness.dot(np.abs(origin.x)))
        # A start at 0 has no size, and so takes a small step in one of its flat variables.
        sloped = steepness[steepness > 0]
        flat = (
            np.partition(sloped, len(sloped) // 10)[len(sloped) // 10]
            if len(sloped)
            else 0.0
        )
        guessed = _HINT * min(_HINT * float(flat), abs(origin.fun) or math.inf)
        self._guessed = 0.0 if self._hinted else guessed
        self.requested = self.rounding = self.tolerance = 0.0
        self.reach = self.first_radius  # the distance travelled
        self._measured: Point | None = None
        self._frame: object = None
        self._radius: float | None = None

    def observe(self, best: Point, single: bool) -> None:
        self.trail.observe(best)
        if best is self._measured:
            return
        self._measured, self._radius = best, None
        self._moved = best.x - self.origin.x
        self.reach = max(math.sqrt(self._moved.dot(self._moved)), self.first_radius)
        # Against what f has shown of its range: 1 + |f| alone would be far too
        # loose for a tiny f, or one that rides on a large constant.
        variation = abs(self.origin.fun - best.fun)
        guessed = min(self._guessed, _MOST_GUESSED * variation or math.inf)
        variation = max(variation, self._hinted, guessed)
        if self._local:  # no bound will show how much of a large fall is still to come
            variation = min(variation, abs(best.fun) + _HINT * variation)
        elif self.large and 0 < variation < (size := abs(best.fun)):
            natural = _NATURAL_SIZE * variation
            variation = max(variation, min(size, natural * (natural / size)))
        self.requested = self._tol * min(1 + abs(best.fun), variation)
        self.rounding = 0.0
        self.resolve(floor(abs(best.fun) + abs(best.loss), single))

    def note_step(self, among_kinks: bool) -> None:
        """There a slope vanishes only with a cut per kink, so a value that has settled
        stands in for that. A smooth slope soon vanishes, and shows any valley.
        """
        assert self._measured is not None
        fall = self.trail.earlier.fun - self._measured.fun
        if (settled := among_kinks and fall <= self.tolerance) != self._settled:
            self._settled, self._radius = settled, None

    def extent(self, x: Array) -> float:
        """How large `x` is, for the rounding of f."""
        return float(self._geometry.shares.dot(np.abs(x)))

    def resolve(self, rounding: float) -> None:
        """Floor the tolerance at the `rounding` of some cuts near the best point."""
        self.rounding = rounding
        self.tolerance = max(self.requested, rounding)

    def radius(self) -> float:
        """How far off a minimiser may be, in the geometry's norm.

        After a short journey, it is so long that the slope must have nearly vanished.
        So it is under a loose `tol`, which would hide more valleys, until f has settled.
        """
        geometry = self._geometry
        if geometry.frame is not self._frame:
            self._frame, self._radius = geometry.frame, None
            self.weighed_slope = float(np.linalg.norm(self._steepness * geometry.lengths))
        if self._radius is None:
            flat = min(max(self._tol, 1e-9), _FINE) * self.weighed_slope
            least = self.tolerance / flat if flat else self.first_radius
            if self._settled:
                least *= min(_FINE / self._tol, 1.0)
            least = min(least, 1e3 * self.reach / geometry.lengths.min())
            self._radius = max(_RADIUS_FACTOR * geometry.distance(self._moved), least)
        return self._radius
