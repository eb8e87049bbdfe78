"""Bound a set-covering problem from below, and recover its LP relaxation's solution."""

import numpy as np
from scipy.optimize import Bounds

from nsopt import minimize_nonsmooth

rng = np.random.default_rng(0)
covers = (rng.random((60, 400)) < 0.05).astype(float)
cost = rng.integers(1, 100, 400)


def negated_dual(prices):
    """Price the rows ``covers @ z >= 1``; each set is then taken or left on its own."""
    chosen = (cost < prices @ covers).astype(float)
    shortfall = 1 - covers @ chosen
    return -(cost @ chosen + prices @ shortfall), -shortfall, chosen


result = minimize_nonsmooth(negated_dual, np.zeros(60), bounds=Bounds(0, np.inf))
print(f"no cover costs less than {-result.fun:.3f} ({result.nfev} calls)")
print(f"the fractional cover in result.primal costs {cost @ result.primal:.3f}")
print(f"and covers every row at least {(covers @ result.primal).min():.4f} times")
