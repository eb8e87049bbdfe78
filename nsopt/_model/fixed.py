"""The part of the problem that is known exactly: bounds, linear rows and the penalty."""

from typing import Any

import numpy as np
from scipy import sparse

from .._inexact import ITERATIVE, interior_error, looks_single, row_error
from .._inputs.options import Options
from .._inputs.penalty import stacked
from .._inputs.problem import Problem
from .._inputs.storage import mostly_zeros
from .._master.data import Bands, Rows, walls_only
from .._master.problem import Effort, Known
from .._master.projection import CONSISTENT, Projection, Region, project
from .._master.sparse.units import natural_units
from .._master.terms.foreign import Foreign
from .._master.terms.separable import Separable
from .._types import TINY, Array
from .point import Point

# A penalty counts as at most this much steeper than the oracle's steepest variable.
_PINNING = 1e3
# Of the steepest slope: enough that a flat variable is not taken for one in tiny units.
_LENT = 1e-3


class FixedPart:
    """Large sparse rows are the bands of `known`. Dense ones lead the model's rows: a wall
    for each side of a constraint, and a piece of two rows for each L1 term.
    """

    def __init__(self, problem: Problem, foreign: Foreign | None, options: Options) -> None:
        tol = options.tol
        self.elastic = not options.convex and bool(problem.constraints.nonlinear)
        n, box, penalty = len(problem.x0), problem.box, problem.penalty
        self._given, self._places = problem.constraints.linear, problem.constraints.places
        self._blocks = self._given, penalty.bands
        self.units = None  # of the variables, if sparse rows show that they are uneven
        if problem.sparse or mostly_zeros(*self._blocks):
            self.units = natural_units(stacked([*self._blocks], n), box)
        units = self.units if problem.sparse else None
        linear, self._lengths = _unit_rows(self._given, units, max(tol, CONSISTENT))
        separable = None
        if box is not None or len(penalty.kinks) or penalty.ridge is not None:
            separable = Separable(n, box, penalty.weights, penalty.kinks, penalty.ridge)
        self._costs, bands, hard = penalty.bands, None, None
        if problem.sparse:
            linear = linear._replace(matrix=sparse.csr_array(linear.matrix))
            bands, hard = stacked([linear, self._costs], n)._replace(units=units), linear
            linear = self._costs = stacked([], n)
        self.known = Known(separable, foreign, bands)
        self._above = np.flatnonzero(linear.upper < np.inf)
        self._below = np.flatnonzero(linear.lower > -np.inf)
        matrix = _dense(linear.matrix)
        walls = walls_only(
            np.concatenate([matrix[self._above], -matrix[self._below]]),
            np.concatenate([-linear.upper[self._above], linear.lower[self._below]]),
        )
        self.region = Region(
            box, walls, hard if hard and len(hard.lower) else None, foreign, self.units
        )
        self.pieces = len(self._costs.lower)
        self.costly = bool(len(penalty.kinks) + len(penalty.bands.lower)) or not (
            penalty.ridge is None and foreign is None
        )
        self.coupled = foreign is not None or bool(
            len(self._places) + len(penalty.bands.lower)
        )

    def nearest_start(self, x: Array, effort: Effort) -> Projection:
        """Project `x`. Rows that disagree by the rounding of their data give way."""
        limits = np.append(self._given.lower, self._given.upper)
        single = looks_single(limits[np.isfinite(limits)])
        found = project(self.region, x, effort, max(CONSISTENT, row_error(1.0, single)))
        self._widen(found.give)
        return found

    def _widen(self, give: float) -> None:
        self.region = self.region.widened(give)
        bands = self.known.bands
        if bands is not None:
            slack = give * (bands.weights == np.inf)
            bands = bands._replace(lower=bands.lower - slack, upper=bands.upper + slack)
            self.known = self.known._replace(bands=bands)

    def rows(self, groups: int, x: Array) -> tuple[Rows, Array]:
        """The violation of `elastic` constraints is the last piece, and at least 0."""
        rows, weights = self._rows(groups, x)
        if not self.elastic:
            return rows, weights
        last = rows.pieces
        return Rows(
            np.vstack([rows.slopes, np.zeros(len(x))]),
            np.append(rows.offsets, 0.0),
            np.append(rows.norms, 0.0),
            np.append(rows.owner + (rows.owner == last), last),
            last + 1,
            rows.constrained,
        ), np.append(weights, 1.0)

    def _rows(self, groups: int, x: Array) -> tuple[Rows, Array]:
        """With the oracle's `groups` as the first pieces, and multipliers that suit `x`."""
        walls, (matrix, kinks, _, weights, _) = self.region.walls, self._costs
        pieces, count = groups + self.pieces, len(walls.offsets)
        if not self.pieces:
            return walls._replace(owner=walls.owner + pieces, pieces=pieces), np.zeros(
                count
            )
        rising, offsets = _dense(matrix) * weights[:, None], -weights * kinks
        slopes = np.concatenate([walls.slopes, rising, -rising])
        own, sides = groups + np.arange(self.pieces), 1.0 * (matrix @ x > kinks)
        rows = Rows(
            slopes,
            np.concatenate([walls.offsets, offsets, -offsets]),
            np.linalg.norm(slopes, axis=1),
            np.concatenate([np.full(count, pieces), own, own]),
            pieces,
            count > 0,
        )
        return rows, np.concatenate([np.zeros(count), sides, 1 - sides])

    def values(self, x: Array) -> tuple[float, float]:
        """The penalty at `x`: the part that is in the rows, and that in `known`."""
        if not self.costly:
            return 0.0, 0.0
        return self._costs.value(x) if self.pieces else 0.0, self.known.value(x)

    def steepness(self, point: Point) -> Array:
        """How steep each variable can be near `point`, beside the oracle's slope there.

        A weight far above all else pins its variable, and says nothing about its units.
        """
        total, (separable, _, bands) = np.zeros(len(point.x)), self.known
        if separable is not None:
            total += np.abs(separable.slope_range(point.x)).max(axis=0)
        costs = self._costs if bands is None else bands
        if len(costs.lower):
            total += np.where(costs.weights < np.inf, costs.weights, 0.0) @ abs(
                costs.matrix
            )
        if not (self.costly or self.coupled):
            return total
        slope = np.abs(point.jac)
        least = total[total > 0].min(initial=1.0)
        total = np.minimum(total, _PINNING * (slope.max() or least))
        return np.maximum(total, self._lent(slope + total, point.x))

    def _lent(self, slope: Array, x: Array) -> Array | float:
        """What rows pass on of a `slope` to the variables in them, whose units show.

        Either the rows show those, or narrow bounds do.
        """
        box, units = self.region.box, self.units
        if units is not None and slope.any():
            tied = _in_rows(self._blocks[0]) | _in_rows(self._blocks[1])
            return tied * np.median((slope * units)[slope > 0]) / units
        if box is None or not len(self._places):
            return 0.0
        widths = box.upper - box.lower
        move = min(widths[slope.argmax()], max(1.0, float(np.linalg.norm(x))))
        narrowness = move / np.maximum(widths, move + TINY)
        return _in_rows(self._given) * narrowness * (_LENT * slope.max())

    def violation(self, x: Array) -> float:
        """Of the linear constraints, in their own units."""
        return float(self._given.outside(x).max(initial=0.0))

    def miss(self, x: Array, tol: float) -> float:
        """How far `x` is outside, in the user's units. 0 if within `tol` and rounding."""
        box, foreign = self.region.box, self.region.foreign
        if foreign is not None:
            apart = float(np.abs(foreign.inside(x) - x).max())
            return apart * (apart > ITERATIVE * np.abs(x).max() * bool(tol))
        if box is not None and (apart := float(np.abs(box.clip(x) - x).max())):
            return apart
        if not len(self._places) or (outside := self._given.outside(x)).max() <= tol:
            return 0.0
        terms = abs(self._given.matrix) @ np.abs(x)
        rounding = 16 * row_error(terms)
        if self.known.bands is not None:
            rounding += 2 * interior_error(terms)
        return float(outside.max()) * bool((outside > tol + rounding).any())

    def add_multipliers(self, total: Array, weights: Array, pulls: Array | None) -> None:
        """Add those of the linear constraints to the user's rows, in the user's units."""
        signed, split = np.zeros(len(self._places)), len(self._above)
        if pulls is not None:
            signed += pulls[: len(signed)]
        signed[self._above] += weights[:split]
        signed[self._below] -= weights[split : split + len(self._below)]
        total[self._places] += signed / self._lengths


def _in_rows(bands: Bands) -> Array:
    return np.ones(len(bands.lower)) @ abs(bands.matrix) > 0


def _dense(matrix: Any) -> Array:
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def _unit_rows(bands: Bands, units: Array | None, tol: float) -> tuple[Bands, Array]:
    """Unit rows, and their old lengths. A row of zeros conflicts only beyond `tol`."""
    if not len(bands.lower):
        return bands, np.empty(0)
    empty = abs(bands.matrix) @ np.ones(bands.matrix.shape[1]) == 0
    lower = np.where(empty & (bands.lower <= tol), -np.inf, bands.lower)
    upper = np.where(empty & (bands.upper >= -tol), np.inf, bands.upper)
    return bands._replace(lower=lower, upper=upper).unit_rows(units)
