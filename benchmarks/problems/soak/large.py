"""80 to 300 variables, where success rests on an estimate and not on a proof."""

import numpy as np

from ..problem import Problem
from .case import pick
from .planted import Plan
from .shapes import rotation


def build(rng: np.random.Generator) -> Problem:
    n, decades = pick(rng, [80, 80, 120, 200, 300]), rng.uniform(1, 6)
    variant = pick(rng, ["even", "units", "few steep", "few flat"])
    few = np.arange(n) < rng.integers(1, 4)
    matrix = np.eye(n)
    if variant == "units":
        matrix *= 10.0 ** (decades * rng.uniform(-0.5, 0.5, n))
    elif variant != "even":
        sign = 1 if variant == "few steep" else -1
        matrix = 10.0 ** (sign * decades * few[:, None]) * rotation(rng, n)
    plan = Plan(rng, np.linalg.solve(matrix, rng.normal(size=n)), matrix)
    plan.maybe_restrict(0.15)
    label = variant if variant == "even" else f"{variant} {10**decades:.0e}"
    # A polyhedral function takes several times n calls, which would be too slow here.
    kind = pick(rng, ["smooth", "mixed", "mixed"] + ["polyhedral"] * (n == 80))
    return plan.case(label, kind=kind, dtypes=[np.float64])
