"""The master problems against an independent solver."""

import tracemalloc

import numpy as np
import pytest
import quadprog
from numpy.testing import assert_allclose
from scipy.optimize import Bounds, LinearConstraint

from benchmarks.problems.classic import chained_lq
from nsopt import minimize_nonsmooth
from nsopt._master.curvature import Gram
from nsopt._master.data import Accuracy, Box, Level, Rows
from nsopt._master.solve import solve_master

from ..oracles import PAPER
from ..reference import reference_step


def _compare_with_reference(seed, to_level):
    rng = np.random.default_rng(seed)
    n, pieces, m = rng.integers(1, 9), rng.integers(1, 4), rng.integers(1, 12)
    slopes, offsets = rng.normal(size=(pieces, m, n)), rng.normal(size=(pieces, m))
    if seed % 3 == 0:
        slopes, offsets = np.tile(slopes, (1, 2, 1)), np.tile(offsets, 2)
    walls = rng.normal(size=(rng.integers(0, 4), n))
    walls /= np.linalg.norm(walls, axis=1, keepdims=True)
    margins = -rng.uniform(0.1, 1, len(walls))
    box = Bounds(-rng.uniform(0, 1, n), rng.uniform(0, 1, n)) if seed % 2 else None
    centre, metric, t = rng.normal(size=n), rng.uniform(0.3, 3, n), 10 ** rng.uniform(-1, 1)
    problem = slopes, offsets, centre, t, box, (walls, margins)
    expected, value = reference_step(*problem, metric=metric)
    level = None
    if to_level:
        level = Level(value + 0.3, 1e-12, 1e12)
        expected, _ = reference_step(*problem, level=level.value, metric=metric)

    stacked = np.vstack([slopes.reshape(-1, n), walls])
    owner = np.append(np.repeat(np.arange(pieces), slopes.shape[1]), [pieces] * len(walls))
    norms = np.linalg.norm(stacked, axis=1)
    rows = Rows(
        stacked,
        np.append(offsets, margins),
        norms,
        owner.astype(int),
        pieces,
        len(walls) > 0,
    )
    weights = np.zeros(len(owner))
    weights[np.arange(pieces) * slopes.shape[1]] = 1
    inner = None if box is None else Box(box.lb, box.ub)
    start = t * 10 ** rng.uniform(-2, 2) if to_level else t
    step = solve_master(
        rows, inner, metric, centre, start, weights, level, accuracy=Accuracy(1e-10)
    )
    assert step.feasible
    assert_allclose(step.x, expected, atol=1e-5)
    assert step.model == pytest.approx((slopes @ step.x + offsets).max(axis=1).sum())
    assert step.weights.min() >= 0
    assert_allclose(np.bincount(rows.owner, step.weights)[:pieces], 1)


@pytest.mark.parametrize("to_level", [False, True])
@pytest.mark.parametrize("seed", range(40))
def test_the_step_is_that_of_slsqp(seed, to_level):
    _compare_with_reference(seed, to_level)


@pytest.mark.parametrize("failure", ["inconsistent", "wrong"])
def test_the_fallback_takes_over_when_quadprog_fails(monkeypatch, failure):
    def failing(factor, gradient, *rest):
        if failure == "inconsistent":
            raise ValueError("constraints are inconsistent, no solution")
        return -gradient, 0, 0, 0, 0, np.array([], dtype=int)

    monkeypatch.setattr(quadprog, "solve_qp", failing)
    for seed in range(12):
        _compare_with_reference(seed, to_level=seed > 5)
    result = PAPER["Shor"].solve()
    assert result.success and PAPER["Shor"].error(result.fun) < 1e-5


def test_the_gram_cache_follows_rows_and_weights():
    rng, gram = np.random.default_rng(0), Gram()
    slopes, weight = rng.normal(size=(60, 30)), np.ones(30)
    for size in range(2, 60):
        weight = np.where(rng.random(30) < 0.1, rng.integers(0, 3, 30), weight)
        slopes[0] = rng.normal(size=30)
        gram.forget(np.array([0]))
        rows = slopes[:size]
        assert_allclose(
            gram.current(rows, weight)[:size, :size], rows * weight @ rows.T, atol=1e-11
        )


def test_nothing_of_size_n_by_n_is_built(method):
    n = 20_000
    problem, rows = chained_lq(n), LinearConstraint(np.ones(n), ub=0.5 * n)
    tracemalloc.start()
    try:
        result = minimize_nonsmooth(
            problem.oracle,
            problem.x0,
            method=method,
            bounds=Bounds(-1, 1),
            constraints=rows,
            options={"maxfev": 6, "max_cuts": 10},
        )
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert result.fun < 0 and result.maxcv < 1e-6 and peak < n * n / 10
