"""Constraints that no point meets, or only but for the rounding of their data."""

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from nsopt import FeasibilityCut, minimize_nonsmooth

from ..oracles import Distance, never_called
from .fits import Linear, assert_solved

MARGINS = np.vstack([np.kron(np.eye(3), np.ones(2)), np.kron(np.ones(3), np.eye(2))])


def test_totals_that_disagree_by_the_rounding_of_float32():
    sums = np.array([1 / 3] * 3 + [0.5] * 2, np.float32)
    result = minimize_nonsmooth(
        Linear([0, 1, 1, 0, 0.5, 0.5]),
        np.zeros(6),
        bounds=Bounds(0, 1),
        constraints=LinearConstraint(MARGINS, sums, sums),
    )
    assert_solved(result, 1 / 6)
    assert result.maxcv < 1e-7


def test_x_is_the_least_infeasible_point():
    rows = LinearConstraint([[1, 0], [1, 0]], [5.2, -np.inf], [np.inf, 5])
    result = minimize_nonsmooth(never_called, [0, 0], constraints=rows)
    assert result.status == 2
    assert (result.x[0], result.maxcv) == pytest.approx((5.1, 0.1))


def test_an_ellipsoid_that_misses_a_plane():
    """Its first tangents to conflict with the plane do so by less than proves anything."""
    rng = np.random.default_rng(6)
    axes, centre = rng.uniform(0.3, 3, 45), rng.normal(size=45)
    inside = NonlinearConstraint(
        lambda x: axes @ x**2, -np.inf, 0.5 / (1 / axes).sum(), jac=lambda x: 2 * axes * x
    )
    rows = [inside, LinearConstraint(np.ones(45), 1, 1)]
    assert minimize_nonsmooth(Distance(centre), np.ones(45), constraints=rows).status == 2


class UnitBall:
    def __call__(self, x):
        return 0.0 if x @ x <= 1 + 1e-12 else np.inf

    def prox(self, x, t):
        return x / max(np.linalg.norm(x), 1.0)


def test_a_domain_that_misses_that_of_the_penalty():
    def beyond(x):
        return FeasibilityCut(3 - x[0] - 2 * x[1], [-1, -2])

    assert minimize_nonsmooth(beyond, [0.5, -0.5], penalty=UnitBall()).status == 2
