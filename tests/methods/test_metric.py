"""`adaptive` learns units and correlations, and so solves raw data in few calls."""

import pickle

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint

from benchmarks.problems import SETS
from benchmarks.problems.classic import summed_residuals
from benchmarks.problems.copies import in_other_units
from benchmarks.problems.generated import epigraph_lp, max_affine
from benchmarks.problems.problem import Problem
from nsopt import minimize_nonsmooth

from ..oracles import assert_right_or_unfinished, geometric_mean

STRETCHED = {problem.name: problem for problem in SETS["stretched"]()}


def _calls_to_target(problem, result):
    reached = [problem.reached(value) for value in result.history.fun]
    return reached.index(True) + 1 if any(reached) else np.inf


def test_fits_against_raw_time():
    calls = []
    for problem in SETS["raw"]():
        result = problem.solve()
        assert result.success and problem.error(result.fun) <= 1e-5, problem.name
        calls.append(result.nfev)
    assert geometric_mean(calls) <= 50


@pytest.mark.parametrize(
    ("name", "budget"),
    [("CB2", 200), ("Rosen-Suzuki", 120), ("Shor", 150), ("Maxquad", 250)],
)
def test_a_rotated_stretch(name, budget):
    problem = STRETCHED[f"{name} stretched"]
    result = problem.solve()
    assert result.success and problem.error(result.fun) <= 1e-5
    assert _calls_to_target(problem, result) <= budget


@pytest.mark.parametrize("largest", [1e16, 1e18])
def test_two_units_far_apart(method, largest):
    oracle = summed_residuals(np.diag([1, largest]), np.array([5, 1]))
    result = minimize_nonsmooth(oracle, [0, 0], method=method, options={"maxfev": 60})
    assert result.success or method != "adaptive"
    assert_right_or_unfinished(result, 0, 1e-5)


@pytest.mark.parametrize("n", [8, 60])
def test_units_1e18_apart_cost_few_more_calls(n):
    even = max_affine(4 * n, n)
    units = np.random.default_rng(0).permutation(np.geomspace(1e-9, 1e9, n))
    result = in_other_units(even, stretch=units).solve(options={"maxfev": 1500})
    assert result.success and even.error(result.fun) <= 1e-5
    assert result.nfev <= 3 * even.solve().nfev


@pytest.mark.parametrize(
    ("limits", "budget"), [("bounds", 240), ("rows", 220), ("bounds and rows", 130)]
)
def test_correlations_are_learnt_within_bounds_and_rows(limits, budget):
    """Without them, it takes three times the calls."""
    rng, n = np.random.default_rng(0), 20
    left, right = np.linalg.qr(rng.normal(size=(2, n, n)))[0]
    design = rng.normal(size=(100, n)) @ (left * np.geomspace(1e-1, 1e3, n) @ right)
    planted = rng.uniform(-1, 1, n)
    planted[0] = 3
    y = design @ planted + 0.01 * rng.normal(size=100)
    bounds = Bounds(-2, 2) if "bounds" in limits else None
    rows = LinearConstraint([np.eye(n)[0] + np.eye(n)[1], np.ones(n)], ub=[1, 2])
    constraints = (rows,) * ("rows" in limits)
    pieces = np.stack([design, -design], axis=1), np.stack([-y, y], axis=1)
    optimum = epigraph_lp(*pieces, bounds, constraints).solve()
    assert optimum > 1.1 * epigraph_lp(*pieces).solve()

    oracle = summed_residuals(design, y)
    problem = Problem(limits, oracle, np.zeros(n), optimum, bounds, constraints)
    result = problem.solve()
    assert result.success and problem.error(result.fun) <= 1e-5
    assert problem.feasible(result.x) and result.nfev <= budget


def _steep_in_few_directions(count, n=400):
    rng = np.random.default_rng(0)
    axes, centre = np.linalg.qr(rng.normal(size=(n, count)))[0], rng.normal(size=n)
    gentle, steep = np.geomspace(1, 10, n), np.geomspace(1e6, 1e8, count)

    def oracle(x):
        offset = x - centre
        slope = gentle * offset + axes @ (steep * (offset @ axes))
        return offset @ slope / 2, slope

    return Problem("few steep directions", oracle, np.zeros(n), 0.0)


def test_a_few_steep_directions_among_400_variables():
    """That is too many to dilate, and a diagonal metric alone takes over 500 calls."""
    result = _steep_in_few_directions(6).solve(options={"maxfev": 400, "f_target": 1e-5})
    assert result.success and result.fun <= 1e-5


def test_the_metric_survives_a_warm_start():
    """Each run is too short to learn it anew."""
    problem = STRETCHED["Maxquad stretched"]
    options = {"f_target": problem.f_star + 1e-5}
    budget, result, calls = 2 * problem.solve(options=options).nfev, None, 0
    while calls < budget and not (result and result.success):
        stored = pickle.loads(pickle.dumps(result))
        result = problem.solve(options=options | {"warm_start": stored, "maxfev": 18})
        calls += result.nfev
    assert result.success and problem.error(result.fun) <= 1e-5


def test_the_units_survive_a_warm_start():
    units = np.geomspace(1e-9, 1e9, 40)
    problem = in_other_units(max_affine(160, 40), stretch=units)
    first = problem.solve(options={"maxfev": 20})
    resumed = problem.solve(options={"warm_start": first, "maxfev": 1})
    before, after = (r.bundle.__getstate__()["memory"]["metric"] for r in (first, resumed))
    assert (before == after).all() and np.ptp(np.log10(np.sqrt(after) / units)) < 4
