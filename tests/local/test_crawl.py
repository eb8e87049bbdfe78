"""Curved valleys, along which a run leaps where its steps would only crawl."""

import numpy as np
import pytest

from benchmarks.problems.nonconvex import local_problem_named

from ..oracles import Recorder
from .runs import both_ways, solve, squares


@pytest.mark.parametrize("name", ["oet5", "chebyshev_rosenbrock"])
def test_a_curved_kink_is_followed_by_leaps(name):
    """Steps alone take over 800 calls to come as near."""
    problem = local_problem_named(name)
    result = problem.solve(convex=False, options={"maxfev": 650})
    assert problem.error(result.fun) <= 1e-5


@both_ways
@pytest.mark.parametrize("rate", [0.7, 0.9, 1.0, 1.2])
def test_an_amplitude_that_must_grow_by_many_decades(rate, jac):
    """It first falls to 1e-20 or so, and f from 1e60. Its logarithm is what is straight."""
    times = np.linspace(0, 60, 25)
    seen = 4 * np.exp(times / 20)

    def growth(p):
        return np.exp(np.minimum(p[1] * times, 150))

    fit = squares(
        lambda p: p[0] * growth(p) - seen,
        lambda p: np.c_[growth(p), p[0] * times * growth(p)],
    )
    result = solve(fit, [1, rate], jac, maxfev=550 if jac is True else 2500)
    assert result.success and result.x == pytest.approx([4, 0.05], rel=1e-3)


def test_leaps_out_along_an_endless_valley_stay_finite():
    def hyperbola(x):
        wall = 30 * np.sign(x[0] * x[1] - 1)
        return wall * (x[0] * x[1] - 1) - np.log(x[0]), wall * x[::-1] - [1 / x[0], 0]

    oracle = Recorder(hyperbola)
    solve(oracle, [1, 1], maxfev=600, bounds=[(1e-3, None), (None, None)])
    reached = np.maximum.accumulate(np.array(oracle.points)[:, 0])
    assert reached[-1] > 1e6 and (reached[1:] / reached[:-1]).max() < 1e4
