"""Fits with bounds, constraints, penalties and the loop's other services."""

import pickle
import sys
import tracemalloc

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, linprog

from benchmarks.residuals.linear import banded
from nsopt import L1, FeasibilityCut, Quantile, Ridge

from .cases import START, fit, jacobian, linear_fit, residuals

_RNG = np.random.default_rng(0)
DESIGN = _RNG.normal(size=(50, 6))
RESPONSE = DESIGN @ [3, -2, 1, 0, 0, 0] + _RNG.standard_t(3, 50)
SPLIT = np.hstack([DESIGN, np.eye(50), -np.eye(50)])


def test_bounds_and_rows_have_the_multipliers_of_highs():
    rows = np.array([[1.0, 0, 1, 0, 0, 0], [0, 0, 0, 1, 1, 1]])
    pairs = [(None, None), (-1, 5), *[(None, None)] * 3, (0.5, 0.5)]
    padded, cost = np.pad(rows, ((0, 0), (0, 100))), np.repeat([0, 1], [6, 100])
    equations, constants = np.vstack([padded[1], SPLIT]), np.append(1, RESPONSE)
    known = linprog(cost, padded[:1], [3], equations, constants, pairs + [(0, None)] * 100)
    limits = LinearConstraint(rows, [-np.inf, 1], [3, 1])
    result = linear_fit(DESIGN, RESPONSE, "l1", bounds=pairs, constraints=limits)
    assert result.success and result.fun == pytest.approx(known.fun, rel=1e-9)
    assert result.x[[1, 5]].tolist() == [-1, 0.5]
    of_rows = [known.ineqlin.marginals[0], known.eqlin.marginals[0]]
    assert -result.v[0] == pytest.approx(of_rows, rel=1e-5)
    of_bounds = (known.lower.marginals + known.upper.marginals)[:6]
    assert -result.v[1] == pytest.approx(of_bounds, rel=1e-5)


@pytest.mark.parametrize("matrix", [None, np.eye(6)], ids=["plain", "matrix"])
def test_an_l1_penalty_agrees_with_highs(matrix):
    cost = np.repeat([6, 0.3, 0.7, 6], [6, 50, 50, 6])
    known = linprog(cost, A_eq=np.hstack([SPLIT, -DESIGN]), b_eq=RESPONSE)
    result = linear_fit(DESIGN, RESPONSE, Quantile(0.3), penalty=L1(6, matrix))
    assert result.success and result.fun == pytest.approx(known.fun, rel=1e-9)
    zeros = known.x[:6] == known.x[-6:]
    assert zeros.any() and (matrix is not None or ((result.x == 0) == zeros).all())


def test_a_ridge_has_its_closed_form():
    known = np.linalg.solve(DESIGN.T @ DESIGN + 7 * np.eye(6), RESPONSE @ DESIGN)
    result = linear_fit(DESIGN, RESPONSE, "squares", penalty=Ridge(7))
    assert result.success and result.x == pytest.approx(known, rel=1e-7)


def test_a_penalty_still_falls_where_the_residuals_vanish():
    design, y = DESIGN[:3], RESPONSE[:3]
    start = np.append(np.linalg.solve(design[:, :3], y), np.zeros(3))
    result = fit(
        lambda x: y - design @ x, start, jac=lambda x: -design, penalty=Ridge(1e-2)
    )
    assert result.success and result.x == pytest.approx(
        np.linalg.pinv(design) @ y, rel=1e-5
    )
    assert result.history.gap[0] > 1e-6 * result.fun  # the start did not look stationary


@pytest.mark.parametrize("jac", [lambda x: 2 * x, "2-point"], ids=["jac", "differences"])
@pytest.mark.parametrize("lower", [1, -np.inf], ids=["circle", "disc"])
def test_a_nonlinear_constraint_and_its_multiplier(lower, jac):
    circle = NonlinearConstraint(lambda x: x @ x, lower, 1, jac=jac)
    result = fit(
        lambda x: x - [3, 0.6], [0, 2], jac=lambda x: np.eye(2), constraints=circle
    )
    assert result.success and result.x == pytest.approx([0.8, 0.6], abs=1e-6)
    assert result.v[0] == pytest.approx([1 / 1.6], rel=1e-4) and result.nfev < 25
    assert lower == 1 or result.maxcv == 0


@pytest.mark.parametrize("jac", [lambda x: np.eye(2), None], ids=["jacobian", "values"])
def test_keep_feasible(jac):
    def inside(x):
        assert x @ x <= 1 + 1e-12
        return x - [3, 0.6]

    disc = NonlinearConstraint(lambda x: x @ x, -np.inf, 1, keep_feasible=True)
    result = fit(inside, [0.1, 0.2], jac=jac, constraints=disc)
    assert result.success and result.fun == pytest.approx(2.2, rel=1e-5)


