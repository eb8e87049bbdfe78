"""Copies of a problem in other coordinates or units."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from .problem import Array, Oracle, Pieces, Problem, is_linear


def _substituted(problem: Problem, label: str, matrix: Array, shift: Array) -> Problem:
    """The unconstrained problem in ``z``, where ``x = matrix @ (z - shift)``."""

    def oracle(z: Array) -> tuple[float, Array]:
        value, slope = problem.oracle(matrix @ (z - shift))
        with np.errstate(invalid="ignore", over="ignore"):
            return value, slope @ matrix

    start = np.linalg.solve(matrix, problem.x0) + shift
    return Problem(f"{problem.name} {label}", oracle, start, problem.f_star)


def shifted(problem: Problem, rng: np.random.Generator) -> Problem:
    n = len(problem.x0)
    return _substituted(problem, "shifted", np.eye(n), 5 * rng.normal(size=n))


def rotated(problem: Problem, rng: np.random.Generator) -> Problem:
    n = len(problem.x0)
    rotation = np.linalg.qr(rng.normal(size=(n, n)))[0]
    return _substituted(problem, "rotated", rotation, rng.normal(size=n))


def unevenly_scaled(problem: Problem, rng: np.random.Generator) -> Problem:
    n = len(problem.x0)
    units = 10.0 ** rng.permutation(np.linspace(-2, 2, n))
    return _substituted(problem, "scaled", np.diag(units), rng.normal(size=n) / units)


def stretched(problem: Problem, rng: np.random.Generator) -> Problem:
    """A stretch of 1e4 across the axes, which no diagonal scaling undoes."""
    n = len(problem.x0)
    left, right = np.linalg.qr(rng.normal(size=(2, n, n)))[0]
    matrix = left * np.geomspace(1e-2, 1e2, n) @ right
    return _substituted(problem, "stretched", matrix, np.zeros(n))


def in_other_units(
    problem: Problem, factor: float = 1.0, constant: float = 0.0, stretch: Any = 1.0
) -> Problem:
    """``factor * f(z / stretch) + constant``. The constraints keep their values."""

    def converted(function: Oracle) -> Callable[[Array], tuple[Any, Array]]:
        def oracle(z: Array) -> tuple[Any, Array]:
            value, slope = function(z / stretch)[:2]
            with np.errstate(over="ignore"):
                return factor * value + constant, factor / stretch * slope

        return oracle

    def in_z(rows: Any) -> Any:
        if is_linear(rows):
            return LinearConstraint(rows.A / stretch, rows.lb, rows.ub)
        return NonlinearConstraint(
            lambda z: rows.fun(z / stretch),
            rows.lb,
            rows.ub,
            jac=lambda z: 1 / stretch * rows.jac(z / stretch),
        )

    box, pieces = problem.bounds, None if constant else problem.pieces
    return Problem(
        problem.name,
        converted(problem.oracle),
        problem.x0 * stretch,
        factor * problem.f_star + constant,
        None if box is None else Bounds(box.lb * stretch, box.ub * stretch),
        tuple(map(in_z, problem.constraints)),
        pieces=pieces and Pieces(pieces.combine, converted(pieces.function)),
    )
