"""Balls and ellipsoids as nonlinear constraints, some of which leave no point."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint

from ..problem import Array, Oracle, Problem
from .case import pick, small_size
from .planted import Plan
from .shapes import NORMS


def build(rng: np.random.Generator) -> Problem:
    plan = Plan(rng, 2 * rng.normal(size=small_size(rng)))
    plan.maybe_restrict(0.25)
    first = plan.add_region(pick(rng, NORMS[:-1]), active=rng.random() < 0.85)
    for _ in range(pick(rng, [0, 0, 1, 2])):
        plan.add_region(pick(rng, NORMS), active=rng.random() < 0.5)
    variant = pick(rng, ["plain", "plain", "plain", "keep_feasible", "infinite outside"])
    extra: dict[str, Any] = {"keep_feasible": variant == "keep_feasible"}
    if rng.random() < 0.25:
        extra["jac"] = True
    label = f"{first.norm} norm, {variant}{', jac=True' * ('jac' in extra)}"
    if rng.random() < 0.2:
        label += f", {_make_infeasible(plan)}"
    for region in plan.regions:
        plan.constrain(region, **extra)
    given = plan.constraints[-len(plan.regions) :]

    def violated(x: Array) -> bool:
        """By the very numbers that the solver sees, so rounding cannot come between."""
        values = [c.fun(x)[0] if c.jac is True else c.fun(x) for c in given]
        return not all(c.lb <= v <= c.ub for c, v in zip(given, values, strict=True))

    def wrap(oracle: Oracle) -> Oracle:
        def guarded(x: Array) -> tuple[Any, ...]:
            if not violated(x):
                return oracle(x)
            if variant == "keep_feasible":
                raise AssertionError("The objective was called despite keep_feasible.")
            return np.inf, None

        return oracle if variant == "plain" else guarded

    x0 = plan.to_x(0.5 * plan.inward) if rng.random() < 0.4 else None
    return plan.case(label, x0=x0, wrap=wrap)


def _make_infeasible(plan: Plan) -> str:
    """By a margin far above the tolerance, within which success would be fair."""
    rng, gap = plan.rng, 10.0 ** plan.rng.uniform(-3, 0.5)
    region = plan.add_region(pick(rng, NORMS[:-1]), active=True)
    plan.feasible = False
    way = pick(rng, ["cut off by a row", "disjoint", "below the least value"])
    if way == "cut off by a row":
        row = plan.rows_in_x(region.normal)
        plan.constraints.append(LinearConstraint(row, lb=row @ plan.minimiser + gap))
    elif way == "disjoint":
        plan.regions.append(region.facing(gap))
    else:
        plan.regions[-1] = replace(region, level=-gap)
    return f"{way} by {gap:.0e}"
