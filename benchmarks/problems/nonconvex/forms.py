"""Objectives assembled from smooth parts, each whole and in pieces."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from scipy.optimize import NonlinearConstraint

from ..problem import Array, Oracle, Pieces, Problem, Stacked

# Like `Stacked`, but free to answer in nested lists.
Parts: TypeAlias = Callable[[Array], tuple[Any, Any]]


def columns(*entries: Any) -> Array:
    """A Jacobian from its columns, of which some may be constants."""
    return np.column_stack(np.broadcast_arrays(*entries)).astype(float)


def stacked(parts: Parts) -> Stacked:
    """Far trial points overflow, which is for the solver to deal with."""

    def function(x: Array) -> tuple[Array, Array]:
        with np.errstate(all="ignore"):
            values, slopes = parts(x)
        return np.asarray(values, dtype=float), np.asarray(slopes, dtype=float)

    return function


def maximum(parts: Parts) -> Pieces:
    return Pieces("max", stacked(parts))


def total(parts: Parts) -> Pieces:
    return Pieces("sum", stacked(parts))


def largest_absolute(residuals: Parts) -> Pieces:
    def both_signs(x: Array) -> tuple[Array, Array]:
        values, slopes = residuals(x)
        return np.concatenate([values, -values]), np.concatenate([slopes, -slopes])

    return maximum(both_signs)


def summed_absolute(residuals: Parts, above: float = 1.0, below: float = 1.0) -> Pieces:
    def weighted(x: Array) -> tuple[Array, Array]:
        values, slopes = residuals(x)
        weights = np.where(values >= 0, above, -below)
        return weights * values, weights[:, None] * slopes

    return total(weighted)


def whole(pieces: Pieces) -> Oracle:
    def oracle(x: Array) -> tuple[Array, Array]:
        values, slopes = pieces.function(x)
        if pieces.combine == "sum":
            return values.sum(), slopes.sum(axis=0)
        top = values.argmax()
        return values[top], slopes[top]

    return oracle


def local_problem(
    name: str,
    objective: Pieces | Parts,
    x0: Any,
    f_star: float,
    inequalities: Stacked | None = None,
    equalities: Stacked | None = None,
    **rest: Any,
) -> Problem:
    """`inequalities` are at least 0 where feasible."""
    pieces = objective if isinstance(objective, Pieces) else None
    function = stacked(whole(objective) if isinstance(objective, Pieces) else objective)

    def oracle(x: Array) -> tuple[float, Array]:
        value, slope = function(x)
        return float(value), slope

    start = np.array(x0, dtype=float)
    kinds = (inequalities, np.inf), (equalities, 0.0)
    rows = [_constraint(parts, upper) for parts, upper in kinds if parts]
    return Problem(name, oracle, start, f_star, constraints=rows, pieces=pieces, **rest)


def _constraint(parts: Stacked, upper: float) -> NonlinearConstraint:
    return NonlinearConstraint(lambda x: parts(x)[0], 0.0, upper, lambda x: parts(x)[1])
