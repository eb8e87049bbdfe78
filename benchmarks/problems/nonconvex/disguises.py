"""What a solver is shown of a problem: other units, a constant, or single precision."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..copies import in_other_units
from ..problem import Array, Oracle, Problem


@dataclass(frozen=True)
class Disguise:
    """``factor * f(z / stretch) + constant``. The constraints keep their values."""

    stretch: Any = 1.0
    factor: float = 1.0
    constant: float = 0.0
    single_precision: bool = False

    def apply(self, problem: Problem) -> Problem:
        shown = in_other_units(problem, self.factor, self.constant, self.stretch)
        if self.single_precision:
            return replace(shown, oracle=_rounded(shown.oracle), pieces=None)
        return shown


def _rounded(oracle: Oracle) -> Oracle:
    """The point and the answer are rounded; the arithmetic between them is not."""

    def in_float32(x: Array) -> tuple[Any, Array]:
        with np.errstate(over="ignore"):
            value, slope = oracle(x.astype(np.float32).astype(float))
            return np.float32(value), slope.astype(np.float32)

    return in_float32


def mixed_units(problem: Problem, rng: np.random.Generator) -> Disguise:
    """Each variable has its own unit, and the extremes are 1e-4 and 1e4."""
    return Disguise(stretch=rng.permutation(np.geomspace(1e-4, 1e4, len(problem.x0))))


def perturbed(problem: Problem, rng: np.random.Generator) -> Problem:
    """Each variable starts up to a tenth of its size away."""
    step = 0.1 * problem.sizes * rng.uniform(-1, 1, len(problem.x0))
    return replace(problem, x0=problem.clipped(problem.x0 + step))
