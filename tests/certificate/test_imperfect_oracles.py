"""Domains, noise, low precision and functions that are not convex."""

import itertools

import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der

from benchmarks.problems.generated import quantile_regression
from nsopt import minimize_nonsmooth

from ..oracles import PAPER, Distance, Recorder


@pytest.mark.parametrize("outside", [np.inf, np.nan])
def test_steps_back_into_the_domain(method, outside):
    def barrier(x):
        return (x[0] - np.log(x[0]), 1 - 1 / x) if x[0] > 0 else (outside, [outside])

    result = minimize_nonsmooth(barrier, 10, method=method)
    assert result.success and result.fun == pytest.approx(1, abs=1e-5)


def test_a_minimum_on_the_edge_of_the_domain_is_approached_but_not_claimed(method):
    result = minimize_nonsmooth(
        lambda x: (x[0] if x[0] >= 1 else np.inf, [1]), 7.3, method=method
    )
    assert result.status == 5 and result.fun < 1.001 and result.nfev < 1000


def test_a_nan_subgradient_at_the_start(method):
    def unguarded(x):
        with np.errstate(invalid="ignore"):
            length = np.linalg.norm(x)
            return length + 2 * abs(x[0] - 1), x / length + [2 * np.sign(x[0] - 1), 0]

    result = minimize_nonsmooth(unguarded, [0, 0], method=method)
    assert (result.status, result.nfev, result.fun) == (5, 1, 2)
    assert "subgradient containing NaN at x = [0. 0.]" in result.message


@pytest.mark.parametrize(
    "oracle", [Distance([1, 2]), PAPER["CB2"].oracle, PAPER["QL"].oracle]
)
def test_a_reversed_subgradient(method, oracle):
    result = minimize_nonsmooth(
        lambda x: (oracle(x)[0], -oracle(x)[1]), [3, 0], method=method
    )
    assert result.status == 4 and result.nfev < 200
    assert "subgradient" in result.message and "check_subgradient" in result.message


@pytest.mark.parametrize("x0", [[-1.2, 1], [2, 2], [1.3, 0.7, 0.8, 1.9, 1.2]])
def test_rosenbrock(method, x0):
    oracle = Recorder(lambda x: (rosen(x), rosen_der(x)))
    result = minimize_nonsmooth(oracle, x0, method=method)
    assert result.status == 4 and "contradict convexity" in result.message
    assert result.fun == min(oracle.values) and result.lower_bound == -np.inf


def _too_low(oracle, errors):
    return lambda x: (oracle(x)[0] - next(errors), oracle(x)[1])


@pytest.mark.parametrize("errors", [(0, 0.05), (0.05, 0)])
@pytest.mark.parametrize("noise", [0, 0.05])
def test_values_too_low_on_every_other_call(method, errors, noise):
    oracle = _too_low(Distance([1]), itertools.cycle(errors))
    result = minimize_nonsmooth(oracle, 4, method=method, options={"noise": noise})
    assert abs(result.x[0] - 1) <= 0.05 + 1e-5 and result.nfev < 100
    assert result.lower_bound <= 0
    if noise:
        assert result.success
    elif not result.success:
        assert "noise" in result.message and "not convex" in result.message


@pytest.mark.parametrize("noise", [0, 0.01])
def test_subproblems_solved_approximately(method, noise):
    problem = PAPER["Shor"]
    errors = iter(np.random.default_rng(0).uniform(0, 0.01, 10_000))
    result = minimize_nonsmooth(
        _too_low(problem.oracle, errors),
        problem.x0,
        method=method,
        options={"noise": noise},
    )
    assert problem.oracle(result.x)[0] <= problem.f_star + 0.01 + 1e-4
    assert result.success or not noise


def test_a_contradiction_is_reported_with_its_size(method):
    errors = itertools.chain([0], itertools.repeat(0.25))
    oracle = _too_low(Distance([10]), errors)
    result = minimize_nonsmooth(oracle, 0, method=method, options={"noise": 0.01})
    assert result.status == 4 and "by 0.25." in result.message


@pytest.mark.parametrize("widen", [False, True])
@pytest.mark.parametrize("tol", [None, 1e-12])
def test_an_oracle_in_float32(method, widen, tol):
    problem = quantile_regression(60, 4, 0.5)
    design = problem.lp.arguments["A_eq"].T.astype(np.float32)
    y = -problem.lp.arguments["c"].astype(np.float32)

    def oracle(x):
        residual = design @ x.astype(np.float32) - y
        value, slope = np.abs(residual).sum() / 2, np.sign(residual) @ design / 2
        return (float(value), slope.astype(float)) if widen else (value, slope)

    result = minimize_nonsmooth(oracle, problem.x0, method=method, tol=tol)
    assert result.status in (0, 4) and "convex" not in result.message
    assert problem.error(result.fun) < 1e-5 and result.nfev < 500
    assert result.lower_bound <= problem.f_star


@pytest.mark.parametrize(
    "outside", [np.inf, (np.inf, None), (np.nan, 0), (np.float32("inf"), 0)]
)
@pytest.mark.parametrize("combine", [None, "sum"])
def test_no_subgradient_is_needed_outside_the_domain(outside, combine):
    def barrier(x):
        return ((x - np.log(x)).sum(), 1 - 1 / x) if x.min() > 0 else outside

    result = minimize_nonsmooth(barrier, [10, 10], combine=combine)
    assert np.isfinite(result.history.fun).mean() < 1
    assert result.success and result.fun == pytest.approx(2, abs=1e-5)


def test_jac_is_not_called_outside_the_domain():
    def jac(x):
        assert x[0] > 0
        return 1 - 1 / x

    result = minimize_nonsmooth(
        lambda x: x[0] - np.log(x[0]) if x[0] > 0 else np.inf, 10, jac=jac
    )
    assert result.success


def test_pieces_in_float32(method):
    rng = np.random.default_rng(0)
    design = rng.normal(size=(80, 5)).astype(np.float32)
    y = (design @ np.arange(5) + 0.01 * rng.normal(size=80)).astype(np.float32)

    def pieces(x):
        residual = design @ x.astype(np.float32) - y
        return np.abs(residual), np.sign(residual)[:, None] * design

    result = minimize_nonsmooth(pieces, np.zeros(5), method=method, combine="sum")
    assert result.success and result.x == pytest.approx(np.arange(5), abs=0.02)
