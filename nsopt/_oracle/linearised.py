"""Constraints that need not be convex, as one more piece: the largest violation.

Their tangents are no walls, as they may cut feasible points off or contradict each other.
"""

import numpy as np

from .._inexact import Precision, row_error
from .._inputs.constraint_function import ConstraintFunction
from .._model.linearisation import Sides
from .._model.point import NO_WALLS, Cuts, unit_walls
from .._model.sizing import MAX_TANGENTS
from .._types import Array
from .separation import Separation, faulty, values_or_fault


class Linearised:
    """Each row is weighted by its first tangent, so that its own units do not matter."""

    def __init__(self, function: ConstraintFunction, rows: Array) -> None:
        self.function, self._rows, self.contradicted = function, rows, False
        self._precision = Precision(len(function.lower))
        above = np.flatnonzero(function.upper[rows] < np.inf)
        below = np.flatnonzero(function.lower[rows] > -np.inf)
        self._sides = np.append(above, below)
        self._signs = np.repeat([1.0, -1.0], [len(above), len(below)])
        self._limits = np.append(function.upper[rows][above], function.lower[rows][below])
        self._weights: Array | None = None

    def separate(self, x: Array) -> Separation:
        function, rows = self.function, self._rows[self._sides]
        values = values_or_fault(function, x, self._precision)
        if isinstance(values, Separation):
            return values
        slopes = function.jacobian(x, self._rows)[self._sides] * self._signs[:, None]
        if not np.isfinite(slopes).all():
            return faulty(function, f"NaN or infinity in the Jacobian of {function.name}")
        excess, steep = self._signs * (values[rows] - self._limits), np.abs(slopes)
        sizes = np.abs(values[rows]) + steep.dot(np.abs(x))
        if self._weights is None:
            span = np.abs(excess) + steep.dot(np.abs(x))
            self._weights = 1 / np.where(
                span > 0, span, steep.sum(axis=1) + ~steep.any(axis=1)
            )

        scaled = excess * self._weights
        kept = np.argsort(-scaled)[:MAX_TANGENTS]
        sources = [
            {
                ("row", function.first + int(rows[i])): float(
                    self._signs[i] * self._weights[i]
                )
            }
            for i in kept
        ]
        tangents = Cuts(
            scaled[kept].tolist(), slopes[kept] * self._weights[kept, None], [], sources
        )
        violated = np.flatnonzero((excess > 0) & steep.any(axis=1))
        barring = violated[function.kept[rows][violated]]
        way_in = NO_WALLS
        if len(blamed := barring if len(barring) else violated):
            zeros = np.zeros(len(blamed))
            way_in = unit_walls(
                x, excess[blamed], slopes[blamed], zeros, [{}] * len(blamed)
            )
        inside = not (excess > row_error(sizes, self._precision.single[rows])).any()
        violation = float(excess.max(initial=0.0))
        return Separation(
            violation,
            NO_WALLS,
            inside,
            bool(len(barring)),
            tangents=tangents,
            way_in=way_in,
            sides=Sides(
                scaled,
                slopes * self._weights[:, None],
                function.first + rows,
                self._signs * self._weights,
            ),
        )
