"""The simple methods that a user would try instead. Each runs until it is stopped."""

import itertools
from collections.abc import Callable

import numpy as np
from scipy.optimize import Bounds, OptimizeResult, minimize

from ..harness.solvers import Limits, Solver
from ..problems.problem import Array, Problem

Oracle = Callable[[Array], tuple[float, Array]]
# Failures before the volume method's steps shorten. Half the usual 20 saves it many calls.
_PATIENCE = 10


def lbfgsb(oracle: Oracle, x0: Array, bounds: Bounds) -> None:
    """With scipy's ten pairs, and started again for as long as that gains anything."""
    endless = {"ftol": 0, "gtol": 0, "maxiter": 10**9, "maxfun": 10**9}
    x, value = x0, np.inf
    while True:
        result = minimize(
            oracle, x, jac=True, method="L-BFGS-B", bounds=bounds, options=endless
        )
        if not result.fun < value:
            return
        x, value = result.x, result.fun


def volume(oracle: Oracle, x0: Array, bounds: Bounds) -> None:
    """Barahona and Anbil's: Polyak's steps from the best point, along an averaged slope."""
    centre, (best, direction) = x0, oracle(x0)
    stride, most_weight, failures, earlier, target = 0.1, 0.1, 0, best, best
    for call in itertools.count(1):
        if best - target <= 0.05 * abs(best):
            target = best - 0.1 * (abs(best) or 1.0)
        blocked = np.where(direction > 0, centre <= bounds.lb, centre >= bounds.ub)
        if not (square := np.sum(direction[~blocked] ** 2)):
            return
        x = centre - stride * (best - target) / square * direction
        value, slope = oracle(x := x.clip(bounds.lb, bounds.ub))
        if value < best:
            stride = min(stride * (1.1 if slope @ direction >= 0 else 1.0), 2.0)
            centre, best, failures = x, value, 0
        elif (failures := failures + 1) % _PATIENCE == 0:
            stride *= 0.66
        change = direction - slope
        shortest = direction @ change / (change @ change or 1.0)
        direction = direction - np.clip(shortest, most_weight / 10, most_weight) * change
        if call % 100 == 0:
            if earlier - best < 0.01 * abs(best):
                most_weight = max(most_weight / 2, 0.01)
            earlier = best


def _rival(name: str, method: Callable[[Oracle, Array, Bounds], None]) -> Solver:
    def solve(problem: Problem, _: Limits) -> OptimizeResult:
        def added_up(x: Array) -> tuple[float, Array]:
            values, slopes = problem.oracle(x)[:2]
            return float(np.sum(values)), np.atleast_2d(slopes).sum(axis=0)

        method(added_up, problem.x0, problem.bounds or Bounds())
        return OptimizeResult(success=False, message="It gains no more.")

    return Solver(name, solve)


RIVALS = {"L-BFGS-B": _rival("L-BFGS-B", lbfgsb), "volume": _rival("volume", volume)}
