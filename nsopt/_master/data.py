"""What goes into a master problem and what comes out."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._types import Array

_WIDE = 10_000  # variables


class Rows(NamedTuple):
    """Affine functions ``offsets + slopes @ x``, each owned by a piece.

    The model is the sum over the pieces of the largest row of each. Rows whose
    owner equals `pieces` are walls, ``row <= 0``, and have unit slopes.
    """

    slopes: Array
    offsets: Array
    norms: Array
    owner: Array
    pieces: int
    constrained: bool

    def model(self, points: Array) -> Array:
        """The model's value at a point, or at each row of `points`."""
        return self.total(points.dot(self.slopes.T) + self.offsets)

    def total(self, values: Array) -> Array:
        """The same, from the `values` of the rows."""
        if self.pieces == 1 and not self.constrained:
            return values.max(axis=-1)
        tops = np.full((self.pieces + 1, *values.shape[:-1]), -np.inf)
        np.maximum.at(tops, self.owner, values.T)
        return tops[:-1].sum(axis=0)

    def errors(self, x: Array) -> Array:
        """How far each row is below the highest of its piece, at `x`."""
        values, tops = self.offsets + self.slopes.dot(x), np.full(self.pieces + 1, -np.inf)
        np.maximum.at(tops, self.owner, values)
        return tops[self.owner] - values

    def highest(self, scores: Array, among: Array) -> Array:
        """For each piece, which of the rows `among` has the highest score."""
        ascending = among[scores[among].argsort()]
        highest = np.zeros(self.pieces + 1, dtype=np.intp)
        highest[self.owner[ascending]] = ascending
        return highest[:-1]

    def combined(self, weights: Array) -> Array:
        """``weights @ slopes``, skipping the unused rows where that pays."""
        if self.slopes.size > 30_000:
            used = weights.nonzero()[0]
            if self.slopes.shape[1] > _WIDE and 2 * len(used) < len(weights):
                return (sparse.csr_array(weights[None]) @ self.slopes)[0]  # copies no row
            if 4 * len(used) < len(weights):
                return weights[used].dot(self.slopes[used])
        return weights.dot(self.slopes)

    def walls(self) -> "Rows":
        chosen = np.flatnonzero(self.owner == self.pieces)
        return walls_only(self.slopes[chosen], self.offsets[chosen])


def walls_only(normals: Array, offsets: Array) -> Rows:
    count = len(offsets)
    return Rows(normals, offsets, np.ones(count), np.zeros(count, np.intp), 0, True)


class Box(NamedTuple):
    lower: Array
    upper: Array

    def clip(self, x: Array) -> Array:
        """As `np.clip`, without the overhead that would dominate a small step."""
        return np.minimum(np.maximum(x, self.lower), self.upper)


class Bands(NamedTuple):
    """Rows of `matrix` that cost their weight per unit outside ``[lower, upper]``.

    A linear constraint has an infinite weight, and an L1 term has ``lower == upper``.
    `units` are those of the variables, if the rows show that they are far from even.
    """

    matrix: Any
    lower: Array
    upper: Array
    weights: Array
    units: Array | None = None

    def outside(self, x: Array) -> Array:
        values = self.matrix @ x
        return np.maximum(np.maximum(values - self.upper, self.lower - values), 0.0)

    def value(self, x: Array) -> float:
        """The cost, without the constraints."""
        return float(np.where(self.weights < np.inf, self.weights, 0.0) @ self.outside(x))

    def extent(self, x: Array) -> float:
        """The largest entry of `x`; or in uneven `units`, of those that the rows use."""
        sizes = x if self.units is None else (x / self.units)[self.matrix.indices]
        return float(np.abs(sizes).max())

    def where(self, chosen: Array) -> "Bands":
        rows = np.flatnonzero(chosen)
        return Bands(
            self.matrix[rows, :], self.lower[rows], self.upper[rows], self.weights[rows]
        )

    def unit_rows(self, units: Array | None) -> tuple["Bands", Array]:
        """The same with rows of length 1, or 0, in these `units`; and their old lengths."""
        scaled = self.matrix if units is None else self.matrix @ sparse.diags(units)
        largest = abs(scaled).max(axis=1)
        largest = (largest.toarray() if sparse.issparse(largest) else largest).ravel()
        empty = largest == 0
        largest[empty] = 1.0
        shrunk = sparse.diags(1 / largest) @ scaled  # so that no square overflows
        squares = shrunk.multiply(shrunk) if sparse.issparse(shrunk) else shrunk * shrunk
        lengths = largest * np.sqrt(squares @ np.ones(scaled.shape[1]) + empty)
        matrix = sparse.diags(1 / lengths) @ self.matrix
        lower, upper = self.lower / lengths, self.upper / lengths
        return Bands(matrix, lower, upper, self.weights * lengths, units), lengths


class Accuracy(NamedTuple):
    """Allow a duality gap of `relative` times the step's decrease below `baseline`.

    Without a baseline, the proximal term stands in for that decrease.
    """

    relative: float
    baseline: float | None = None

    def allowed(self, floor: float, proximal: float) -> float:
        return self.relative * (
            proximal if self.baseline is None else abs(self.baseline - floor)
        )


class Step(NamedTuple):
    """A solution. On the feasible set, ``objective(z) >= floor + slope @ (z - x)``.

    `proximal` is ``t`` times the squared length of `slope` in the metric. `weights` are
    the multipliers of the rows, and `pulls` those of the bands.
    """

    x: Array
    model: float
    floor: float
    slope: Array
    proximal: float
    t: float
    weights: Array
    feasible: bool
    pulls: Array | None = None
