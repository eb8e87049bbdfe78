"""Size three plants so that they can supply two towns in each of 10 scenarios."""

from functools import partial

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, linprog

from nsopt import FeasibilityCut, minimize_nonsmooth

BUILD_COST = np.array([5.0, 4.0, 9.0])
LAND = np.array([2.0, 3.0, 1.0])
SHIPPING_COST = np.array([1.0, 6.0, 5.0, 2.0, 4.0, 4.0])  # by plant, then by town
SENT = np.kron(np.eye(3), np.ones(2))
RECEIVED = np.tile(np.eye(2), 3)
DEMANDS = np.random.default_rng(0).uniform(20, 60, (10, 2))


def scenario(demand, capacity):
    shipping = linprog(SHIPPING_COST, SENT, capacity, RECEIVED, demand)
    if shipping.success:
        value = BUILD_COST @ capacity + shipping.fun
        return value / 10, (BUILD_COST + shipping.ineqlin.marginals) / 10
    # Phase one: the least demand left unmet, and how capacity would change it.
    unmet = linprog(
        np.append(np.zeros(6), np.ones(2)),
        np.hstack([SENT, np.zeros((3, 2))]),
        capacity,
        np.hstack([RECEIVED, np.eye(2)]),
        demand,
    )
    return FeasibilityCut(unmet.fun, unmet.ineqlin.marginals)


result = minimize_nonsmooth(
    [partial(scenario, demand) for demand in DEMANDS],
    np.zeros(3),
    combine="sum",
    bounds=Bounds(0, [35, 80, 80]),
    constraints=LinearConstraint(LAND, ub=200),
)
land_price, site_prices = result.v
print(f"build {result.x.round(2)} for an expected cost of {result.fun:.2f}")
print(f"one more unit of land saves {land_price[0]:.2f}")
print(f"one more unit of room at each site saves {site_prices.round(2)}")
