"""What counts as small in f and as far in x, measured from the run so far."""

import math
from functools import cached_property

import numpy as np

from .._geometry.geometry import Geometry
from .._inexact import floor
from .._inputs.options import Options
from .._sizes import MAX_SUSPICIOUS
from .._types import EPS, TINY, Array
from .point import Point
from .trail import Trail

# The minimiser is taken to lie within this multiple of the distance travelled.
_RADIUS_FACTOR = 3.0
_FINE = 1e-6  # of the first slope: what counts as vanished, whatever the `tol`
# On the tolerance, once f has settled among kinks. The cuts that a proof takes grow as the
# room between f and the tolerance shrinks. Much more would pass the plateaus of chains and
# valleys, whose slope no call can tell from what is left of the kinks'.
_LENIENCY = 2.0
FEW_KINKS = 20  # a smooth function's steps rest on fewer cuts
_HINT = 0.01
RISE, _CLEAR = 0.01, 30.0  # of the variation, and times what cannot be told
# Once f has fallen, a guess at its variation counts for at most this multiple of the fall.
_MOST_GUESSED = 10.0
# Among many variables, only a value beyond this multiple of the fall may hold a constant.
_NATURAL_SIZE = 30.0


class Yardstick:
    """The `tolerance` is the `requested` share of f's `variation`, or its `rounding`.

    It is wider while the run is `lenient`.
    """

    def __init__(
        self, options: Options, origin: Point, steepness: Array, geometry: Geometry
    ) -> None:
        self._tol, self._local = max(options.tol, 4 * EPS), not options.convex
        self._steepness, self._geometry = steepness, geometry
        self.origin, self.trail, self.noise = origin, Trail(origin), options.noise
        self.large = len(origin.x) > MAX_SUSPICIOUS
        # Long steps among the kinks of sparse rows are dear, so none is tried before then.
        self.awaits_settling = self.lenient = False
        self._flat = min(self._tol, _FINE)  # of the first slope: what counts as vanished
        self.first_radius = max(1.0, math.sqrt(origin.x.dot(origin.x)))
        self.first_slope = float(
            np.linalg.norm(origin.jac) or np.linalg.norm(steepness) or 1.0
        )
        self.reach = self.first_radius  # the distance travelled
        self.sizes = geometry.lengths if self._local else np.abs(origin.x)  # at the start
        self.variation = self.requested = self.rounding = self.tolerance = 0.0
        self._noiseless = 0.0  # the part of the `rounding` that stays if the noise falls
        self._measured, self._frame = origin, geometry.frame
        self._radius: float | None = None
        self._reframe()
        self._measure(single=False)

    @property
    def strict_tolerance(self) -> float:
        """Without any leniency."""
        return max(self.requested, self.rounding)

    @property
    def resolution(self) -> float:
        """The least fall that a call can tell."""
        return max(self.tolerance, self.noise, TINY)

    @property
    def least_rise(self) -> float:
        """A change of f that stands clear of what the run cannot tell."""
        return _CLEAR * max(self.rounding, self.noise)

    @property
    def rise(self) -> float:
        """The change of f by which a local run measures its geometry."""
        return max(RISE * self.variation, _CLEAR * self.tolerance, self.least_rise, TINY)

    def observe(self, best: Point, single: bool) -> None:
        self.trail.observe(best)
        if best is not self._measured or best is self.origin:
            self._measured, self._radius = best, None
            self._measure(single)

    def allow_for(self, rounding: float, noise: float) -> None:
        """What differences resolve, and the `noise` that they have met."""
        self.noise, self._noiseless = noise, max(self._noiseless, rounding)
        self.resolve(self._noiseless + noise)

    def _reframe(self) -> None:
        self._frame, self._radius = self._geometry.frame, None
        self.weighed_slope = float(np.linalg.norm(self._steepness * self._frame.lengths))

    def _measure(self, single: bool) -> None:
        best = self._measured
        self._moved = best.x - self.origin.x
        self.reach = max(math.sqrt(self._moved.dot(self._moved)), self.first_radius)
        # Against what f has shown of its range: 1 + |f| alone would be far too
        # loose for a tiny f, or one that rides on a large constant.
        fall = abs(self.origin.fun - best.fun)
        variation = max(fall, self._hinted(fall))
        if self._local:  # no bound will show how much of a large fall is still to come
            variation = min(variation, abs(best.fun) + _HINT * min(variation, 1.0))
        elif self.large and 0 < variation < (size := abs(best.fun)):
            natural = _NATURAL_SIZE * variation
            variation = max(variation, min(size, natural * (natural / size)))
        self.variation = min(1 + abs(best.fun), variation)
        self.requested = self._tol * self.variation
        rounding = floor(abs(best.fun) + abs(best.loss), single)
        if self._local:  # which weighs no cuts to learn of the rounding of x
            of_x = floor(np.abs(best.jac).dot(np.abs(best.x)))
            rounding += min(self._tol * (1 + abs(best.fun)), of_x)
        self._noiseless = rounding
        self.resolve(rounding)

    def _hinted(self, fall: float) -> float:
        """A little of the range that the first call suggests, for a start near the end."""
        hinted, fell = _HINT * float(self._steepness.dot(self.sizes)), fall > self.rounding
        if hinted and (fell or not self._local):
            return hinted
        return max(hinted, min(self._guessed, _MOST_GUESSED * fall if fell else math.inf))

    @cached_property
    def _guessed(self) -> float:
        """For a start without a size. That of a local run may have no slope."""
        sloped, size = self._steepness[self._steepness > 0], abs(self.origin.fun)
        if self._local or not len(sloped):
            return self._local * _HINT * (size or 1.0)
        flat = np.partition(sloped, len(sloped) // 10)[len(sloped) // 10]
        return _HINT * min(_HINT * float(flat), size or math.inf)

    def note_kinks(self, learnt: int, known: int, slope_falls: bool) -> None:
        """So many hold the last step: cuts, and rows that the solver was given.

        Among k kinks a slope vanishes only after k calls, whose steps cost k^3 each. So
        the run is lenient once the last third of its calls has gained next to nothing.
        A loose `tol` on the slope can hide any gain, so that takes half of the calls.
        """
        gain = abs(self.trail.earlier.fun - self._measured.fun)
        settled = gain <= _LENIENCY * self.requested
        self.awaits_settling = known > FEW_KINKS and (slope_falls or not settled)
        lenient = settled and learnt + known > FEW_KINKS
        long_settled = lenient and self.trail.late_change <= self.requested
        flat = self._tol if long_settled else min(self._tol, _FINE)
        if (lenient, flat) != (self.lenient, self._flat):
            self.lenient, self._flat, self._radius = lenient, flat, None
            self.resolve(self.rounding)

    def extent(self, x: Array) -> float:
        """How large `x` is, for the rounding of f."""
        return float(self._geometry.shares.dot(np.abs(x)))

    def resolve(self, rounding: float) -> None:
        """Floor the tolerance at the `rounding` of some cuts near the best point."""
        self.rounding = rounding
        leniency = _LENIENCY if self.lenient else 1.0
        self.tolerance = max(leniency * self.requested, rounding)

    def radius(self) -> float:
        """How far off a minimiser may be, in the geometry's norm.

        After a short journey, it is so long that the slope must have nearly vanished.
        So it is under a loose `tol`, which would hide more valleys, until f has settled.
        """
        geometry = self._geometry
        if geometry.frame is not self._frame:
            self._reframe()
        if self._radius is None:
            slope = max(self._flat, 1e-9) * self.weighed_slope
            least = self.strict_tolerance / slope if slope else self.first_radius
            least = min(least, 1e3 * self.reach / geometry.lengths.min())
            # Under a loose `tol` on the slope, only the journey guards against a chain.
            journeys = 1.0 if self.lenient and self._flat <= _FINE else _RADIUS_FACTOR
            self._radius = max(journeys * geometry.distance(self._moved), least)
        return self._radius
