"""The description of a test problem."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, OptimizeResult, linprog

from nsopt import minimize_nonsmooth

Array: TypeAlias = np.ndarray[Any, np.dtype[Any]]
Oracle: TypeAlias = Callable[[Array], tuple[Any, ...]]


@dataclass(frozen=True)
class LinearProgram:
    """Arguments of `linprog`; the problem's optimum is `sign` times their optimum."""

    arguments: dict[str, Any]
    sign: float = 1.0

    def solve(self, method: str = "highs") -> float:
        result = linprog(**self.arguments, method=method)
        if result.status != 0:
            raise RuntimeError(f"HiGHS failed: {result.message}")
        return self.sign * float(result.fun)


@dataclass(frozen=True)
class Problem:
    name: str
    oracle: Oracle
    x0: Array
    f_star: float
    bounds: Bounds | None = None
    constraints: tuple[LinearConstraint, ...] = ()
    lp: LinearProgram | None = None

    def solve(self, **arguments: Any) -> OptimizeResult:
        return minimize_nonsmooth(
            self.oracle,
            self.x0,
            bounds=self.bounds,
            constraints=self.constraints,
            **arguments,
        )

    def error(self, value: float) -> float:
        return abs(value - self.f_star) / (1 + abs(self.f_star))

    def reached(self, value: float) -> bool:
        """The paper's target."""
        return value - self.f_star <= 1e-6 * (1 + abs(value)) < np.inf

    def feasible(self, x: Array) -> bool:
        sides = [side for rows in self.constraints for side in rows.residual(x)]
        if self.bounds is not None:
            sides += self.bounds.residual(x)
        return all(side.min() >= -1e-7 for side in sides)
