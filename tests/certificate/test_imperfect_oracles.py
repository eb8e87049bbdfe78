"""Domains, noise, low precision and functions that are not convex."""

import itertools

import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der

from benchmarks.problems.classic import summed_residuals
from benchmarks.problems.fits import quantile_fit
from benchmarks.problems.generated import quantile_regression
from nsopt import minimize_nonsmooth

from ..oracles import PAPER, Distance, Recorder, norm_from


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
    elif not result.success:  # a few calls need not show the contradiction
        assert result.status == 4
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
    assert result.success or (not noise and "noise" in result.message)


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
    assert result.status in (0, 4) and "contradict" not in result.message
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


def test_a_nan_subgradient_exactly_at_the_minimum(method):
    def unguarded(x):
        with np.errstate(invalid="ignore"):
            return np.linalg.norm(x), x / np.linalg.norm(x)

    result = minimize_nonsmooth(unguarded, [3, 4], method=method)
    assert result.success and result.fun <= 1e-5


def test_a_run_that_sticks_on_the_edge_of_the_domain_names_the_mend(method):
    """The minimum, 0, is inside the domain, but the steps towards it leave that."""

    def oracle(x):
        if (x <= 0).any():
            return np.inf, None
        s, t = np.sign(x.sum() - 1), np.sign(x[0] - x[1])
        return 10 * abs(x.sum() - 1) + abs(x[0] - x[1]), [10 * s + t, 10 * s - t]

    result = minimize_nonsmooth(oracle, [0.1, 3], method=method)
    assert result.fun < 1e-4 or (result.status == 5 and "FeasibilityCut" in result.message)


def test_stacked_pieces_need_no_subgradient_outside_the_domain(method):
    def oracle(x):
        if x[0] <= 0:
            return np.array([np.inf, 1.0]), None
        return np.array([-np.log(x[0]), 5 * x[0]]), np.array([[-1 / x[0]], [5]])

    result = minimize_nonsmooth(oracle, [3.0], method=method, combine="sum")
    assert result.success and result.fun == pytest.approx(1 + np.log(5), abs=1e-5)


def test_a_first_value_that_is_too_low_gives_no_success_at_the_start(method):
    def oracle(x):
        return abs(x[0] - 1000) - 2 * (x[0] == 0), np.sign(x - 1000)

    result = minimize_nonsmooth(oracle, [0.0], method=method, options={"noise": 2})
    assert result.success and abs(result.x[0] - 1000) <= 5


def test_random_noise_gives_no_false_success(method):
    for seed in range(30 if method == "adaptive" else 5):
        errors = iter(np.random.default_rng(seed).uniform(0, 5, 300))
        result = minimize_nonsmooth(
            _too_low(norm_from(1000), errors),
            [0.0],
            method=method,
            options={"noise": 5, "maxfev": 300},
        )
        assert result.success and abs(result.x[0] - 1000) <= 11, seed
        assert result.lower_bound <= 0, seed


def test_float32_that_hides_the_first_steps_gives_no_success_at_the_start(method):
    def oracle(x):
        offset = x.astype(np.float32) - np.float32(1e8)
        return abs(offset).sum(), np.sign(x - 1e8).astype(np.float32)

    result = minimize_nonsmooth(oracle, [0.0], method=method)
    assert result.success and result.fun < 1e3


def test_float32_cuts_from_far_prove_no_false_gap(method):
    matrix = np.array([[1.1, 0.3], [0.7, -1.3], [0.2, 0.9]], np.float32)

    def oracle(x):
        z = matrix @ (x.astype(np.float32) - np.array([1, 2], np.float32))
        return abs(z).sum(), matrix.T @ np.sign(z)

    result = minimize_nonsmooth(oracle, [1e4, 1e4], method=method)
    assert result.success and result.fun <= result.gap + 1e-5
    assert result.lower_bound <= 0


def test_a_float32_piece_beside_a_float64_one_is_not_called_nonconvex(method):
    rng = np.random.default_rng(0)
    design = rng.normal(size=(60, 4)).astype(np.float32)
    planted = rng.normal(size=4)
    y = (design @ planted * 1000 + rng.normal(size=60)).astype(np.float32)

    def loss(x):
        z = design @ x.astype(np.float32) - y
        return abs(z).mean(), np.sign(z) @ design / np.float32(60)

    result = minimize_nonsmooth(
        [loss, Distance(0, 0.01)], np.zeros(4), method=method, combine="sum"
    )
    assert "convexity" not in result.message
    assert result.x == pytest.approx(1000 * planted, abs=1)


def test_a_negative_error_excuses_no_slope_among_many_variables(method):
    errors = itertools.chain([120], itertools.repeat(0))
    oracle = _too_low(Distance(np.full(60, 1000)), errors)
    result = minimize_nonsmooth(oracle, np.zeros(60), method=method, options={"noise": 120})
    assert result.success and result.fun <= 240


@pytest.mark.parametrize("seed", range(3))
def test_float32_that_shows_only_in_the_subgradient_is_not_called_nonconvex(seed):
    rng = np.random.default_rng(seed)
    design = rng.normal(size=(12, 3))
    y = design @ rng.normal(size=3) * 1e3 + rng.normal(size=12)
    single = summed_residuals(design.astype(np.float32), y.astype(np.float32))

    def oracle(x):
        value, slope = single(x.astype(np.float32))
        return float(value) + np.pi, slope.astype(float)

    result = minimize_nonsmooth(oracle, np.zeros(3))
    optimum = 2 * quantile_fit(design, y, 0.5)[1].solve() + np.pi
    assert result.success and result.fun == pytest.approx(optimum, abs=5e-3)
