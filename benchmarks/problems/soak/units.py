"""Tiny and huge units of x and f, up to 1e18 apart."""

import numpy as np

from ..problem import Problem
from .case import pick, small_size
from .planted import Plan


def build(rng: np.random.Generator) -> Problem:
    n, decades = small_size(rng), rng.uniform(3, 18)
    patterns = {
        "x spread": rng.permutation(np.linspace(-0.5, 0.5, n)),
        "one x apart": pick(rng, [-1, 1]) * (np.arange(n) == rng.integers(n)),
        "all x alike": np.full(n, pick(rng, [-1, 1])),
        "x plain": np.zeros(n),
    }
    pattern = pick(rng, list(patterns))
    units = 10.0 ** (decades * patterns[pattern])
    factor, constant = 1.0, 0.0
    if pattern == "x plain" or rng.random() < 0.5:
        factor = 10.0 ** rng.uniform(-18, 18)
    if rng.random() < 0.15:
        constant = factor * 10.0 ** rng.uniform(2, 9)
    plan = Plan(rng, 3 * rng.normal(size=n) * units, 1 / units)
    plan.maybe_restrict(0.25)
    variant = f"{pattern} {10**decades:.0e}, f times {factor:.0e} plus {constant:.0e}"
    return plan.case(variant, factor=factor, constant=constant)
