"""The fields of the `OptimizeResult` that describe a point."""

from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from .._inputs.problem import Problem
from .._model.model import Model
from .._model.point import Point
from .._types import Array


def at_point(problem: Problem, point: Point, iterations: int, calls: int) -> OptimizeResult:
    linear = problem.constraints.matrix @ point.x - problem.constraints.limits
    return OptimizeResult(
        x=point.x.copy(),
        fun=point.fun,
        jac=point.jac.copy(),
        nit=iterations,
        nfev=calls,
        njev=calls,
        maxcv=float(linear.max(initial=point.violation)),
    )


def misses_linear_rows(problem: Problem, x: Array, tol: float) -> bool:
    matrix, limits = problem.constraints[:2]
    rounding = 1e-12 * np.abs(matrix).dot(np.abs(x))
    return bool((matrix.dot(x) - limits > max(tol, 1e-9) + rounding).any())


def primal(model: Model, combine: str | None) -> Any:
    if not any(model.cuts.primals.values()):
        return None
    groups = model.cuts.primal()
    if not all(groups):
        return None
    items = [item for group in groups for item in group or ()]
    return items if combine == "sum" else items[0]
