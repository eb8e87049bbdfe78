"""One way to start a local run, with the function's slopes or from its values alone."""

import numpy as np
import pytest

from nsopt import minimize_nonsmooth

both_ways = pytest.mark.parametrize("jac", [True, "2-point"], ids=["slopes", "values"])


def solve(oracle, x0, jac=True, maxfev=3000, options=None, **keywords):
    """The `oracle` returns a slope, which the run sees only if `jac` is True."""
    return minimize_nonsmooth(
        oracle if jac is True else lambda x: oracle(x)[0],
        x0,
        jac=jac,
        convex=False,
        options={"maxfev": maxfev} | (options or {}),
        **keywords,
    )


def banana(x):
    """Nesterov's kinked Rosenbrock function, which is 0 at (1, 1)."""
    wall = 8 * np.sign(x[1] - x[0] ** 2)
    value = wall * (x[1] - x[0] ** 2) + (1 - x[0]) ** 2
    return value, np.array([-2 * wall * x[0] - 2 * (1 - x[0]), wall])


def squares(residuals, jacobian):
    return lambda x: (residuals(x) @ residuals(x), 2 * residuals(x) @ jacobian(x))
