"""The model of a function that need not be convex, which holds near one centre.

A tangent of such a function may pass above it. So each cut is made one of
``f + eta |z - centre|^2 / (2 t)``, for an ``eta`` at which all the cuts of its piece lie
below f at the centre, as in Hare and Sagastizábal's redistributed bundle method. While f
looks convex, ``eta`` is 0 and the cuts stay as they are.
"""

import numpy as np

from .._geometry.geometry import Geometry
from .._inexact import floor, likely
from .._master.basis import Basis
from .._master.data import Rows
from .._types import TINY, Array
from .cuts import CutStore
from .point import Cuts, Point, SlopeError
from .yardstick import Yardstick

# eta is this multiple of the least that would do, as the next call may show more.
_SAFETY = 2.0
# A cut from afar meets f somewhere, and looks like a kink there. So curvature is forgotten
# only at this rate a step, and once any was seen, eta is no less than the second.
_FORGETTING, _LEAST_ETA = 0.5, 0.05
_STRICT_FORGETTING = 0.9  # a claim is worth more calls than a step
NEAR = (
    1e-3  # of a unit, at the default tolerance: as far as a cut counts as from the centre
)
_NEAR_RISE = 0.1  # the units over which a parabola rises by about the yardstick's rise
# The error of a differenced slope may add up to so many tolerances: on its way to the
# centre, and over this share of what is near. Coarser slopes could cancel by chance.
_DRIFT, _LEAST_WAY = 3.0, 0.1
_QUIET = 0.01  # of a unit: an axis along which the run has moved less has hardly sloped


class Locality:
    def __init__(self, yardstick: Yardstick, geometry: Geometry, centre: Point) -> None:
        self._yardstick, self._geometry, self.centre = yardstick, geometry, centre
        self._curvatures = np.zeros((2, 1))  # by piece: for steps, and strict
        self._steepest, self._frame = np.abs(centre.jac), geometry.frame
        self._distrusted: Array | None = None

    def move_to(self, centre: Point, distrusted: Array | None) -> None:
        """Cuts from before the move `distrusted` are to be of no account."""
        self.centre, self._distrusted = centre, distrusted
        self._steepest = np.maximum(self._steepest, np.abs(centre.jac))
        self._curvatures = self._curvatures * [[_FORGETTING], [_STRICT_FORGETTING]]

    def quiet(self) -> Array:
        """The axes along which the run has hardly moved."""
        moved = self._geometry.frame.moves_in(self.centre.x - self._yardstick.origin.x)
        return np.abs(moved) < _QUIET

    def near(self) -> float:
        """The units over which f may bend by the tolerance, unseen by any cut."""
        return _NEAR_RISE * (self._yardstick.resolution / self._yardstick.rise) ** 0.5

    def overreach(self, x: Array) -> float:
        """Above 1 if `x` is so far from the centre that it may be in another basin."""
        frame, gain = (
            self._geometry.frame,
            abs(self._yardstick.origin.fun - self.centre.fun),
        )
        # A gentle variable may go as far as would, at its steepest, gain what the run has.
        gentle = np.where(self._steepest > 0, gain / (self._steepest + TINY), 0.0)
        reach = frame.extents(self.centre.x)
        if frame.basis is None:
            reach = np.maximum(reach, gentle / frame.lengths)
        return float((np.abs(frame.moves_in(x - self.centre.x)) / reach).max())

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
        if self._geometry.frame is not self._frame:  # whose units the curvatures are in
            self._frame, self._curvatures = self._geometry.frame, 0 * self._curvatures
        own = cuts.fixed + np.flatnonzero(rows.owner[cuts.fixed :] < rows.pieces)
        owner, slopes, away = rows.owner[own], rows.slopes[own], cuts.points[own] - centre.x
        pull = (away / metric if isinstance(metric, np.ndarray) else metric.pulls(away)) / t
        spread = 0.5 * np.einsum("ij,ij->i", away, pull)

        heights = np.full(rows.pieces, centre.distance)
        heights[: cuts.groups] = centre.heights
        errors = heights[owner] - rows.offsets[own] - slopes.dot(centre.x)
        excused = floor(cuts.sizes[own]) + 2 * self._yardstick.noise * (owner < cuts.groups)
        frame, error = self._geometry.frame, centre.slope_error
        drift = np.zeros(len(own)) if error is None else error.over(away)
        weight = np.where(owner < cuts.groups, 1.0, penalty_parameter)
        if error is not None:  # nor do differences resolve less than f's rounding
            excused += (drift + self._yardstick.rounding) / weight
        # From so far uphill that its rounding swamps f here, a cut would be a false wall.
        size = abs(centre.fun) + np.abs(centre.jac).dot(np.abs(centre.x))
        wild = likely(cuts.sizes[own]) > size + self._yardstick.variation
        wild &= owner < cuts.groups
        errors[wild], slopes[wild] = cuts.sizes[own][wild], 0.0
        needed = np.zeros(rows.pieces)
        np.maximum.at(needed, owner, (spread > 0) * -(errors + excused) / (spread + TINY))
        self._curvatures = np.maximum(self._curvatures, needed / t)
        curvature = self._curvatures[int(strict)]

        eta = _SAFETY * t * curvature[owner] * weight
        eta += _LEAST_ETA / cuts.groups * curvature.any()
        if cuts.elastic:
            errors = _below_own_side(cuts, own, errors, away)
        errors = np.maximum(errors * weight + eta * spread, 0.0)
        slopes *= weight[:, None]
        tolerance = local_tolerance(self._yardstick, centre, penalty_parameter)
        if (move := self._distrusted) is not None:
            move = frame.moves_in(move)
            back = frame.moves_in(away).dot(move) / move.dot(move)
            errors += (np.abs(back) > 0.5) * tolerance / NEAR**2
        if strict:
            remoteness = np.mean((frame.moves_in(away) / self.near()) ** 2, axis=1)
            errors += tolerance / cuts.groups * remoteness
            if error is not None:
                drift += (
                    _LEAST_WAY
                    * self.near()
                    * error.over(frame.move(np.ones(len(centre.x))))
                )
            errors += np.maximum(drift - _DRIFT * self._yardstick.resolution, 0.0)
        else:
            slopes += eta[:, None] * pull
        rows = Rows(rows.slopes.copy(), rows.offsets.copy(), rows.norms.copy(), *rows[3:])
        rows.slopes[own], rows.norms[own] = slopes, np.linalg.norm(slopes, axis=1)
        rows.offsets[own] = heights[owner] * weight - errors - slopes.dot(centre.x)
        return rows


