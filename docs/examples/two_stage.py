"""Buy generating capacity now, then dispatch it in each of 20 demand scenarios."""

from functools import partial

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, linprog

from nsopt import minimize_nonsmooth

BUILD_COST = np.array([12.0, 7.0, 3.0])
RUN_COST = np.array([2.0, 9.0, 20.0])
SHORTAGE_COST = 60.0


def scenario(demand, probability, capacity):
    """The LP's multipliers on the capacities are the subgradient."""
    dispatch = linprog(
        np.append(RUN_COST, SHORTAGE_COST),
        A_ub=np.eye(3, 4),
        b_ub=capacity,
        A_eq=np.ones((1, 4)),
        b_eq=[demand],
    )
    value = BUILD_COST @ capacity + dispatch.fun
    return probability * value, probability * (BUILD_COST + dispatch.ineqlin.marginals)


# Worker processes may import this file, so the run needs the guard.
if __name__ == "__main__":
    demands = np.random.default_rng(0).lognormal(3, 0.5, 20)
    result = minimize_nonsmooth(
        [partial(scenario, demand, 1 / 20) for demand in demands],
        np.zeros(3),
        combine="sum",
        bounds=Bounds(0, np.inf),
        constraints=LinearConstraint(BUILD_COST, ub=250),
        options={"workers": 2},
    )
    print(f"build {result.x.round(2)} for an expected cost of {result.fun:.2f}")
