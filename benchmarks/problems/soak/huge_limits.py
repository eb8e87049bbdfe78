"""Bounds and rows that write 1e20 or 1e30 for no limit, as modelling languages do."""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint

from ..problem import Array, Problem
from .case import pick, small_size
from .planted import Plan


def build(rng: np.random.Generator) -> Problem:
    plan = Plan(rng, 2 * rng.normal(size=small_size(rng)))
    plan.maybe_restrict(0.7)
    return plan.case(write_huge_limits(plan))


def write_huge_limits(plan: Plan) -> str:
    """Put a huge number in place of all, half or a few of the infinite limits."""
    rng = plan.rng
    huge, share = pick(rng, [1e20, 1e30]), pick(rng, [1.0, 1.0, 0.5, 0.02])

    def written(limits: Array) -> Array:
        chosen = rng.random(len(limits)) < share
        chosen[np.isinf(limits).argmax()] = True
        return np.where(chosen, np.clip(limits, -huge, huge), limits)

    bounds = plan.bounds or Bounds(np.full(plan.n, -np.inf), np.full(plan.n, np.inf))
    plan.bounds = Bounds(written(bounds.lb), written(bounds.ub))
    plan.constraints[:] = [
        LinearConstraint(rows.A, written(rows.lb), written(rows.ub))
        for rows in plan.constraints
    ]
    return f"{share:.0%} of the absent limits as {huge:.0e}"
