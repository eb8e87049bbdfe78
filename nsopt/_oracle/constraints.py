"""Convex constraints as cuts: each violated row gives a wall around the feasible set."""

from typing import NamedTuple

import numpy as np

from .._inexact import Precision, likely, row_error, worst
from .._inputs.constraint_function import AffineRows, ConstraintFunction
from .._inputs.constraints import Constraints
from .._model.point import unit_walls
from .._model.sizing import MAX_WALLS
from .._types import Array
from .linearised import Linearised
from .separation import Separation, faulty, merged, values_or_fault

_INSIDE = Separation()


class Bent(Exception):
    """In a local run, `rows` that were taken for affine have proved bent at `x`."""

    def __init__(self, rows: AffineRows, x: Array) -> None:
        self.rows, self.x = rows, x


class _Tangent(NamedTuple):
    """Of ``signs * fun[rows]``, the sides that were violated at `x`."""

    x: Array
    rows: Array
    signs: Array
    values: Array
    slopes: Array


class Separator:
    """Evaluates the constraint functions, and notes any that prove nonconvex."""

    def __init__(self, constraints: Constraints, convex: bool) -> None:
        self._affine, self._convex = constraints.affine, convex
        self._nonlinear = [
            _Convex(function) if convex else Linearised(function, rows)
            for function, rows in constraints.nonlinear
        ]
        self.active = bool(self._affine or self._nonlinear)

    @property
    def nonconvex(self) -> str:
        for rows in self._nonlinear:
            if rows.contradicted:
                return rows.function.name
        return ""

    def __call__(self, x: Array) -> Separation:
        if not self.active:
            return _INSIDE
        violation = max([self._violation(rows, x) for rows in self._affine], default=0.0)
        parts = [Separation(violation)]
        for rows in self._nonlinear:
            parts.append(rows.separate(x))
            if parts[-1].fault or parts[-1].hopeless:
                return parts[-1]
        return merged(parts)

    def _violation(self, affine: AffineRows, x: Array) -> float:
        if self._convex:
            return affine.verify(x)
        violation, wrong = affine.compare(x)
        if len(wrong):
            raise Bent(affine, x)
        return violation


class _Convex:
    def __init__(self, function: ConstraintFunction) -> None:
        self.function = function
        self._precision = Precision(len(function.lower))
        self._largest = np.zeros(len(function.lower))
        self._last: tuple[_Tangent, Array] | None = None
        self.contradicted = False

    def separate(self, x: Array) -> Separation:
        function = self.function
        values = values_or_fault(function, x, self._precision)
        if isinstance(values, Separation):
            return values
        self._largest = np.maximum(self._largest, np.abs(values))
        excess = np.maximum(values - function.upper, function.lower - values)
        rows = np.flatnonzero((excess > 0) & (function.lower < function.upper))
        if not len(rows):
            self._compare(x, values, None)
            return _INSIDE
        signs = np.where(values[rows] > function.upper[rows], 1.0, -1.0)
        outward = signs[:, None] * function.jacobian(x, rows)
        if not np.isfinite(outward).all():
            return faulty(function, f"NaN or infinity in the Jacobian of {function.name}")
        self._compare(x, values, _Tangent(x, rows, signs, signs * values[rows], outward))

        excess, single, steep = excess[rows], self._precision.single[rows], np.abs(outward)
        sizes = np.abs(values[rows]) + steep.dot(np.abs(x) + 1e-4 * np.abs(x).max())
        beyond, lengths = excess > row_error(sizes, single), steep.max(axis=1)
        violation, barred = float(excess.max()), bool(function.kept[rows].any())
        if (beyond & (lengths == 0)).any():
            return Separation(violation, inside=False, hopeless=function.name)
        sloped = np.flatnonzero(lengths)
        kept = sloped[
            np.argsort(-excess[sloped] / np.linalg.norm(outward[sloped], axis=1))[
                :MAX_WALLS
            ]
        ]
        sources = [{("row", function.first + int(rows[i])): float(signs[i])} for i in kept]
        errors = likely(sizes, single)[kept]
        walls = unit_walls(x, excess[kept], outward[kept], errors, sources)
        return Separation(violation, walls, not beyond.any(), barred and bool(len(kept)))

    def _compare(self, x: Array, values: Array, new: _Tangent | None) -> None:
        if self._last is not None:
            old, old_values = self._last
            if self._above(old, x, values) or (new and self._above(new, old.x, old_values)):
                self.contradicted = True
        if new is not None:
            self._last = new, values

    def _above(self, tangent: _Tangent, x: Array, values: Array) -> bool:
        """Whether `tangent` lies above the function at `x`, beyond even float32 rounding.

        Near its limit a value has cancelled terms as large as any that it has had.
        """
        actual = tangent.signs * values[tangent.rows]
        predicted = tangent.values + tangent.slopes @ (x - tangent.x)
        terms = np.abs(tangent.slopes) @ (np.abs(x) + np.abs(tangent.x))
        size = self._largest[tangent.rows] + terms
        return bool((predicted - actual > worst(size, single=True)).any())
