"""Oracles, pieces and constraints that compute in single precision."""

from typing import Any

import numpy as np

from ..problem import Array, Oracle, Problem
from .case import pick, small_size
from .planted import Plan
from .shapes import NORMS

_DTYPES: dict[str, list[Any]] = {
    "oracle": [np.float32],
    "all pieces": [np.float32] * 3,
    "one piece": [np.float32, np.float64],
    "constraint": [np.float64],
    "oracle and constraint": [np.float32],
}


def build(rng: np.random.Generator) -> Problem:
    n, where = small_size(rng), pick(rng, ["oracle", *_DTYPES])
    size = pick(rng, [1.0, 1.0, 1e3] if "constraint" in where else [1.0, 1.0, 1e3, 1e8])
    plan = Plan(rng, size * rng.normal(size=n))
    plan.maybe_restrict(0.2)
    if "constraint" in where:
        plan.constrain(plan.add_region(pick(rng, NORMS), active=True), np.float32)
    distance = pick(rng, [0.0, 3.0, 3.0, 1e4, 1e6])
    widened = rng.random() < 0.3

    def wrap(oracle: Oracle) -> Oracle:
        def in_float64(x: Array) -> tuple[float, Array]:
            """Only the digits betray the precision, as after a tensor's ``item()``."""
            value, slope = oracle(x)
            return float(value), slope.astype(float)

        return in_float64 if widened else oracle

    variant = f"{where}{' widened' * widened}, size {size:.0e}, start {distance:.0e}"
    return plan.case(variant, x0=plan.start(distance), dtypes=_DTYPES[where], wrap=wrap)
