"""Polyhedral problems with ties, repeats, dependent rows and tiny bundles."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, linprog

from ..copies import in_other_units
from ..generated import added_up, epigraph_lp, max_affine_oracle
from ..problem import Array, Problem, Truth
from .case import MAX_CALLS, rounding_of
from .judge import row_violation


def _cuts(rng: np.random.Generator, pieces: int, n: int) -> tuple[Array, Array]:
    m = int(rng.integers(2, 3 * n + 4))
    slopes, offsets = rng.normal(size=(pieces, m, n)), rng.normal(size=(pieces, m))
    kind = rng.integers(6)
    if kind == 0:  # ties
        slopes, offsets = slopes.round(), offsets.round()
    elif kind in (1, 2):  # repeated, or nearly parallel
        nudge = 0.0 if kind == 1 else 10.0 ** rng.uniform(-15, -4)
        slopes = np.hstack([slopes, slopes + nudge * rng.normal(size=slopes.shape)])
        offsets = np.hstack([offsets, offsets + nudge * rng.normal(size=offsets.shape)])
    elif kind == 3:  # flat along some directions
        slopes = slopes[:, :, : (n + 1) // 2] @ rng.integers(-2, 3, ((n + 1) // 2, n))
    elif kind == 4:  # all cuts meet in one point
        offsets = -slopes @ rng.normal(size=n)
    if rng.random() < 0.95:  # mirrored, and so bounded below
        slopes, offsets = np.hstack([slopes, -slopes]), np.hstack([offsets, -offsets])
    return slopes, offsets


def _feasible_set(rng: np.random.Generator, n: int) -> tuple[Any, Any, bool]:
    """Bounds and rows around a point; the flag says that two rows contradict."""
    point = rng.normal(size=n)
    bounds = None
    if rng.random() < 0.6:
        widths = rng.choice([0.0, 0.3, 2.0, np.inf][: rng.integers(3, 5)], (2, n))
        bounds = Bounds(point - widths[0], point + widths[1])
    if rng.random() < 0.4:
        return bounds, (), False
    rows = rng.normal(size=(rng.integers(1, n + 2), n))
    if rng.random() < 0.5:
        rows = rows.round()
    if rng.random() < 0.7:  # repeated and dependent
        mixes = rng.integers(-1, 2, (rng.integers(1, 4), len(rows)))
        rows = np.vstack([rows, rows[:1], mixes @ rows])
    margins = rng.choice([0.0, 0.5, np.inf], (2, len(rows)))
    lower, upper = rows @ point - margins[0], rows @ point + margins[1]
    constraints = [LinearConstraint(rows, lower, upper)]
    empty = rng.random() < 0.05
    if empty:
        row, gap = rng.normal(size=n), 10.0 ** rng.uniform(-4, 1)
        constraints += [LinearConstraint(row, ub=0), LinearConstraint(row, lb=gap)]
    return bounds, tuple(constraints), empty


def _units(rng: np.random.Generator, n: int) -> dict[str, Any]:
    choices: list[dict[str, Any]] = [
        {},
        {},
        {"factor": 10.0 ** rng.uniform(-9, 9)},
        {"constant": 10.0 ** rng.uniform(0, 6)},
        {"stretch": 10.0 ** rng.uniform(-5, 5)},
        {"stretch": 10.0 ** rng.uniform(-3, 3, n)},
    ]
    return choices[rng.integers(len(choices))]


def build(rng: np.random.Generator) -> Problem:
    n, pieces = int(rng.choice([1, 2, 3, 5, 8, 13, 21, 34])), int(rng.choice([1, 1, 3, 8]))
    slopes, offsets = _cuts(rng, pieces, n)
    bounds, constraints, empty = _feasible_set(rng, n)
    f_star = math.inf
    if not empty:
        tight = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
        lp = epigraph_lp(slopes, offsets, bounds, constraints).arguments
        answer = linprog(**lp, options=tight | {"presolve": False})
        f_star = {0: answer.fun, 3: -math.inf}.get(answer.status, math.nan)
    oracles = [max_affine_oracle(*piece) for piece in zip(slopes, offsets, strict=True)]
    x0 = rng.normal(size=n) * rng.choice([0.0, 1.0, 30.0])
    problem = Problem("", added_up(oracles), x0, f_star, bounds, constraints)

    units = _units(rng, n)
    scaled = in_other_units(problem, **units)
    factor, constant = units.get("factor", 1.0), units.get("constant", 0.0)
    options: dict[str, Any] = {"maxfev": MAX_CALLS}
    if rng.random() < 0.3:
        options["max_cuts"] = int(rng.integers(2, 8))
    if rng.random() < 0.15 and math.isfinite(f_star):
        options["f_lower"] = scaled.f_star - factor * rng.choice([1e-3, 10])
    case = scaled.given(options=options)
    if pieces > 1 and rng.random() < 0.5:
        share = units | {"constant": constant / pieces}
        parts = [in_other_units(Problem("", part, x0), **share).oracle for part in oracles]
        case = replace(case, oracle=parts).given(combine="sum")
    if constraints and rng.random() < 0.2:
        case = replace(case, constraints=[_as_function(rows) for rows in case.constraints])

    def error(x: Array) -> float:
        unscaled = x.astype(np.longdouble) / units.get("stretch", 1.0)
        return float(factor * (problem.oracle(unscaled)[0] - f_star))

    def violation(x: Array) -> float:
        return max((row_violation(rows, x) for rows in scaled.constraints), default=0.0)

    scale = factor * (1 + abs(f_star)) if math.isfinite(f_star) else factor
    rounding = 1e-7 * scale + rounding_of(constant)  # mostly HiGHS's tolerance
    name = ", ".join([*units, *sorted(options.keys() - {"maxfev"})])
    return replace(case, name=name, truth=Truth(error, scale, rounding, violation))


def _as_function(rows: LinearConstraint) -> NonlinearConstraint:
    return NonlinearConstraint(lambda x: rows.A @ x, rows.lb, rows.ub, lambda x: rows.A)
