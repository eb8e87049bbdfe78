"""The model of a function that need not be convex, which holds near one centre.

A tangent of such a function may pass above it. So each cut is made one of
``f + eta |z - centre|^2 / (2 t)``, for an ``eta`` at which all the cuts of its piece lie
below f at the centre, as in Hare and Sagastizábal's redistributed bundle method. While f
looks convex, ``eta`` is 0 and the cuts stay as they are.
"""

from typing import NamedTuple

import numpy as np

from .._inexact import floor
from .._master.basis import Basis
from .._master.data import Rows
from .._types import TINY, Array
from .cuts import CutStore
from .point import Cuts, Point
from .yardstick import Yardstick

# eta is this multiple of the least that would do, as the next call may show more.
_SAFETY = 2.0
# A cut from afar meets f somewhere, and looks like a kink there. So curvature is forgotten
# only at this rate a step, and once any was seen, eta is no less than the second.
_FORGETTING, _LEAST_ETA = 0.5, 0.05
_STRICT_FORGETTING = 0.9  # a claim is worth more calls than a step
_BENDING = 0.1  # of what the run has gained: how much f may bend over the short ranges
NEAR = 1e-3  # of the short ranges: the furthest that a cut counts as from the centre
# The error of a differenced slope may add up to so many tolerances: on its way to the
# centre, and over this share of what is near. Coarser slopes could cancel by chance.
_DRIFT, _LEAST_WAY = 3.0, 0.1
_QUIET = 0.03  # of the gain: a variable that is worth less over its size has hardly sloped


class Ranges(NamedTuple):
    """Two guesses at how far each variable could usefully move."""

    short: Array
    long: Array


