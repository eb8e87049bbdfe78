"""Convex constraints as cuts: each violated row gives a halfspace around the set."""

import math
from typing import NamedTuple

import numpy as np

from .._inputs.constraints import Constraints
from .._master.projection import unit_rows
from .._types import EPS, Array


class Separation(NamedTuple):
    """Unit halfspaces ``values + slopes @ (z - x) <= 0``, the deepest first."""

    violation: float
    values: Array
    slopes: Array
    fault: str = ""
    hopeless: str = ""  # a constraint that is violated where its slope is zero


_INSIDE = Separation(0.0, np.empty(0), np.empty((0, 0)))


class _Tangent(NamedTuple):
    """Of ``signs * fun[rows]``, the sides that were violated at `x`."""

    x: Array
    rows: Array
    signs: Array
    values: Array
    slopes: Array


class Separator:
    """Evaluates the constraint functions, and notes any that prove nonconvex."""

    def __init__(self, constraints: Constraints) -> None:
        self._affine, self._convex = constraints.affine, constraints.convex
        self._tangents: dict[str, tuple[_Tangent, Array]] = {}
        self.nonconvex = ""
        self.violation = 0.0  # at the last point

    def __call__(self, x: Array) -> Separation:
        if not self._affine and not self._convex:
            return _INSIDE
        self.violation = max([affine.verify(x) for affine in self._affine], default=0.0)
        excesses, slopes = [np.empty(0)], [np.empty((0, len(x)))]
        for function in self._convex:
            values = function.values(x)
            if not np.isfinite(values).all():
                return _faulty(f"NaN or infinity for {function.name}")
            excess = np.maximum(values - function.upper, function.lower - values)
            rows = np.flatnonzero((excess > 0) & (function.lower < function.upper))
            tangent = None
            if len(rows):
                signs = np.where(values[rows] > function.upper[rows], 1.0, -1.0)
                outward = signs[:, None] * function.jacobian(x, rows)
                if not np.isfinite(outward).all():
                    return _faulty(f"NaN or infinity in the Jacobian of {function.name}")
                self.violation = max(self.violation, float(excess[rows].max()))
                if not outward.any(axis=1).all():
                    return _INSIDE._replace(
                        violation=self.violation, hopeless=function.name
                    )
                tangent = _Tangent(x, rows, signs, signs * values[rows], outward)
                excesses.append(excess[rows])
                slopes.append(outward)
            self._compare(function.name, x, values, tangent)
        excess = np.concatenate(excesses)
        unit = unit_rows(np.concatenate(slopes), excess)
        order = np.argsort(-unit.offsets, kind="stable")
        return Separation(self.violation, unit.offsets[order], unit.slopes[order])

    def _compare(self, name: str, x: Array, values: Array, new: _Tangent | None) -> None:
        if name in self._tangents:
            old, old_values = self._tangents[name]
            if _above(old, x, values) or (new and _above(new, old.x, old_values)):
                self.nonconvex = name
        if new is not None:
            self._tangents[name] = new, values


def _faulty(fault: str) -> Separation:
    return _INSIDE._replace(violation=math.inf, fault=fault)


def _above(tangent: _Tangent, x: Array, values: Array) -> bool:
    """Whether `tangent` lies above the function at `x`, beyond even float32 rounding."""
    actual = tangent.signs * values[tangent.rows]
    predicted = tangent.values + tangent.slopes @ (x - tangent.x)
    terms = np.abs(tangent.slopes) @ (np.abs(x) + np.abs(tangent.x))
    size = np.abs(actual) + np.abs(tangent.values) + terms
    return bool((predicted - actual > 1e-6 * size + 1e3 * EPS).any())