def _below_own_side(cuts: CutStore, slots: Array, errors: Array, away: Array) -> Array:
    """`errors`, with constraints' cuts as far below their own side as they were above it.

    The far side of a bent equality is slack, so its cuts hardly ever rise above the piece.
    Steps just stop where they meet it.
    """
    sides = {
        k: tuple((row, scale > 0) for row, scale in cuts.riders[int(slots[k])].items())
        for k in np.flatnonzero(cuts.owner[slots] >= cuts.groups).tolist()
    }
    slacks = {side: errors[k] for k, side in sides.items() if not away[k].any()}
    errors = errors.copy()
    for k, side in sides.items():
        if side in slacks and errors[k] > 0:
            errors[k] = max(errors[k], 2 * slacks[side] - errors[k])
    return errors


def local_tolerance(yardstick: Yardstick, centre: Point, penalty_parameter: float) -> float:
    """A penalty on constraints need only be stationary to a share of itself."""
    penalty = 0.0 if centre.feasible else penalty_parameter * centre.distance
    return yardstick.resolution + NEAR**2 * penalty


def own_values(cuts: CutStore, slots: Array) -> Array:
    """Of these cuts, at the points that they are from."""
    slopes, points = cuts.slopes[slots], cuts.points[slots]
    return cuts.stated[slots] + np.einsum("ij,ij->i", slopes, points)


def as_centre(
    point: Point, cuts: Cuts, of_constraints: Cuts, slope_error: SlopeError | None
) -> Point:
    """`point`, with what the model needs to know to be centred on it."""
    return point._replace(
        heights=np.array(cuts.values) if len(set(cuts.owners)) > 1 else point.loss,
        outward=of_constraints.slopes[0] if point.distance else None,
        slope_error=slope_error,
    )
