"""What counts as small in f and as far in x, measured from the run so far."""

import math

import numpy as np

from .._inexact import floor
from .._types import EPS, TINY, Array
from .fixed import FixedPart
from .point import Point
from .trail import Trail

# The minimiser is taken to lie within this multiple of the distance travelled.
_RADIUS_FACTOR = 3.0
# In the estimate, a variable counts as at least this steep, against the steepest. Flatter
# ones are left to the challenge, as they are more often saturated than in tiny units.
_LEAST_SHARE = 1e-9
# The challenge goes down to this share. Under a foreign prox it is Euclidean and cannot, so
# the estimate must.
FLATTEST = 1e-20
_FINE = 1e-6  # of the first slope: what counts as vanished, whatever the `tol`
_HINT = 0.01
# Once f has fallen, a guess at its variation counts for at most this multiple of the fall.
_MOST_GUESSED = 10.0
# With more variables each digit costs hundreds of calls, so none is asked for on suspicion.
_LARGE = 250
# There, only a value beyond this multiple of the fall is suspected of holding a constant.
_NATURAL_SIZE = 30.0
_BATCH, _BATCH_ENTRIES = 16, 2**17


class Yardstick:
    def __init__(self, tol: float, origin: Point, fixed: FixedPart, local: bool) -> None:
        self._tol = max(tol, 4 * EPS)
        self.origin, self.trail = origin, Trail(origin)
        self.large, self._settled = len(origin.x) > _LARGE, False
        self._steepness = steepness = np.abs(origin.jac) + fixed.steepness(origin)
        total = math.sqrt(steepness.dot(steepness))
        self.first_radius = max(1.0, math.sqrt(origin.x.dot(origin.x)))
        self.first_slope = math.sqrt(origin.jac.dot(origin.jac)) or total or 1.0
        self._shares = np.maximum(steepness / (total or 1.0), 1e-300)
        self._coupled, self._local = fixed.coupled, local
        self._least_share = _LEAST_SHARE if fixed.known.foreign is None else FLATTEST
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
        self._scale: Array | None = None
        self._radius: float | None = None
        self._unseen: list[Array] = []
        self._calls, self._batch = 0, min(_BATCH, _BATCH_ENTRIES // len(origin.x))

    def inherit(self, shares: Array) -> None:
        self._shares = np.maximum(self._shares, shares)

    @property
    def shares(self) -> Array:
        """The largest share that each variable has had in a subgradient."""
        if self._unseen:
            sizes, self._unseen = np.abs(self._unseen), []
            lengths = np.sqrt(np.einsum("ij,ij->i", sizes, sizes)) + TINY
            self.inherit((sizes / lengths[:, None]).max(axis=0))
        return self._shares

    def observe(self, point: Point, best: Point, single: bool) -> None:
        self._unseen.append(point.jac)
        self._calls += 1
        self.trail.observe(best)
        # Shares settle early, and batches of them cost less.
        if self._calls == 2 or len(self._unseen) > self._batch:
            self._scale = self.scale()
            self._flat = math.nan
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

    def metric_in(self, units: Array) -> Array:
        """The metric in which the first step is what it would be for ``x / units``."""
        radius = max(1.0, float(np.linalg.norm(self.origin.x / units)))
        slope = float(np.linalg.norm(self._steepness * units)) or 1.0
        return units * units * (radius / slope * self.first_slope / self.first_radius)

    def extent(self, x: Array) -> float:
        """How large `x` is, for the rounding of f."""
        return float(self._shares.dot(np.abs(x)))

    def resolve(self, rounding: float) -> None:
        """Floor the tolerance at the `rounding` of some cuts near the best point."""
        self.rounding = rounding
        self.tolerance = max(self.requested, rounding)

    def scale(self, least: float | None = None) -> Array:
        """How steep each variable is. An idle one that is tied to others is typical."""
        least = least or self._least_share
        if self._coupled:
            typical = math.sqrt(self.shares.dot(self.shares) / len(self.shares)) or 1.0
            return np.where(self.shares > 1e-200, np.maximum(self.shares, least), typical)
        return np.maximum(self.shares, least)

    def weighing(self, anew: bool = False) -> tuple[Array, float]:
        """The `scale`, and in its norm the radius that should hold a minimiser.

        After a short journey, it is so long that the slope must have nearly vanished.
        So it is under a loose `tol`, which would hide more valleys, until f has settled.
        """
        if self._scale is None or anew:
            self._scale, self._flat = self.scale(), math.nan
        if math.isnan(self._flat):
            slope = self._steepness / self._scale
            self._flat = min(max(self._tol, 1e-9), _FINE) * math.sqrt(slope.dot(slope))
            self._radius = None
        if self._radius is None:
            moved = self._scale * self._moved
            least = self.tolerance / self._flat if self._flat else self.first_radius
            if self._settled:
                least *= min(_FINE / self._tol, 1.0)
            self._radius = max(
                _RADIUS_FACTOR * math.sqrt(moved.dot(moved)), min(least, 1e3 * self.reach)
            )
        return self._scale, self._radius
