"""The `constraints` argument, sorted into linear rows and nonlinear functions."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint, NonlinearConstraint

from .._arrays import limit_pair, real_array, require_dense_fit
from .._master.data import Bands, Box
from .._types import Array
from .constraint_function import AffineRows, ConstraintFunction, Together, affine_rows
from .penalty import stacked


class Constraints(NamedTuple):
    """The `linear` rows, which include the `affine` ones, and the `nonlinear` rows of
    functions.

    The user's rows are numbered through all constraints, which have `sizes` rows each.
    `places` holds the numbers of the linear ones. Any with `keep_feasible` is `kept`.
    """

    linear: Bands
    places: Array
    affine: list[AffineRows]
    nonlinear: list[tuple[ConstraintFunction, Array]]
    sizes: list[int]
    kept: list[ConstraintFunction]

    def unknown_pull(self, multipliers: Array) -> Array:
        """The variables on which rows with `multipliers` act by unknown coefficients."""
        active = [a for a in self.affine if multipliers[a.function.first + a.rows].any()]
        return np.flatnonzero(np.any([rows.unprobed for rows in active], axis=0))

    def with_bent(self, bent: AffineRows) -> "Constraints":
        """The same, with all the rows of that function among the nonlinear ones."""
        function, (matrix, lower, upper, weights, _) = bent.function, self.linear
        kept = np.flatnonzero(~np.isin(self.places, function.first + bent.rows))
        limited = np.flatnonzero(np.isfinite(function.lower) | np.isfinite(function.upper))
        others = [pair for pair in self.nonlinear if pair[0] is not function]
        return Constraints(
            Bands(matrix[kept, :], lower[kept], upper[kept], weights[kept]),
            self.places[kept],
            [rows for rows in self.affine if rows is not bent],
            [*others, (function, limited)],
            self.sizes,
            self.kept,
        )


def as_list(constraints: Any) -> list[Any]:
    if constraints is None:
        return []
    several = isinstance(constraints, Iterable) and not isinstance(constraints, Mapping)
    return list(constraints) if several else [constraints]


def read_constraints(
    constraints: list[Any], x: Array, box: Box | None, convex: bool
) -> Constraints:
    blocks, places = [], [np.empty(0, dtype=np.intp)]
    affine, nonlinear, functions = [], [], []
    sizes: list[int] = []
    for index, item in enumerate(constraints):
        name, first = f"constraint {index}", sum(sizes)
        if isinstance(item, LinearConstraint):
            matrix = _read_matrix(item.A, name, len(x))
            lower, upper = limit_pair(item.lb, item.ub, matrix.shape[0], name)
            rows = np.flatnonzero(np.isfinite(lower) | np.isfinite(upper))
            kept = np.zeros(len(lower), dtype=bool) | item.keep_feasible
            function = ConstraintFunction(
                name, matrix.dot, None, (), lower, upper, kept, first
            )
            matrix, shift = matrix[rows, :], np.zeros(len(rows))
        else:
            function = _read_function(item, name, first, x)
            lower, upper = function.lower, function.upper
            limited = np.isfinite(lower) | np.isfinite(upper)
            # Probes may miss a kink, which would end the run with an error.
            flat = limited & convex if function.jac is None else lower == upper
            found = _affine_part(function, np.flatnonzero(flat), x, box, convex)
            rows = np.flatnonzero(flat & (found is not None))
            if found is not None:
                affine.append(found)
                matrix, shift = found.matrix, found.constant
            if len(curved := np.setdiff1d(np.flatnonzero(limited), rows)):
                if not convex:  # which takes the tangents of all, and not only if violated
                    require_dense_fit(len(curved), len(x), name)
                nonlinear.append((function, curved))
        sizes.append(len(lower))
        functions += [function] * bool(function.kept.any())
        if len(rows):
            weights = np.full(len(rows), np.inf)
            blocks.append(Bands(matrix, lower[rows] - shift, upper[rows] - shift, weights))
            places.append(first + rows)
    return Constraints(
        stacked(blocks, len(x)), np.concatenate(places), affine, nonlinear, sizes, functions
    )


def _affine_part(
    function: ConstraintFunction, rows: Array, x: Array, box: Box | None, convex: bool
) -> AffineRows | None:
    """In a convex problem these `rows` must be affine. In a local one they may be."""
    try:
        return affine_rows(function, rows, x, box) if len(rows) else None
    except (ValueError, ArithmeticError):  # ours, or the user's at a far probe
        if convex:
            raise
        return None


def _read_matrix(given: Any, name: str, n: int) -> Any:
    if given.shape[1] != n:
        raise ValueError(
            f"The matrix of {name} has {given.shape[1]} columns, but x0 has {n} entries."
        )
    if sparse.issparse(given):
        matrix = sparse.csr_array(given, copy=True)
        matrix.data = entries = real_array(matrix.data, f"The matrix of {name}")
    else:
        matrix = entries = real_array(given, f"The matrix of {name}")
    if not np.isfinite(entries).all():
        raise ValueError(f"The matrix of {name} contains NaN or infinity.")
    return matrix


def _read_function(item: Any, name: str, first: int, x: Array) -> ConstraintFunction:
    if isinstance(item, NonlinearConstraint):
        fun, jac, args, lower, upper = item.fun, item.jac, (), item.lb, item.ub
        kept = item.keep_feasible
    elif isinstance(item, Mapping):
        kind = str(item.get("type")).lower()
        if kind not in ("eq", "ineq"):
            raise ValueError(f"The 'type' of {name} must be 'eq' or 'ineq'.")
        fun, jac, args = item.get("fun"), item.get("jac"), item.get("args", ())
        lower, upper, kept = 0.0, 0.0 if kind == "eq" else np.inf, False
    else:
        raise TypeError(
            "constraints must be LinearConstraint or NonlinearConstraint objects or "
            f"dicts, but {name} is of type {type(item).__name__}."
        )
    if not callable(fun):
        raise ValueError(f"{name} needs a callable 'fun'.")
    # scipy unpacks whatever it is given.
    several = isinstance(args, tuple | list) or (isinstance(args, np.ndarray) and args.ndim)
    extra: tuple[Any, ...] = tuple(args) if several else (args,)
    if jac is True:
        together = Together(fun, name)
        fun, jac = together.value, together.jacobian
    size = real_array(fun(x.copy(), *extra), f"The value of {name}").size
    flags = real_array(False if kept is None else kept, f"keep_feasible of {name}").ravel()
    if len(flags) not in (1, size):
        raise ValueError(f"keep_feasible of {name} must have 1 or {size} entries.")
    limits = limit_pair(lower, upper, size, name)
    kept = np.zeros(size, dtype=bool) | (flags != 0)
    return ConstraintFunction(
        name, fun, jac if callable(jac) else None, extra, *limits, kept, first
    )
