"""The `constraints` argument, sorted into linear rows and convex functions."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

from .._master.data import Box
from .._types import Array
from .arrays import limit_pair, real_array, require_dense_fit
from .constraint_function import AffineRows, ConstraintFunction, affine_rows
from .warn import warn_user

# Bounds the side of the dense QP, whose cost is cubic.
_MAX_ACTIVE_ROWS = 2000


class Constraints(NamedTuple):
    """``matrix @ x <= limits``, which includes the `affine` rows, and `convex`."""

    matrix: Array
    limits: Array
    affine: list[AffineRows]
    convex: list[ConstraintFunction]


def read_constraints(constraints: Any, x: Array, box: Box | None) -> Constraints:
    n = len(x)
    linear: list[tuple[Any, Array, Array]] = []
    affine, convex = [], []
    for index, item in enumerate(_as_list(constraints)):
        name = f"constraint {index}"
        if isinstance(item, LinearConstraint):
            if item.A.shape[1] != n:
                raise ValueError(
                    f"The matrix of {name} has {item.A.shape[1]} columns, but x0 has "
                    f"{n} entries."
                )
            linear.append((item.A, *limit_pair(item.lb, item.ub, item.A.shape[0], name)))
            continue
        function = _read_function(item, name, x)
        lower, upper = function.lower, function.upper
        limited = np.isfinite(lower) | np.isfinite(upper)
        flat = limited if function.jac is None else lower == upper
        if flat.any():
            found = affine_rows(function, np.flatnonzero(flat), x, box)
            affine.append(found)
            shift = found.constant
            linear.append((found.matrix, lower[flat] - shift, upper[flat] - shift))
        if (limited & ~flat).any():
            convex.append(function)
    return Constraints(*_one_sided(linear, n), affine, convex)


def _as_list(constraints: Any) -> list[Any]:
    if constraints is None:
        return []
    several = isinstance(constraints, Iterable) and not isinstance(constraints, Mapping)
    return list(constraints) if several else [constraints]


def _read_function(item: Any, name: str, x: Array) -> ConstraintFunction:
    if isinstance(item, NonlinearConstraint):
        fun, jac, args, lower, upper = item.fun, item.jac, (), item.lb, item.ub
        if np.any(item.keep_feasible):
            warn_user(f"keep_feasible is ignored for {name}: trial points may violate it.")
    elif isinstance(item, Mapping):
        kind = str(item.get("type")).lower()
        if kind not in ("eq", "ineq"):
            raise ValueError(f"The 'type' of {name} must be 'eq' or 'ineq'.")
        fun, jac, args = item.get("fun"), item.get("jac"), item.get("args", ())
        lower, upper = 0.0, 0.0 if kind == "eq" else np.inf
    else:
        raise TypeError(
            "constraints must be LinearConstraint or NonlinearConstraint objects or "
            f"dicts, but {name} is of type {type(item).__name__}."
        )
    if not callable(fun):
        raise ValueError(f"{name} needs a callable 'fun'.")
    extra: tuple[Any, ...] = tuple(args) if isinstance(args, tuple | list) else (args,)
    size = real_array(fun(x.copy(), *extra), f"The value of {name}").size
    limits = limit_pair(lower, upper, size, name)
    return ConstraintFunction(name, fun, jac if callable(jac) else None, extra, *limits)


def _one_sided(linear: list[tuple[Any, Array, Array]], n: int) -> tuple[Array, Array]:
    """One row per finite side; an equality becomes two."""
    rows = sum(len(lower) for _, lower, _ in linear)
    require_dense_fit(rows, n, "the linear constraints")
    if min(rows, n) > _MAX_ACTIVE_ROWS:
        raise ValueError(
            f"The problem is too large: it has {rows:,} linear constraints on {n:,} "
            f"variables, and the limit for the smaller of the two is {_MAX_ACTIVE_ROWS:,}."
        )
    blocks, limits = [np.empty((0, n))], [np.empty(0)]
    for given, lower, upper in linear:
        matrix = real_array(given, "The matrix of a linear constraint")
        if not np.isfinite(matrix).all():
            raise ValueError("The matrix of a linear constraint contains NaN or infinity.")
        blocks += [matrix[upper < np.inf], -matrix[lower > -np.inf]]
        limits += [upper[upper < np.inf], -lower[lower > -np.inf]]
    return np.concatenate(blocks), np.concatenate(limits)
