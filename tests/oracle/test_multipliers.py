"""``result.v``, against linprog's marginals, trust-constr and known solutions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, linprog, minimize

import nsopt
from nsopt import L1, FeasibilityCut, Ridge, minimize_nonsmooth

from ..model.fits import Linear, Squared, regression
from ..oracles import Distance


def assert_multipliers(result, expected, atol=1e-3):
    assert result.success, result.message
    assert isinstance(result.v, list)
    assert [v.shape for v in result.v] == [np.shape(v) for v in expected]
    assert_allclose(np.concatenate(result.v), np.concatenate(expected), atol=atol)


@pytest.mark.parametrize("form", ["dense", "sparse", "dicts", "functions"])
def test_a_linear_program(method, form):
    rng = np.random.default_rng(0)
    cost, band, plane = rng.normal(size=7), rng.normal(size=(5, 7)), rng.normal(size=(1, 7))
    best = linprog(cost, np.vstack([band, -band]), np.ones(10), plane, [0.5], (-1, 1))
    upper, lower = np.split(-best.ineqlin.marginals, 2)
    equal, box = -best.eqlin.marginals, -best.lower.marginals - best.upper.marginals
    expected = [upper - lower, equal, box]
    if form == "dicts":
        rows = [
            {"type": "ineq", "fun": lambda x: 1 - band @ x},
            {"type": "eq", "fun": lambda x: plane @ x - 0.5},
            {"type": "ineq", "fun": lambda x: 1 + band @ x, "jac": lambda x: band},
        ]
        expected = [-upper, equal, -lower, box]
    elif form == "functions":
        rows = [
            NonlinearConstraint(band.dot, -1, 1, jac=lambda x: band),
            NonlinearConstraint(plane.dot, 0.5, 0.5, jac=lambda x: plane),
        ]
    else:
        convert = np.array if form == "dense" else sparse.csr_array
        rows = [
            LinearConstraint(convert(band), -1, 1),
            LinearConstraint(convert(plane), 0.5, 0.5),
        ]
    result = minimize_nonsmooth(
        Linear(cost), np.zeros(7), method=method, bounds=Bounds(-1, 1), constraints=rows
    )
    assert_multipliers(result, expected)


@pytest.mark.parametrize("unit", [1e-5, 1e5])
def test_multipliers_are_in_the_users_units(method, unit):
    scales = np.array([1e-6, 1, -1e6])
    rows = LinearConstraint(np.diag(scales), [-np.inf, -np.inf, -1e6], [1e-6, np.inf, 1e6])
    loss = Distance([5, 5, 5], unit * np.array([1, 2, 3]))
    result = minimize_nonsmooth(loss, np.zeros(3), method=method, constraints=rows)
    assert result.success and len(result.v) == 1
    assert_allclose(result.v[0] * scales / unit, [1, 0, 3], atol=1e-3)


def test_the_layout_and_signs_of_trust_constr(method):
    arguments = {
        "fun": Squared(np.array([3, -4, 2, -3, 1.0])),
        "x0": np.zeros(5),
        "jac": True,
        "bounds": Bounds([-9, -0.5, -9, -9, -9], [9, 9, 0.25, 9, 9]),
        "constraints": [
            NonlinearConstraint(
                lambda x: [x @ x, -(x[3] ** 2)],
                [-np.inf, -0.5],
                [3, np.inf],
                jac=lambda x: [2 * x, -2 * x * np.eye(5)[3]],
            ),
            LinearConstraint([[1, 0, 0, 0, 1], [0, 1, 1, 0, 0]], [1, -7], [1, 7]),
        ],
    }
    reference = minimize(method="trust-constr", options={"gtol": 1e-10}, **arguments)
    result = minimize(method=getattr(nsopt, method), tol=1e-9, **arguments)
    assert_multipliers(result, reference.v, atol=5e-3)


@pytest.mark.parametrize("keep_feasible", [False, True])
def test_the_multiplier_of_a_ball(method, keep_feasible):
    ball = NonlinearConstraint(
        lambda x: x @ x, -np.inf, 4, jac=lambda x: 2 * x, keep_feasible=keep_feasible
    )
    result = minimize_nonsmooth(Linear([3, 4]), [5, 5], method=method, constraints=ball)
    assert_multipliers(result, [[5 / 4]], atol=5e-3)


@pytest.mark.parametrize(
    ("penalty", "slope"),
    [(L1(0.5), [0.5, -0.5]), (L1(0.5, np.eye(3)), [0.5, -0.5]), (Ridge(0.5), [0.5, -1])],
)
@pytest.mark.parametrize("form", ["bounds", "rows"])
def test_the_penalty_takes_its_share(method, form, penalty, slope):
    lower, upper = [-2, -2, -2], [1, 1, 1]
    where = {"bounds": Bounds(lower, upper)}
    if form == "rows":
        where = {"constraints": LinearConstraint(np.eye(3), lower, upper)}
    result = minimize_nonsmooth(
        Linear([-3, 4, 0.2]), np.zeros(3), method=method, penalty=penalty, **where
    )
    assert_multipliers(result, [[3 - slope[0], -4 - slope[1], 0]])


@pytest.mark.parametrize(("seed", "pieces"), [(0, 1), (9, 1), (0, 3)])
def test_the_price_of_a_budget_under_a_kinked_loss(method, seed, pieces):
    loss, slack = regression(15, 4, seed), -np.eye(15)
    best = linprog(
        np.append(np.zeros(4), np.ones(15)),
        np.block([[loss.matrix, slack], [-loss.matrix, slack], [np.ones(4), np.zeros(15)]]),
        np.concatenate([loss.target, -loss.target, [1]]),
        bounds=[(-1, None)] * 4 + [(0, None)] * 15,
    )
    result = minimize_nonsmooth(
        loss.pieces(pieces),
        np.zeros(4),
        method=method,
        combine="sum",
        bounds=Bounds(-1),
        constraints=LinearConstraint(np.ones(4), ub=1),
    )
    assert_multipliers(result, [-best.ineqlin.marginals[-1:], -best.lower.marginals[:4]])


def test_a_feasibility_cut_takes_its_share(method):
    def oracle(x):
        return FeasibilityCut(x.sum() - 3, [1, 1]) if x.sum() > 3 else Linear([-5, -2])(x)

    result = minimize_nonsmooth(oracle, [0, 9], method=method, bounds=[(0, 1), (0, None)])
    assert_multipliers(result, [[3, 0]])


@pytest.mark.parametrize("options", [{}, {"f_lower": 8.0}, {"max_cuts": 3}])
def test_options_and_a_warm_start_do_not_dilute_the_multipliers(method, options):
    row = NonlinearConstraint(lambda x: x[1], -np.inf, 1, jac=lambda x: [0, 1])
    where = {"bounds": [(None, 1), (None, None)], "constraints": row, "method": method}
    loss = Distance([2, 3], [2, 3])
    first = minimize_nonsmooth(loss, [0, 0], options=options, **where)
    assert_multipliers(first, [[3], [2, 0]])
    again = minimize_nonsmooth(loss, [0, 0], options={"warm_start": first}, **where)
    assert_multipliers(again, [[3], [2, 0]])


def test_a_start_at_the_solution(method):
    result = minimize_nonsmooth(
        Linear([2, 3]),
        [0, 1],
        method=method,
        bounds=[(0, None), (None, None)],
        constraints=LinearConstraint([0, 2], 2),
    )
    assert_multipliers(result, [[-1.5], [-2, 0]])


def test_bounds_that_restrict_nothing_still_have_their_array():
    result = minimize_nonsmooth(
        Distance([1, 2]), [0, 0], bounds=Bounds(), constraints=LinearConstraint(np.eye(2))
    )
    assert_multipliers(result, [[0, 0], [0, 0]], atol=0)


@pytest.mark.parametrize(
    ("limit", "jac", "expected"),
    [(6, None, np.nan), (6, lambda x: [-1, -5], -4), (60, None, 1)],
    ids=["unknown column", "known column", "slack row"],
)
def test_a_fixed_variable_in_a_row_that_is_probed(limit, jac, expected):
    def room(x):
        assert x[1] == 1
        return limit - x[0] - 5 * x[1]

    result = minimize_nonsmooth(
        Distance([3, 3]),
        [0, 0],
        bounds=[(None, None), (1, 1)],
        constraints={"type": "ineq", "fun": room, "jac": jac},
    )
    assert_allclose(result.v[1], [0, expected], atol=1e-4)
