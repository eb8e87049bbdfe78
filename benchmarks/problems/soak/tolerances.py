"""Loose and tight ``tol``, half of the time in a valley that invites stopping early."""

import numpy as np

from ..problem import Problem
from .case import pick, small_size
from .planted import Plan
from .shapes import rotation


def build(rng: np.random.Generator) -> Problem:
    n = small_size(rng)
    tol = pick(rng, [1e-1, 1e-2, 1e-3, 1e-3, 1e-4, 1e-8, 1e-10, 1e-12, 0.0])
    wall = 10.0 ** rng.uniform(1, 5) if n > 1 and rng.random() < 0.5 else 1.0
    matrix = np.append(np.full(n - 1, wall), 1.0)[:, None] * rotation(rng, n)
    floor = np.append(rng.normal(size=n - 1), pick(rng, [1.0, 200.0]))
    plan = Plan(rng, np.linalg.solve(matrix, floor), matrix)
    plan.maybe_restrict(0.2)
    return plan.case(f"tol {tol:.0e}, walls {wall:.0e}").given(tol=tol)
