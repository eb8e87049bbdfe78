"""Fits whose valleys are long and nearly level, and so look like minima."""

import numpy as np
import pytest
from scipy.optimize import least_squares

from .runs import both_ways, solve, squares


@both_ways
@pytest.mark.parametrize("x0", [[0, 0], [1, 1], [20, 1e-3], [24, 1e-3], [29, 1e-3]])
def test_a_line_through_unix_times(x0, jac):
    columns = np.c_[np.ones(100), 1.7e9 + 60.0 * np.arange(100)]
    seen = 20 + 0.1 * np.arange(100)

    def deviations(b):
        misses = columns @ b - seen
        return np.abs(misses).sum(), np.sign(misses) @ columns

    result = solve(deviations, x0, jac)
    assert result.fun < 1e-3 and result.x[1] == pytest.approx(0.1 / 60, rel=1e-4)


@pytest.mark.parametrize(("jac", "apart"), [(True, 1e-4), (True, 1e-7), ("2-point", 1e-4)])
def test_a_column_that_is_nearly_the_sum_of_two(jac, apart):
    rng = np.random.default_rng(0)
    plain = rng.normal(size=(12, 4))
    seen = plain @ [1, -1, 2, 1] + 0.1 * rng.normal(size=12)
    columns = np.c_[plain[:, :3], plain[:, 0] + plain[:, 1] + apart * plain[:, 3]]
    least = np.linalg.lstsq(plain, seen, rcond=None)[1][0]
    result = solve(squares(lambda b: columns @ b - seen, lambda _: columns), [0] * 4, jac)
    assert result.fun == pytest.approx(least, abs=1e-4)


@both_ways
def test_growth_from_a_rate_that_is_far_too_high(jac):
    times = np.linspace(0, 40, 25)
    seen = 4 * np.exp(times / 20)

    def growth(p):
        return np.exp(np.minimum(p[1] * times, 150))

    fit = squares(
        lambda p: p[0] * growth(p) - seen,
        lambda p: np.c_[growth(p), p[0] * times * growth(p)],
    )
    assert solve(fit, [1, 1], jac).fun < 1e-4


def logarithm(p, t):
    return p[0] * np.log(p[1] + t) + p[2]


def ratio(p, t):
    return p[0] * t * (t + p[1]) / (t * (t + p[2]) + p[3])


@both_ways
@pytest.mark.parametrize(
    ("curve", "times", "truth", "x0"),
    [
        (logarithm, np.linspace(1, 20, 40), [500, 300, -2800], [1000, 500, -6000]),
        (ratio, np.geomspace(0.05, 5, 14), [0.3, 0.25, 0.15, 0.2], [20, 30, 30, 30]),
    ],
    ids=["logarithm", "ratio"],
)
def test_no_success_part_way_along_a_curved_valley(curve, times, truth, x0, jac):
    seen = curve(truth, times) + 2e-3 * np.random.default_rng(0).normal(size=len(times))

    def misses(p):
        with np.errstate(invalid="ignore"):
            return curve(p, times) - seen

    def jacobian(p):
        return np.transpose([misses(p + 1e-30j * e).imag * 1e30 for e in np.eye(len(p))])

    result = solve(squares(misses, jacobian), x0, jac, maxfev=400 if jac is True else 1500)
    tight = dict.fromkeys(["ftol", "xtol", "gtol"], 1e-14)
    least = 2 * least_squares(misses, result.x, jacobian, x_scale="jac", **tight).cost
    assert result.fun <= least + 1e-5 if result.success else result.status in (1, 4)
