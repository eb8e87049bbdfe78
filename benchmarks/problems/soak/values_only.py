"""Planted problems, convex or not, without slopes: on ties, on constants, in float32."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint

from ..nonconvex.disguises import Disguise
from ..nonconvex.ties import tied_problems
from ..problem import Array, Oracle, Problem, Truth
from .case import pick, rounding_of
from .nonconvex import SHAPES, odd_units, planted_case

_SLOPES = 300  # the limit, in multiples of n + 1 values


def build(rng: np.random.Generator) -> Problem:
    setting = pick(rng, ["float64", "float64", "float64", "float32", "constant"])
    dtype = np.float32 if setting == "float32" else np.float64
    constant = 10.0 ** rng.uniform(3, 8) if setting == "constant" else 0.0
    if rng.random() < 0.2:
        case = _on_a_tie(rng, dtype, constant)
    else:
        case = planted_case(rng, pick(rng, [*SHAPES, *["convex"] * 4]), dtype, constant)

    detail = f"plus {constant:.0e} of its units" if constant else setting
    return without_slopes(rng, replace(case, name=f"{case.name}, {detail}"))


def without_slopes(rng: np.random.Generator, case: Problem) -> Problem:
    oracles, bounds = case.oracle, case.bounds
    return replace(
        case,
        oracle=(
            _value_of(oracles, bounds)
            if callable(oracles)
            else [_value_of(piece, bounds) for piece in oracles]
        ),
        constraints=[_without_jac(given) for given in case.constraints],
    ).given(
        jac=pick(rng, ["2-point", "2-point", None, False]),
        options={"maxfev": _SLOPES * (len(case.x0) + 1)},
    )


def _on_a_tie(rng: np.random.Generator, dtype: Any, constant: float) -> Problem:
    n = pick(rng, [2, 2, 3, 4, 6])
    problem, (units, factor) = pick(rng, tied_problems(n)), odd_units(rng, n)
    shown = Disguise(units, factor, factor * constant, dtype is np.float32).apply(problem)
    truth = Truth(
        error=lambda x: factor * problem.oracle(x / units)[0],
        scale=factor,
        rounding=rounding_of(factor * (2 * n + constant), dtype),
    )
    variant = f"{problem.name} on a tie, x from {units.min():.0e}, f times {factor:.0e}"
    return replace(shown, name=variant, truth=truth)


def _value_of(oracle: Oracle, bounds: Bounds | None) -> Any:
    def value(x: Array) -> Any:
        if bounds is not None and ((x < bounds.lb) | (x > bounds.ub)).any():
            raise AssertionError("The objective was called outside its bounds.")
        return oracle(x)[0]

    return value


def _without_jac(constraint: Any) -> Any:
    if isinstance(constraint, NonlinearConstraint):
        return NonlinearConstraint(constraint.fun, constraint.lb, constraint.ub)
    return constraint
