"""What a user of scipy tries first."""

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint, OptimizeWarning, minimize

import nsopt

from ..oracles import Distance, never_called


@pytest.mark.parametrize(
    ("name", "ours"),
    [
        ("maxfun", "maxfev"),
        *[(name, "tol") for name in ("ftol", "fatol", "xtol", "xatol", "gtol")],
        *[(name, "x_scale and noise") for name in ("eps", "finite_diff_rel_step")],
    ],
)
def test_the_warning_for_an_option_of_scipy_names_ours(name, ours):
    expected = f"^Unknown solver options: odd, {name}. In place of {name}, use {ours}"
    with pytest.warns(OptimizeWarning, match=expected):
        options = {"odd": 1, name: 1}
        minimize(Distance([1]), [0], jac=True, method=nsopt.adaptive, options=options)


@pytest.mark.parametrize("convex", [True, False])
def test_check_subgradient_takes_a_separate_jac(convex):
    def check(jac):
        return nsopt.check_subgradient(
            lambda x, c: np.abs(x - c).sum(), [0, 1], (3.0,), jac=jac, convex=convex
        )

    assert check(lambda x, c: np.sign(x - c)).success
    assert not check(lambda x, c: 2 * np.sign(x - c)).success


@pytest.mark.parametrize("jac", [None, False, "2-point"])
def test_check_subgradient_needs_one(jac):
    with pytest.raises(ValueError, match="no subgradient to check"):
        nsopt.check_subgradient(never_called, [0], jac=jac)


@pytest.mark.parametrize("lower", [-np.inf, 1])
def test_a_constraint_too_large_to_difference_is_refused_at_once(lower):
    points = set()

    def squares(x):
        points.add(x.tobytes())
        assert len(points) == 1, "it is being differenced"
        return x * x

    rows, x0 = NonlinearConstraint(squares, lower, 1), np.ones(6000)
    with pytest.raises(ValueError, match="too large: constraint 0"):
        nsopt.minimize_nonsmooth(never_called, x0, constraints=rows, convex=False)
