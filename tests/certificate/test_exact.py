"""The last call of a success, which meets inequalities and zeros exactly."""

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import nsopt
from nsopt import minimize_nonsmooth

from ..oracles import Distance

BALL = NonlinearConstraint(lambda x: x @ x, -np.inf, 1, jac=lambda x: 2 * x)


def towards(seed, n):
    """A linear function, whose least value on the ball is minus the length of its slope."""
    slope = np.random.default_rng(seed).normal(size=n)
    return lambda x: (slope @ x, slope), -np.linalg.norm(slope)


@pytest.mark.parametrize("convex", [True, False])
def test_a_success_mostly_meets_an_inequality_exactly_and_stays_within_tol(convex):
    exact = 0
    for seed in range(12):
        oracle, least = towards(seed, n := 2 + seed % 3)
        result = minimize_nonsmooth(oracle, np.zeros(n), constraints=BALL, convex=convex)
        assert result.success and result.fun == result.history.best[-1]
        assert result.fun - least <= 1e-6 * (1 + abs(least))
        assert not convex or result.fun - least <= result.gap
        exact += result.maxcv == 0
    assert exact >= 10


def test_an_inequality_is_met_exactly_beside_an_equality():
    curve = NonlinearConstraint(lambda x: x[2] - x[0] ** 2, 0, 0)
    for seed in range(4):
        oracle, _ = towards(seed, 3)
        result = minimize_nonsmooth(
            oracle, [0.3, 0.2, 0.1], constraints=[BALL, curve], convex=False
        )
        assert result.success and result.x @ result.x <= 1


def test_moving_inside_keeps_the_zeros_of_a_penalty():
    shifted = NonlinearConstraint(
        lambda x: (x - 0.1) @ (x - 0.1), -np.inf, 1, jac=lambda x: 2 * (x - 0.1)
    )
    slope, penalty = np.array([-3.0, -2.0, 0.2]), nsopt.L1(1.0)
    result = minimize_nonsmooth(
        lambda x: (slope @ x, slope), np.zeros(3), constraints=shifted, penalty=penalty
    )
    assert result.success and result.maxcv == 0 and result.x[2] == 0


def test_a_limit_that_cuts_the_last_slope_short_leaves_the_success():
    def solve(**options):
        return minimize_nonsmooth(
            lambda x: Distance([1, 2])(x)[0],
            [0.7, 0.7],
            jac=None,
            constraints=BALL,
            options=options,
        )

    whole = solve()
    assert whole.success and whole.maxcv == 0
    assert solve(maxfev=whole.nfev - 1).success


class Simplex:
    """It notes what it returns for step sizes that are not vanishing."""

    def __init__(self):
        self.returned = set()

    def __call__(self, x):
        return bool(x.min() >= 0 and abs(x.sum() - 1) < 1e-9)

    def prox(self, x, t):
        ordered = np.sort(x)[::-1]
        levels = (ordered.cumsum() - 1) / np.arange(1, len(x) + 1)
        point = np.maximum(x - levels[ordered > levels][-1], 0.0)
        if t > 1e-50:
            self.returned.add(point.tobytes())
        return point


@pytest.mark.parametrize("seed", range(6))
def test_a_success_with_a_foreign_penalty_is_a_point_of_its_prox(seed):
    rng, simplex = np.random.default_rng(seed), Simplex()
    design = rng.normal(size=(40, 80)) + 3 * rng.normal(size=(40, 1))
    target = design[:, :4].mean(axis=1) + 0.3 * rng.normal(size=40)

    def loss(x):
        miss = design @ x - target
        return miss @ miss / 2, miss @ design

    result = minimize_nonsmooth(loss, np.zeros(80), penalty=simplex)
    assert result.success and result.x.tobytes() in simplex.returned
    assert not ((result.x > 0) & (result.x < 1e-12)).any()
