"""What goes into a fit's subproblem and what comes out.

Every term is ``max(w * s - softness * w**2 / 2 for w in [lower, upper])`` of an affine
row ``s``, and the maximiser ``w`` is the row's multiplier:

==============  ===================  ========
term            interval             softness
==============  ===================  ========
``abs(s)``      ``[-1, 1]``          0
a quantile      ``[tau - 1, tau]``   0
Huber's         ``[-delta, delta]``  1
``s**2 / 2``    all                  1
``s <= 0``      ``[0, inf]``         0
``s == 0``      all                  0
==============  ===================  ========

A maximum of rows has multipliers in ``[0, inf]`` with a fixed sum.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..._types import Array

# Of the decrease. Digits cost an iteration for every two, and a further step costs ten.
FINEST = 1e-9


class Shape(NamedTuple):
    """A convex function of some rows. Limits are numbers, or arrays with one per row.

    With a `total`, it is that multiple of the largest row.
    """

    lower: Any
    upper: Any
    softness: float = 0.0
    total: float = 0.0

    @property
    def hard(self) -> bool:
        """Whether it is a constraint, which has no value where it holds."""
        unlimited = isinstance(self.upper, float) and self.upper == math.inf
        return unlimited and not (self.softness or self.total)

    def slope(self, rows: Array) -> Array:
        """A subgradient. On a kink it is the one nearest to zero."""
        if self.softness:
            return np.clip(rows / self.softness, self.lower, self.upper)
        if self.total or self.hard:
            slope = np.zeros(len(rows))
            slope[rows.argmax()] = self.total
            return slope
        return np.where(rows > 0, self.upper, (rows < 0) * self.lower)

    def value(self, rows: Array) -> float:
        if self.total:
            return self.total * float(rows.max())
        if self.hard:
            return 0.0
        return self.minorant(self.slope(rows), rows)

    def minorant(self, multipliers: Array, rows: Array) -> float:
        """The value of the tangent that has these `multipliers` for its slope."""
        bend = self.softness / 2 * multipliers.dot(multipliers) if self.softness else 0.0
        return float(multipliers.dot(rows) - bend)

    def of(self, chosen: Array) -> "Shape":
        lower, upper = (end[chosen] if np.ndim(end) else end for end in self[:2])
        return self._replace(lower=lower, upper=upper)


SQUARES = Shape(-math.inf, math.inf, softness=1.0)
INEQUALITY = Shape(0.0, math.inf)
EQUALITY = Shape(-math.inf, math.inf)
MAXIMUM = Shape(0.0, math.inf, total=1.0)


class Terms(NamedTuple):
    """The `shape` of the rows ``offsets + matrix @ d``. The matrix is dense or CSR."""

    shape: Shape
    matrix: Any
    offsets: Array

    def at(self, move: Array) -> Array:
        return self.offsets + self.matrix @ move

    def of(self, chosen: Array) -> "Terms":
        return Terms(self.shape.of(chosen), self.matrix[chosen, :], self.offsets[chosen])


class Subproblem(NamedTuple):
    """Minimise ``tilt @ d + damping @ d**2 / 2`` plus all the `terms`.

    The damping is positive. `reach` guesses how far each variable will move. Too long a
    guess costs few iterations, and too short a one many. The objective is wanted to this
    `accuracy`, as a share of its decrease, or to within its `rounding`.
    """

    terms: Sequence[Terms]
    tilt: Array
    damping: Array
    reach: Array
    rounding: float
    accuracy: float = FINEST

    def value(self, move: Array) -> float:
        own = float(move.dot(self.tilt + self.damping / 2 * move))
        return own + sum(terms.shape.value(terms.at(move)) for terms in self.terms)


class Solution(NamedTuple):
    """For each `Terms`, the `multipliers` of its rows and which are `held` on a kink.

    `response` gives the change of `move` under a small force. It is largest along the
    directions in which the subproblem is flattest.
    """

    move: Array
    multipliers: list[Array]
    held: list[Array]
    response: Callable[[Array], Array]


def limited_sides(
    lower: Array, upper: Array
) -> Iterator[tuple[Shape, float, Array, Array]]:
    """Two-sided limits as shapes of ``sign * (row - limit)``: shape, sign, limits, rows."""
    equal = lower == upper
    for shape, sign, limits, chosen in (
        (EQUALITY, 1.0, upper, equal),
        (INEQUALITY, 1.0, upper, ~equal & (upper < np.inf)),
        (INEQUALITY, -1.0, lower, ~equal & (lower > -np.inf)),
    ):
        if len(rows := np.flatnonzero(chosen)):
            yield shape, sign, limits[rows], rows


def row_lengths(matrix: Any, units: Array) -> Array:
    """Of ``matrix * units``, without a copy of a dense one."""
    if sparse.issparse(matrix):
        return np.sqrt(matrix.power(2) @ units**2)
    return np.sqrt(np.einsum("ij,ij,j->i", matrix, matrix, units**2))
