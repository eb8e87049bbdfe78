"""Starts far from a modest minimiser, and minimisers far from the origin."""

import numpy as np

from ..problem import Problem
from .case import pick, small_size
from .planted import Plan


def build(rng: np.random.Generator) -> Problem:
    minimiser = rng.normal(size=small_size(rng))
    if rng.random() < 0.6:
        distance = 10.0 ** rng.uniform(3, 14)
        plan, variant = Plan(rng, minimiser), f"start at {distance:.0e}"
    else:
        size, distance = 10.0 ** rng.uniform(3, 10), pick(rng, [0.0, 0.0, 3.0])
        plan, variant = Plan(rng, size * minimiser), f"minimiser at {size:.0e}"
    plan.maybe_restrict(0.2)
    return plan.case(variant, x0=plan.start(distance))
