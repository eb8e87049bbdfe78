"""The stopping test does not depend on units, on a rotation, or on luck."""

from functools import cache
from math import comb
from unittest.mock import Mock

import numpy as np
import pytest

from benchmarks.problems.classic import summed_residuals
from benchmarks.problems.fits import quantile_fit
from benchmarks.problems.generated import max_affine, quantile_regression
from nsopt import minimize_nonsmooth
from nsopt._certificate.progress import ProgressWatch

from ..oracles import PAPER, valley

TICKS, YEARS = np.arange(100.0), np.arange(1980.0, 2020)


@cache
def _fit_in_years(degree):
    """The oracle in raw years, and its minimum from the same columns, centred exactly."""
    centred = (YEARS - 2000) / 20
    y = np.polyval([2, 3, 1, 5], centred) + 0.3 * np.random.default_rng(0).normal(size=40)
    design, powers = np.vander(YEARS, degree + 1, increasing=True), range(degree + 1)
    shift = [[comb(k, j) * (-2000) ** max(k - j, 0) for k in powers] for j in powers]
    exact = np.frompyfunc(int, 1, 1)(design) @ np.array(shift, dtype=object)
    lp = quantile_fit(exact.astype(float) / 20.0 ** np.array(powers), y, 0.5)[1]
    return summed_residuals(design[:, ::-1].copy(), y), 2 * lp.solve()


def _right_or_says_why(result, method, error):
    if result.success:
        assert error <= 1e-2
    else:
        assert method != "adaptive" and result.status in (1, 4)
        assert "badly scaled" in result.message and "'adaptive'" in result.message


@pytest.mark.parametrize(
    ("first", "spacing"), [(1.7e9, 1), (1.7e9, 3600), (1.7e12, 6e4), (1.7e18, 864e11)]
)
def test_a_line_on_unix_time_is_found_or_scaling_is_named(method, first, spacing):
    oracle = summed_residuals(np.vander(first + spacing * TICKS, 2), 20 + 0.1 * TICKS)
    result = minimize_nonsmooth(oracle, [0, 0], method=method, options={"maxfev": 120})
    _right_or_says_why(result, method, result.fun)
    assert result.lower_bound <= 1e-6


def test_a_cubic_in_years_is_found_or_scaling_is_named(method):
    oracle, optimum = _fit_in_years(3)
    result = minimize_nonsmooth(oracle, np.zeros(4), method=method, options={"maxfev": 120})
    _right_or_says_why(result, method, result.fun - optimum)
    assert result.lower_bound <= optimum + 1e-6


def test_only_the_papers_methods_recommend_adaptive(method):
    result = PAPER["Shor"].solve(method=method, options={"maxfev": 3})
    assert result.status == 1 and ("'adaptive'" in result.message) == (method != "adaptive")


@pytest.mark.parametrize("finished", [False, True])
def test_the_gap_does_not_understate_the_error_of_a_quintic_in_years(method, finished):
    maxfev = (500 if method == "adaptive" else 50) if finished else 20
    oracle, optimum = _fit_in_years(5)
    result = minimize_nonsmooth(
        oracle, np.zeros(6), method=method, options={"maxfev": maxfev}
    )
    assert result.fun - optimum <= 10 * result.gap + 1e-5
    assert result.lower_bound <= optimum + 1e-5


def test_the_median_of_numbers_in_tiny_units(method):
    oracle = summed_residuals(np.ones((5, 1)), np.array([1, 2, 3, 4, 10]) * 1e-12)
    result = minimize_nonsmooth(oracle, [0], method=method)
    assert result.success and result.fun < 1.1001e-11


@pytest.mark.parametrize(
    "problem",
    [PAPER["CB2"], PAPER["Shor"], max_affine(60, 8), quantile_regression(60, 4, 0.3)],
    ids=lambda problem: problem.name,
)
@pytest.mark.parametrize("tol", [1e-3, 1e-6])
def test_with_few_variables_success_is_a_proof(method, problem, tol):
    result = problem.solve(method=method, tol=tol)
    assert result.success and result.lower_bound <= problem.f_star + 1e-10
    assert result.fun - result.lower_bound <= tol * (1 + abs(result.fun))


@pytest.mark.parametrize(("wall", "tol"), [(1e3, 1e-3), (1e7, 1e-9)])
def test_a_narrow_valley_is_followed_to_its_end(method, wall, tol):
    result = minimize_nonsmooth(
        valley(wall), [0, 0], method=method, tol=tol, options={"maxfev": 120}
    )
    _right_or_says_why(result, method, result.fun / 100)


@pytest.mark.parametrize("n", [60, 200])
@pytest.mark.parametrize(("wall", "tol"), [(1e4, 1e-3), (1e7, 1e-6)])
def test_with_many_variables_a_challenge_refutes_a_valley(method, n, wall, tol):
    """At the start, two cuts cancel to a slope that is tiny against theirs."""
    across, along = np.linalg.qr(np.random.default_rng(0).normal(size=(n, 2)))[0].T

    def oracle(x):
        value, slope = valley(wall)(np.array([across @ x, along @ x]))
        return value, slope[0] * across + slope[1] * along

    result = minimize_nonsmooth(
        oracle, np.zeros(n), method=method, tol=tol, options={"maxfev": 80}
    )
    _right_or_says_why(result, method, result.fun / 100)
    assert result.fun < 100


def _decay(x):
    with np.errstate(over="ignore"):
        return np.exp(-x[0]), -np.exp(-x)


def _reciprocal(x):
    return (1 / x[0], -((1 / x) ** 2)) if x[0] > 0 else (np.inf, None)


@pytest.mark.parametrize("oracle", [_decay, _reciprocal])
def test_an_infimum_that_is_not_attained_is_approached(method, oracle):
    result = minimize_nonsmooth(oracle, [1.0], method=method, options={"maxfev": 300})
    assert result.success and result.fun <= 1e-5
    assert np.isfinite(result.x).all() and result.lower_bound <= 1e-12


def test_a_gap_that_a_lower_value_outdated_does_not_hide_later_progress():
    def state(value):
        return Mock(standings=Mock(f_best=value), yardstick=Mock(strict_tolerance=1e-3))

    watch = ProgressWatch(1e-6)
    for value, gap in (100.0, 0.1), (0.0, 50.0), (0.0, 20.0):
        watch.observe(state(value), gap, informative=True)
    assert watch.quiet == 0
