"""Hansen's CMA-ES, from the package cma."""

import numpy as np
from scipy.optimize import Bounds, OptimizeResult

from ..harness.solvers import Limits
from ..problems.problem import Problem

_CONVERGED = {"tolfun", "tolfunhist", "tolx"}


def cma_es(problem: Problem, _: Limits) -> OptimizeResult:
    """Its first steps are 0.3 of each variable's size, or of the width of its bounds."""
    import cma

    box, rng = problem.bounds or Bounds(), np.random.default_rng(0)
    lower, upper, sizes = np.broadcast_arrays(box.lb, box.ub, problem.sizes)
    options = {
        "bounds": [list(lower), list(upper)],
        "CMA_stds": np.minimum(sizes, upper - lower),
        "maxiter": np.inf,
        # Its own seeding would reset NumPy's global generator.
        "randn": lambda *shape: rng.normal(size=shape),
        "seed": np.nan,
        "verbose": -9,
    }
    strategy = cma.CMAEvolutionStrategy(problem.x0, 0.3, options)
    strategy.optimize(problem.from_values().oracle)
    reasons = set(strategy.stop())
    return OptimizeResult(
        x=np.array(strategy.result.xfavorite),
        success=bool(reasons & _CONVERGED),
        message=", ".join(sorted(reasons)),
    )
