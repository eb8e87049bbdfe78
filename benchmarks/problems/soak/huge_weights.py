"""L1 and Ridge weights from 1e8 to 1e300, by which a user pins a variable."""

from typing import Any

import numpy as np

import nsopt

from ..problem import Problem
from .case import pick, small_size
from .penalties import on_grid
from .planted import Plan


def build(rng: np.random.Generator) -> Problem:
    n, form = small_size(rng), pick(rng, ["L1", "L1", "offset L1", "Ridge", "Ridge"])
    huge = 10.0 ** rng.uniform(8, pick(rng, [20, 20, 300]))
    pinned = (rng.random(n) < 0.25) | (np.arange(n) == rng.integers(n))
    weight = np.where(pinned, huge, pick(rng, [0.0, 0.1, 1.0]))
    pull = rng.uniform(-3, 3, n)  # the penalty's slope in the pinned variables
    offset = on_grid(rng, n) * (form == "offset L1")
    pinned_at = pull / huge if form == "Ridge" else offset
    plan = Plan(rng, np.where(pinned, pinned_at, on_grid(rng, n)))
    plan.maybe_restrict(0.25)

    penalty: Any
    if form == "Ridge":
        penalty = nsopt.Ridge(weight)
        plan.add_penalty(lambda x: (weight * x) @ x / 2, weight * plan.minimiser)
    else:
        penalty = nsopt.L1(weight, offset=offset) if offset.any() else nsopt.L1(weight)
        slope = np.where(pinned, pull, weight * np.sign(plan.minimiser - offset))
        plan.add_penalty(lambda x: weight @ np.abs(x - offset), slope)
    return plan.case(f"{form} of {huge:.0e} on {pinned.sum()}").given(penalty=penalty)
