"""Runs resumed under another feasible set: indicators, curved constraints, other rows."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import NonlinearConstraint

import nsopt

from ..problem import Problem
from .case import pick, small_size
from .penalties import add_known_penalty, on_grid, with_ball, with_box, with_group_norm
from .planted import Plan
from .shapes import NORMS

_SETS = ["free", "rows", "curved", "small curved", "indicator", "group norm", "penalty"]


def build(rng: np.random.Generator) -> Problem:
    n = small_size(rng)
    before = pick(rng, [*_SETS, "curved", "indicator"])
    after = pick(rng, [*_SETS, "rows", "small curved", "indicator"])
    case = _case(Plan(rng, on_grid(rng, n)), after)
    # The earlier run has this function in the set of a problem planted elsewhere.
    elsewhere = _case(Plan(rng, on_grid(rng, n)), before)
    calls = pick(rng, [1, 2, 5, 20, 100])
    earlier = replace(case, bounds=elsewhere.bounds, constraints=elsewhere.constraints)
    earlier = earlier.given(
        options={"maxfev": calls}, penalty=elsewhere.keywords["penalty"]
    )
    variant = f"from {before} after {calls} calls to {case.name}"
    return replace(case, name=variant, earlier=earlier)


def _case(plan: Plan, setting: str) -> Problem:
    rng = plan.rng
    if setting == "indicator":
        return pick(rng, [with_box, with_ball])(plan)
    if setting == "group norm":
        return with_group_norm(plan)
    penalty: nsopt.L1 | nsopt.Ridge | list[Any] | None = None
    if setting == "rows":
        plan.add_rows()
    elif setting == "penalty":
        setting, penalty = add_known_penalty(plan)
    elif "curved" in setting:
        plan.constrain(plan.add_region(pick(rng, NORMS[:-1]), active=True))
    if setting == "small curved":
        unit = 10.0 ** rng.uniform(-10, -4)
        plan.constraints[-1] = _times(unit, plan.constraints[-1])
        setting = f"curved times {unit:.0e}"
    return plan.case(setting).given(penalty=penalty)


def _times(unit: float, given: NonlinearConstraint) -> NonlinearConstraint:
    """Its limits are 0 or infinite, so they need no scaling."""
    return NonlinearConstraint(
        lambda x: unit * given.fun(x), given.lb, given.ub, jac=lambda x: unit * given.jac(x)
    )