def test_an_equality_that_bends_only_far_from_the_start():
    def bent(x):
        return x[1] - max(x[0] - 100, 0) ** 2

    rows = NonlinearConstraint(bent, 0, 0, lambda x: [[-2 * max(x[0] - 100, 0), 1]])
    result = fit(lambda x: (x - [103, 9], np.eye(2)), [0, 0], jac=True, constraints=rows)
    assert result.success and result.x == pytest.approx([103, 9], rel=1e-5)


def test_constraints_that_cannot_be_met():
    never = NonlinearConstraint(lambda x: x @ x, -np.inf, -1, jac=lambda x: 2 * x)
    assert (
        fit(lambda x: x - 1, [3, 2], jac=lambda x: np.eye(2), constraints=never).status == 2
    )


def test_a_feasibility_cut_becomes_a_wall():
    def walled(p):
        return FeasibilityCut(p[0] - 4000, [1, 0, 0]) if p[0] > 4000 else residuals(p)

    result, known = fit(walled), fit(bounds=Bounds(ub=[4000, np.inf, np.inf]))
    assert result.success and result.fun == pytest.approx(known.fun, rel=1e-6)


def test_a_large_sparse_fit_stays_sparse_and_needs_no_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "piqp", None)
    rng, n = np.random.default_rng(1), 2500
    design, truth = banded(4 * n, n, rng), np.repeat([1.0, 2.0], n // 2)
    steps = sparse.diags([-1.0, 1.0], [0, 1], shape=(n - 1, n))
    rows = {"penalty": L1(1e-3, steps), "constraints": LinearConstraint(sparse.eye(n), 1)}
    tracemalloc.start()
    result = linear_fit(design, design @ truth, "l1", **rows)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.success and result.x == pytest.approx(truth) and peak < 8 * n * n


def test_a_callable_jac_is_called_only_where_f_fell():
    values = []

    def watched(p):
        values.append(np.abs(residuals(p)).sum())
        return jacobian(p)

    result = fit(x0=[100, 0.02, 0], jac=watched, bounds=Bounds(0))
    assert result.success and len(values) == result.njev < result.nfev
    assert (np.diff(values) < 0).all() and len(result.history.fun) == result.nfev


@pytest.mark.parametrize("jac", [jacobian, None], ids=["jacobian", "values"])
@pytest.mark.parametrize("limit", [{"maxiter": 2}, {"maxfev": 3}, {"maxtime": 0}], ids=str)
def test_a_limit_keeps_the_residuals_and_a_warm_start_goes_on(limit, jac):
    first = fit(jac=jac, options=limit)
    assert first.status == 1 and first.residuals.tolist() == residuals(first.x).tolist()
    result = fit(jac=jac, options={"warm_start": pickle.loads(pickle.dumps(first))})
    assert result.success and result.fun == pytest.approx(fit().fun, rel=1e-6)


def test_x_scale_bounds_the_first_step():
    result = fit(options={"x_scale": [10, 1e-5, 1], "maxiter": 1})
    assert (np.abs(result.x - START) < [100, 1e-4, 10]).all()
    assert fit(options={"x_scale": [10, 1e-5, 1]}).fun == pytest.approx(fit().fun)


def test_a_warm_start_refuses_another_loss():
    with pytest.raises(ValueError, match="warm_start does not fit"):
        fit(loss="linf", options={"warm_start": fit()})


def test_a_callback_sees_the_residuals_and_can_stop():
    def stop(intermediate_result):
        assert intermediate_result.residuals.shape == (40,)
        raise StopIteration

    result = fit(callback=stop)
    assert result.status == 99 and result.fun < np.abs(residuals(START)).sum()


@pytest.mark.parametrize("workers", [map, 2], ids=["map", "processes"])
def test_workers_change_nothing(workers):
    assert (
        fit(jac=None, options={"workers": workers}).x.tolist() == fit(jac=None).x.tolist()
    )


@pytest.mark.parametrize("jac", [jacobian, None], ids=["jacobian", "values"])
def test_declared_noise(jac):
    rng = np.random.default_rng(2)

    def noisy(p):
        return residuals(p) + rng.uniform(-0.01, 0.01, 40)

    result = fit(noisy, jac=jac, options={"noise": 0.4})
    assert result.success and result.njev < 40
    assert np.abs(residuals(result.x)).sum() < fit().fun + 0.8
