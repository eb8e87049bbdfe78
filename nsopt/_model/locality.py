"""The model of a function that need not be convex, which holds near one centre.

A tangent of such a function may pass above it. So each cut is made one of
``f + eta |z - centre|^2 / (2 t)``, for an ``eta`` at which all of its piece lie below f at
the centre, as in the redistributed bundle method of Hare and Sagastizábal. A convex
function needs none of that.
"""

import os
import numpy as np

from .._inexact import likely
from .._master.basis import Basis
from .._master.data import Rows
from .._types import TINY, Array
from .cuts import CutStore
from .point import Point
from .yardstick import Yardstick
P=lambda k,d: float(os.environ.get(k,d))
# eta is this multiple of the least that would do, as the next call may show more.
_SAFETY = P("SAFE",2.0)
_LEAST_ETA = P("ETA",0.05)
# Of a variable's range: a cut from this far is lowered by the tolerance, and so a
# stationary point is vouched for by its neighbours alone.
_NEAR = P("NEAR",0.001)
TILT=P("TILT",1)
_LEAST_GAIN = 1e-3  # of the first value, for a start that was nearly optimal


class Locality:
    """`size` is each variable's unit, as far as the start tells."""

    def __init__(self, yardstick: Yardstick, noise: float, centre: Point) -> None:
        self._yardstick, self._noise, self.centre = yardstick, noise, centre
        self.size = first_sizes(yardstick.origin)
        self._steepest = np.abs(yardstick.origin.jac)
        self._kappa, self._clock = 0.0, -1
        self.move_to(centre)

    def move_to(self, centre: Point) -> None:
        self.centre, self._steepest = centre, np.maximum(self._steepest, np.abs(centre.jac))

    def ranges(self) -> tuple[Array, Array]:
        """A short and a long guess at how far each variable could usefully move.

        One is its size, and the other the move that would, at the steepest, gain as
        much as the run has. That one holds in any units, and for a start at 0.
        """
        first, centre = self._yardstick.origin.fun, self.centre
        gain = max(abs(first - centre.fun), self._yardstick.tolerance / _LEAST_GAIN**2)
        size = np.maximum(self.size, np.abs(centre.x))
        sloped = self._steepest > 0
        by_slope = np.where(sloped, gain / (self._steepest + ~sloped), size)
        return np.minimum(size, np.maximum(by_slope, np.abs(centre.x - self._yardstick.origin.x))), np.maximum(size, by_slope)

    def rows(
        self, cuts: CutStore, t: float, metric: Array | Basis, penalty_parameter: float, strict: bool = False
    ) -> Rows:
        """The cuts, lowered and tilted for a step of size `t` in `metric`."""
        rows, centre = cuts.rows(), self.centre
        own = cuts.fixed + np.flatnonzero(rows.owner[cuts.fixed :] < rows.pieces)
        owner, slopes = rows.owner[own], rows.slopes[own]
        away = cuts.points[own] - centre.x
        if isinstance(metric, np.ndarray):
            pull = away / (metric * t)
        else:
            pull = metric.pulls(away) / t
        spread = 0.5 * np.einsum("ij,ij->i", away, pull)

        heights = np.zeros(rows.pieces)
        heights[: cuts.groups] = centre.heights
        factor = np.ones(len(own))
        if cuts.elastic:
            heights[-1] = centre.distance
            factor[owner == rows.pieces - 1] = penalty_parameter
        errors = heights[owner] - rows.offsets[own] - slopes.dot(centre.x)
        excused = 4 * likely(cuts.sizes[own]) + np.abs(away).dot(centre.slope_error + 0 * centre.x)
        excused += 2 * self._noise * (owner < cuts.groups)
        above = np.where(spread > 0, -(errors + excused), 0.0)
        eta = np.zeros(rows.pieces)
        np.maximum.at(eta, owner, above / (spread + TINY))
        self.bent = bool(eta.any())
        if cuts._clock != self._clock:
            self._clock, self._kappa = cuts._clock, self._kappa * P("DEC",0.5)
        if not strict:
            self._kappa = np.maximum(self._kappa, eta / t)
        eta = np.maximum(eta, self._kappa * t)[owner] * factor
        eta = _SAFETY * eta + _LEAST_ETA / cuts.groups * bool(np.any(self._kappa))

        errors, slopes = np.maximum(errors * factor + eta * spread, 0.0), slopes * factor[:, None]
        if strict:
            remote = away / (_NEAR * self.ranges()[0])
            remote = np.einsum("ij,ij->i", remote, remote) / len(centre.x)
            errors += self._yardstick.tolerance / cuts.groups * remote
        else:
            slopes += eta[:, None] * pull
        all_slopes, offsets, norms = rows.slopes.copy(), rows.offsets.copy(), rows.norms.copy()
        all_slopes[own], norms[own] = slopes, np.sqrt(np.einsum("ij,ij->i", slopes, slopes))
        offsets[own] = heights[owner] * factor - errors - slopes.dot(centre.x)
        return rows._replace(slopes=all_slopes, offsets=offsets, norms=norms)


def first_sizes(start: Point) -> Array:
    """A variable at 0 gets the move that changes f as much as the others' sizes do."""
    x, slope = np.abs(start.x), np.abs(start.jac)
    effects = (x * slope)[x * slope > 0]
    effect = float(np.median(effects)) if len(effects) else abs(start.fun)
    guess = effect / np.maximum(slope, TINY)
    typical = float(np.median(x[x > 0])) if x.any() else 1.0
    if P("ZERO",1)==0: return np.where(x>0,x,1.0)
    if not len(effects) and slope.any():
        typical = effect / np.linalg.norm(slope) or 1.0
    return np.where(x > 0, x, np.where((slope > 0) & (effect > 0), np.clip(guess, typical/P("CL",1), typical*P("CL",1)), typical))