class Locality:
    """`size` is each variable's unit, as far as the start tells."""

    def __init__(
        self, yardstick: Yardstick, noise: float, centre: Point, size: Array
    ) -> None:
        self._yardstick, self._noise, self.centre = yardstick, noise, centre
        self.size = size
        self._steepest = np.maximum(np.abs(yardstick.origin.jac), np.abs(centre.jac))
        self._seen = self._steepest  # at any call
        self._curvatures = np.zeros((2, 1))  # by piece: for steps, and strict
        self._extent = np.maximum(self.size, np.abs(centre.x))
        self._distrusted: Array | None = None

    def first_penalty_parameter(self) -> float:
        """What f varies over the sizes, as the constraints are scaled to vary by 1."""
        return float(np.abs(self.centre.jac).dot(self.size)) or abs(self.centre.fun) or 1.0

    def observe(self, point: Point) -> None:
        self._seen = np.maximum(self._seen, np.abs(point.jac))

    def move_to(self, centre: Point, distrusted: Array | None) -> None:
        """Cuts from before the move `distrusted` are to be of no account."""
        self._distrusted = distrusted
        self.centre, self._steepest = centre, np.maximum(self._steepest, np.abs(centre.jac))
        self._extent = np.maximum(self._extent, np.abs(centre.x))
        self._curvatures = self._curvatures * [[_FORGETTING], [_STRICT_FORGETTING]]

    def ranges(self) -> Ranges:
        """Two ranges for each variable. One is the largest size that it has had. The other
        is the move that would, at its steepest, gain as much as the run has, which holds
        in any units and for a start at 0.
        """
        origin, x = self._yardstick.origin, self.centre.x
        # On a tie, a variable may slope only beside the centre.
        steepest = np.where(self._steepest > 0, self._steepest, self._seen)
        size, sloped = self._extent, steepest > 0
        by_slope = np.where(sloped, self._gain() / (steepest + ~sloped), size)
        short = np.minimum(size, np.maximum(by_slope, np.abs(x - origin.x)))
        return Ranges(np.maximum(short, TINY), np.maximum(size, by_slope))

    def quiet(self) -> Array:
        """The variables that have had next to no slope at any centre."""
        origin = self._yardstick.origin  # from a saddle, there is no gain to go by
        scale = max(self._gain(), np.abs(origin.jac).dot(np.abs(origin.x)))
        return self._steepest * self._extent < _QUIET * scale

    def near(self) -> Array:
        """The moves over which f may bend by the tolerance, unseen by any cut."""
        share = (self._yardstick.tolerance / (_BENDING * self._gain())) ** 0.5
        return self.ranges().short * min(share or NEAR, NEAR)

    def _gain(self) -> float:
        fall = abs(self._yardstick.origin.fun - self.centre.fun)
        return max(fall, self._yardstick.tolerance / NEAR**2, TINY)

    def overreach(self, x: Array) -> float:
        """Above 1 if `x` is so far from the centre that it may be in another basin."""
        return float((np.abs(x - self.centre.x) / self.ranges().long).max())

    def rows(
        self,
        cuts: CutStore,
        t: float,
        metric: Array | Basis,
        penalty_parameter: float,
        strict: bool,
    ) -> Rows:
        """The cuts, lowered and tilted for a step of size `t` in `metric`.

        `strict` ones keep the function's own slopes, and count only if from near.
        """
        rows, centre = cuts.rows(), self.centre
        own = cuts.fixed + np.flatnonzero(rows.owner[cuts.fixed :] < rows.pieces)
        owner, slopes, away = rows.owner[own], rows.slopes[own], cuts.points[own] - centre.x
        pull = (away / metric if isinstance(metric, np.ndarray) else metric.pulls(away)) / t
        spread = 0.5 * np.einsum("ij,ij->i", away, pull)

        heights = np.full(rows.pieces, centre.distance)
        heights[: cuts.groups] = centre.heights
        errors = heights[owner] - rows.offsets[own] - slopes.dot(centre.x)
        excused = floor(cuts.sizes[own]) + 2 * self._noise * (owner < cuts.groups)
        drift = (np.abs(away) * centre.slope_error).sum(axis=1)
        excused += drift
        needed = np.zeros(rows.pieces)
        np.maximum.at(needed, owner, (spread > 0) * -(errors + excused) / (spread + TINY))
        self._curvatures = np.maximum(self._curvatures, needed / t)
        curvature = self._curvatures[int(strict)]

        weight = np.where(owner < cuts.groups, 1.0, penalty_parameter)
        eta = _SAFETY * t * curvature[owner] * weight
        eta += _LEAST_ETA / cuts.groups * curvature.any()
        errors = np.maximum(errors * weight + eta * spread, 0.0)
        slopes *= weight[:, None]
        if (move := self._distrusted) is not None:
            move = move / self.size
            back = (away / self.size).dot(move) / move.dot(move)
            errors += (np.abs(back) > 0.5) * self._yardstick.tolerance / NEAR**2
        if strict:
            remoteness = np.mean((away / self.near()) ** 2, axis=1)
            errors += self._yardstick.tolerance / cuts.groups * remoteness
            drift += _LEAST_WAY * np.sum(self.near() * centre.slope_error)
            errors += np.maximum(drift - _DRIFT * self._yardstick.tolerance, 0.0)
        else:
            slopes += eta[:, None] * pull
        rows = Rows(rows.slopes.copy(), rows.offsets.copy(), rows.norms.copy(), *rows[3:])
        rows.slopes[own], rows.norms[own] = slopes, np.linalg.norm(slopes, axis=1)
        rows.offsets[own] = heights[owner] * weight - errors - slopes.dot(centre.x)
        return rows


def as_centre(
    point: Point, cuts: Cuts, of_constraints: Cuts, slope_error: Array | float
) -> Point:
    """`point`, with what the model needs to know to be centred on it."""
    return point._replace(
        heights=np.array(cuts.values) if len(set(cuts.owners)) > 1 else point.loss,
        outward=of_constraints.slopes[0] if point.distance else None,
        slope_error=slope_error,
    )
