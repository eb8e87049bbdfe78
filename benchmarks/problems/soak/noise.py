"""Values that are wrong by up to the declared ``noise``, with true subgradients."""

import itertools
import zlib

import numpy as np

from ..problem import Array, Oracle, Problem
from .case import pick, small_size
from .planted import Plan

_PATTERNS = ["low", "either way", "extreme", "first low", "first high", "fixed by x"]


def noisy(oracle: Oracle, noise: float, rng: np.random.Generator, pattern: str) -> Oracle:
    calls = itertools.count()

    def share(x: Array) -> float:
        if pattern.startswith("first"):
            return (next(calls) == 0) * (-1.0 if pattern == "first low" else 1.0)
        if pattern == "fixed by x":
            return zlib.crc32(x.tobytes()) / 2**31 - 1
        if pattern == "extreme":
            return pick(rng, [-1.0, 1.0])
        return rng.uniform(-1, 0 if pattern == "low" else 1)

    def inexact(x: Array) -> tuple[float, Array]:
        value, slope = oracle(x)
        return value + noise * share(x), slope

    return inexact


def build(rng: np.random.Generator) -> Problem:
    noise, pattern = 10.0 ** rng.uniform(-7, 1), pick(rng, _PATTERNS)
    # From afar, the first steps gain less than the noise though much remains.
    plan = Plan(rng, pick(rng, [1.0, 1.0, 1e3]) * rng.normal(size=small_size(rng)))
    plan.maybe_restrict(0.2)
    case = plan.case(
        f"{pattern} {noise:.0e}",
        dtypes=[np.float64],
        wrap=lambda oracle: noisy(oracle, noise, rng, pattern),
    )
    case.keywords["options"]["noise"] = noise
    return case
