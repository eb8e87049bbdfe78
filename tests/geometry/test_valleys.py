"""Valleys that run through several variables are followed to their ends, at any size."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from benchmarks.problems.dependent import dependent_fit
from benchmarks.problems.problem import Problem

from ..oracles import geometric_mean


def _mean_squares(design, basis, y):
    """`basis` spans the same space as `design`, and is well conditioned."""

    def oracle(x):
        residual = design @ x - y
        return residual @ residual / len(y), 2 * residual @ design / len(y)

    least = np.linalg.lstsq(basis, y, rcond=None)[1][0] / len(y)
    return Problem("mean squares", oracle, np.zeros(design.shape[1]), least)


def _with_a_total(n, rows, apart, seed=0):
    """The first column is so far `apart` from the sum of the next two, and y follows."""
    rng = np.random.default_rng(seed)
    basis = rng.normal(size=(rows, n))
    y = basis[:, 0] + basis[:, 3:] @ rng.normal(size=n - 3) + 0.1 * rng.normal(size=rows)
    return _mean_squares(np.c_[basis[:, :3] @ [apart, 1, 1], basis[:, 1:]], basis, y)


def _calls(problem, tol=1e-6, maxfev=800):
    result = problem.solve(tol=tol, options={"maxfev": maxfev})
    assert result.success, result.message
    assert result.fun - problem.f_star <= 2 * tol * (1 + problem.f_star)
    return result.nfev


@pytest.mark.parametrize(
    ("loss", "n", "columns", "noise"),
    [
        ("squares", 10, 5, 1e-7),
        ("squares", 40, 4, 1e-6),
        ("squares", 60, 3, 1e-5),
        ("squares", 60, 5, 1e-7),
        ("absolute", 10, 3, 1e-5),
        ("absolute", 20, 5, 1e-7),
        ("absolute", 60, 4, 1e-6),
    ],
)
def test_a_fit_with_nearly_dependent_columns_is_solved(loss, n, columns, noise):
    assert _calls(dependent_fit(loss, n, columns, noise)) <= 20 * n


@pytest.mark.parametrize("seed", range(4))
def test_a_column_that_is_nearly_a_total_is_fitted_among_too_many_for_a_proof(seed):
    assert _calls(_with_a_total(51, 102, 1e-7, seed)) <= 400


@pytest.mark.parametrize("n", [50, 51])
def test_the_stopping_test_does_not_take_over_a_fit(n):
    assert _calls(_with_a_total(n, 400, 1e-5)) <= 4 * n


@pytest.mark.parametrize("seed", range(3))
def test_far_sighted_probes_find_a_valley_before_the_cuts_surround_a_point(seed):
    """Under a loose tol they are due early, and short-sighted ones give a false success."""
    assert _calls(_with_a_total(80, 160, 1e-5, seed), tol=1e-3) <= 240


def test_a_far_minimum_along_many_gentle_directions_is_reached():
    rng, n, gentle = np.random.default_rng(0), 60, 20
    axes = np.linalg.qr(rng.normal(size=(n, n)))[0]
    weights = np.append(np.full(gentle, 1e-8), rng.uniform(0.5, 1, n - gentle))
    centre = np.append(np.full(gentle, 1e6), rng.normal(size=n - gentle))

    def oracle(x):
        offset = axes @ x - centre
        lengths = np.hypot(offset, 1)
        return weights @ (lengths - 1), weights * offset / lengths @ axes

    assert _calls(Problem("far", oracle, np.zeros(n), 0.0)) <= 12 * n


def test_a_parabola_in_raw_years_is_fitted_within_a_loose_tol():
    rng = np.random.default_rng(0)
    time, others = rng.uniform(-1, 1, 120), rng.normal(size=(120, 57))
    y = 3 * time**2 + others @ rng.normal(size=57) + 0.1 * rng.normal(size=120)
    design, basis = (np.c_[np.vander(t, 3), others] for t in (2007 + 17 * time, time))
    assert _calls(_mean_squares(design, basis, y), tol=1e-3) <= 300


@pytest.mark.parametrize(
    ("loss", "n"), [("squares", 50), ("absolute", 50), ("squares", 250)]
)
def test_one_more_variable_is_no_cliff(loss, n):
    """Up to 50 a proof is due, which takes calls, and up to 250 steps are dilated."""
    below, above = (
        geometric_mean([_calls(dependent_fit(loss, size, k, 1e-5)) for k in (3, 4)])
        for size in (n, n + 1)
    )
    assert 0.4 <= above / below <= 2


def test_the_frame_survives_a_pickled_warm_start():
    problem = dependent_fit("absolute", 20, 4, 1e-7)
    first = problem.solve(options={"maxfev": 100})
    stored = pickle.loads(pickle.dumps(first))
    resumed = problem.solve(options={"warm_start": stored, "maxfev": 1})
    before, after = (r.bundle.__getstate__()["memory"] for r in (first, resumed))
    assert np.linalg.cond(before["metric_frame"][0]) > 1e3
    assert_array_equal(after["metric_frame"], before["metric_frame"])
    rest = problem.solve(options={"warm_start": stored})
    assert rest.success and problem.error(rest.fun) <= 1e-5
