"""Rotated stretches of up to 1e8, which no scaling of single variables undoes."""

import numpy as np

from ..problem import Problem
from .case import pick, small_size
from .planted import Plan
from .shapes import rotation


def build(rng: np.random.Generator) -> Problem:
    n, decades = small_size(rng, least=2), rng.uniform(1, 8)
    spectra = {
        "geometric": np.linspace(0, 1, n),
        "one steep": np.arange(n) == 0,
        "one flat": np.arange(n) > 0,
    }
    spectrum = pick(rng, list(spectra))
    # Either the walls are steep, or the valley is long, or some of each.
    stretches = 10.0 ** (decades * (spectra[spectrum] - pick(rng, [0.0, 0.5, 1.0])))
    matrix = stretches[:, None] * rotation(rng, n)
    plan = Plan(rng, np.linalg.solve(matrix, 3 * rng.normal(size=n)), matrix)
    plan.maybe_restrict(0.2)
    # A start on the valley's floor sees only the walls' slopes, and little decrease.
    on_floor = plan.to_x(30 * rng.normal() * (stretches == stretches.min()))
    x0 = on_floor if rng.random() < 0.2 else None
    return plan.case(f"{spectrum} {10**decades:.0e}", x0=x0)
