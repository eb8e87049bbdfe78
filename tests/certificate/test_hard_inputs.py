"""Small inputs on which the size of f is easily misjudged, and the verdict with it."""

import numpy as np
import pytest
from scipy.optimize import Bounds

from nsopt import L1, Ridge, minimize_nonsmooth


@pytest.mark.parametrize("far", [1e12, 1e18])
def test_a_penalty_that_swallows_the_oracles_digits_is_no_contradiction(method, far):
    """The first penalty drags x to where the second dwarfs the oracle's value."""

    def distance(x):
        return np.abs(x - 3).sum(), np.sign(x - 3)

    dragged = minimize_nonsmooth(distance, [0, 0], penalty=L1(2, offset=far))
    assert dragged.x == pytest.approx([far, far], rel=1e-3)
    result = minimize_nonsmooth(
        distance, [0, 0], method=method, penalty=Ridge(1.0), options={"warm_start": dragged}
    )
    assert result.success and result.fun == pytest.approx(5, abs=1e-5)  # at (1, 1)


def test_a_warm_start_where_f_is_exactly_zero_is_no_contradiction(method):
    """The new bounds make the start optimal, so no value lends a size to the rounding."""
    tilt = np.array([0.1, 0.7])

    def bowl(x):
        return tilt @ x + x @ x, tilt + 2 * x

    free = minimize_nonsmooth(bowl, [0, 0], options={"maxfev": 1})
    result = minimize_nonsmooth(
        bowl, [0, 0], method=method, bounds=Bounds(0, 1), options={"warm_start": free}
    )
    assert result.success and result.fun == 0


@pytest.mark.parametrize("constant", [1e6, 1e8])
def test_a_first_slope_that_overstates_the_decrease_loosens_no_tolerance(method, constant):
    """From zeros, nothing tells that x is in units of 1e-8 and f mostly constant."""
    unit, factor, weights = 1e-8, 1e-16, np.array([1.0, 2, 3])

    def excess(x):
        offset = x / unit - [1, -2, 3]
        lengths = np.hypot(offset, 1)
        return weights @ (lengths - 1), weights * offset / lengths / unit

    def oracle(x):
        value, slope = excess(x)
        return factor * (constant + value), factor * slope

    result = minimize_nonsmooth(oracle, np.zeros(3), method=method)
    assert result.success and excess(result.x)[0] <= 1e-5 * excess(np.zeros(3))[0]
