"""Constraints given as functions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from benchmarks.problems.classic import rosen_suzuki_parts
from nsopt import minimize_nonsmooth

from ..oracles import Distance, Recorder, never_called, norm_from


def disc(scale=1.0, lower=-np.inf, centre=0.0):
    return NonlinearConstraint(
        lambda x: scale * (x - centre) @ (x - centre),
        lower,
        scale,
        jac=lambda x: 2 * scale * (x - centre),
    )


@pytest.mark.parametrize("x0", [np.zeros(4), np.full(4, 10.0)])
@pytest.mark.parametrize("convert", [np.array, sparse.csr_matrix])
def test_rosen_suzuki(method, x0, convert):
    rows = {
        "type": "ineq",
        "fun": lambda x: -rosen_suzuki_parts(x)[0][1:],
        "jac": lambda x: convert(-rosen_suzuki_parts(x)[1][1:]),
    }
    result = minimize_nonsmooth(
        lambda x: [part[0] for part in rosen_suzuki_parts(x)],
        x0,
        method=method,
        constraints=rows,
    )
    assert result.success and result.fun == pytest.approx(-44, rel=1e-5)
    assert result.maxcv == max(rosen_suzuki_parts(result.x)[0][1:].max(), 0) <= 1e-6
    assert result.lower_bound <= -44 + 1e-10 and result.nfev < 200


@pytest.mark.parametrize("constraint", [disc(), disc(1e-6), disc(1e6), disc(lower=0)])
@pytest.mark.parametrize("x0", [[0, 0], [3, 3], [-50, 20]])
@pytest.mark.parametrize("weight", [1, 1e6])
def test_the_unit_disc_at_any_scale(method, constraint, x0, weight):
    result = minimize_nonsmooth(
        Distance([3, 3], weight), x0, method=method, constraints=constraint
    )
    assert result.success and result.maxcv <= 1e-6
    assert result.fun / weight == pytest.approx(6 - np.sqrt(2), rel=1e-5)


def test_a_nonsmooth_constraint(method):
    target = np.array([3.0, -2.0, 0.5, 0.2, -0.1])
    ball = NonlinearConstraint(lambda x: np.abs(x).sum(), -np.inf, 2, jac=np.sign)
    result = minimize_nonsmooth(
        lambda x: ((x - target) @ (x - target), 2 * (x - target)),
        np.full(5, 4.0),
        method=method,
        constraints=ball,
    )
    assert result.success
    assert_allclose(result.x, [1.5, -0.5, 0, 0, 0], atol=5e-3)


def test_a_pure_feasibility_problem(method):
    result = minimize_nonsmooth(
        lambda x: (0, [0, 0]), [9, 4], method=method, constraints=disc()
    )
    assert result.success and result.x @ result.x <= 1 + 1e-6


def test_discs_that_do_not_meet(method):
    apart = [disc(), disc(centre=np.array([3.0, 0.0]))]
    result = minimize_nonsmooth(Distance([0, 5]), [1, 1], method=method, constraints=apart)
    assert result.status == 2 and result.maxcv > 1


@pytest.mark.parametrize("maxfev", [2, 3, 4])
def test_a_limit_returns_the_best_feasible_point(method, maxfev):
    oracle = Recorder(Distance([3, 3]))
    result = minimize_nonsmooth(
        oracle, [0, 0.5], method=method, constraints=disc(), options={"maxfev": maxfev}
    )
    assert result.status == 1 and result.maxcv <= 1e-6
    inside = [k for k, x in enumerate(oracle.points) if x @ x <= 1 + 1e-12]
    best = min(inside, key=oracle.values.__getitem__)
    assert min(oracle.values) < result.fun == oracle.values[best]
    assert_array_equal(result.x, oracle.points[best])


def test_a_limit_returns_the_best_feasible_point_not_the_last(method):
    """The first step overshoots the kink, and stays inside the disc."""
    oracle = Recorder(Distance([0.01, 0.5], [1, 0]))
    result = minimize_nonsmooth(
        oracle,
        [0, 0.5],
        method=method,
        constraints=disc(centre=0.4),
        options={"maxfev": 2},
    )
    first, last = oracle.points
    assert (last - 0.4) @ (last - 0.4) < 1 and oracle.values[1] > oracle.values[0]
    assert result.status == 1 and (result.x == first).all()


def test_linear_dicts_need_no_jac(method):
    def within_bounds(x, total):
        assert x.min() >= 0 and x.max() <= 1
        return x.sum() - total

    oracle = Recorder(Distance([1, 2, -3], [1, 2, 1]))
    constraints = [
        {"type": "eq", "fun": within_bounds, "args": (1,)},
        {"type": "ineq", "fun": lambda x: [x[0] - x[1], 7]},
    ]
    result = minimize_nonsmooth(
        oracle, [0, 0, 9], method=method, bounds=Bounds(0, 1), constraints=constraints
    )
    assert result.success
    assert_allclose(result.x, [0.5, 0.5, 0], atol=1e-5)
    assert_allclose(np.sum(oracle.points, axis=1), 1, atol=1e-10)


def test_affine_equalities_and_convex_rows_in_one_constraint(method):
    both = NonlinearConstraint(
        lambda x: [x[0] - 0.6, x @ x], [0, -np.inf], [0, 1], jac=lambda x: [[1, 0], 2 * x]
    )
    result = minimize_nonsmooth(Distance([3, 3]), [5, 5], method=method, constraints=both)
    assert_allclose(result.x, [0.6, 0.8], atol=1e-5)


@pytest.mark.parametrize(
    ("constraint", "text"),
    [
        ({"type": "eq", "fun": lambda x: x @ x - 1}, "equality that is not affine"),
        (disc(lower=1), "equality that is not affine"),
        ({"type": "ineq", "fun": lambda x: 1 - x @ x}, "needs a Jacobian"),
        (NonlinearConstraint(lambda x: np.abs(x).sum(), -np.inf, 1), "needs a Jacobian"),
    ],
)
def test_unusable_constraints_say_why(constraint, text):
    with pytest.raises(ValueError, match=text):
        minimize_nonsmooth(never_called, [0.3, 0.4], constraints=constraint)


def test_a_kink_beyond_the_probes_is_caught_on_arrival():
    far = {"type": "ineq", "fun": lambda x: min(1.0, 5000 - x[0])}
    with pytest.raises(ValueError, match="needs a Jacobian"):
        minimize_nonsmooth(Distance([9000]), [0], constraints=far)


def test_a_nonconvex_constraint_gives_no_success(method):
    outside = NonlinearConstraint(lambda x: x @ x, 1, np.inf, jac=lambda x: 2 * x)
    result = minimize_nonsmooth(
        Distance([0, 0]), [0.3, 0.1], method=method, constraints=outside
    )
    assert result.status == 4 and "constraint 0 contradict convexity" in result.message


@pytest.mark.parametrize("budget", [1e7, 1e9])
def test_an_affine_dict_with_a_large_constant(budget):
    def spent(x):
        return x @ [1.1, 2.3, 0.7] - budget

    result = minimize_nonsmooth(
        Distance([1, 2, 3]), [0, 0, 0], constraints={"type": "eq", "fun": spent}
    )
    assert result.success and abs(spent(result.x)) <= result.maxcv <= 1e-13 * budget
    assert result.fun == pytest.approx((budget - 7.8) / 2.3)


def test_an_affine_dict_in_float32():
    simplex = {"type": "eq", "fun": lambda x: x.astype(np.float32).sum() - 1}
    result = minimize_nonsmooth(Distance([1, 2]), [0.1, 0.3], constraints=simplex)
    assert result.success and result.fun == pytest.approx(2, abs=1e-5)


def test_a_reversed_constraint_jacobian_ends_the_run_at_once(method):
    wrong = NonlinearConstraint(lambda x: x @ x, -np.inf, 1, jac=lambda x: -2 * x)
    result = minimize_nonsmooth(Distance([3, 3]), [5, 1], method=method, constraints=wrong)
    assert result.status == 4 and "jac" in result.message and result.nfev < 5


def test_a_violated_constraint_at_its_minimum():
    never = NonlinearConstraint(lambda x: x @ x, -np.inf, -1, jac=lambda x: 2 * x)
    result = minimize_nonsmooth(never_called, [0, 0], constraints=never)
    assert (result.status, result.maxcv) == (2, 1)


def test_a_variance_cap_below_the_least_variance_is_infeasible(method):
    rng, one = np.random.default_rng(0), np.ones(20)
    covariance, returns = np.cov(rng.normal(size=(20, 400))), rng.uniform(0, 0.2, 20)
    least = 1 / (one @ np.linalg.solve(covariance, one))
    cap = NonlinearConstraint(
        lambda w: w @ covariance @ w, -np.inf, least / 4, jac=lambda w: 2 * covariance @ w
    )
    result = minimize_nonsmooth(
        lambda w: (-returns @ w, -returns),
        one / 20,
        method=method,
        constraints=[LinearConstraint(one, 1, 1), cap],
    )
    assert result.status == 2


def test_its_own_answer_is_feasible_when_the_variables_are_fixed_there(method):
    oracle, row = norm_from([1e4, 2e4]), {"type": "ineq", "fun": lambda x: x.sum() - 3e5}
    x = minimize_nonsmooth(oracle, [0, 0], method=method, constraints=row).x
    result = minimize_nonsmooth(
        oracle, x, method=method, bounds=Bounds(x, x), constraints=row
    )
    assert result.success and result.fun == pytest.approx(2.7e5, rel=1e-5)


def test_an_affine_dict_in_float32_from_a_far_start(method):
    row = np.array([0.7, 0.9], np.float32)
    line = {
        "type": "eq",
        "fun": lambda x: row @ x.astype(np.float32) - 1,
        "jac": lambda x: row,
    }
    result = minimize_nonsmooth(
        norm_from([2, 3]), [1e6, 1e6], method=method, constraints=line
    )
    assert result.success and result.maxcv < 1e-5
    assert result.lower_bound < 3.1 / 0.9 + 5e-6


@pytest.mark.parametrize(
    ("kind", "radius", "x0"), [(np.float32, 10, [0, 1]), (np.float64, 1e3, [1, -2])]
)
def test_a_ball_whose_terms_cancel_is_not_called_nonconvex(method, kind, radius, x0):
    """The minimum is at 0, on the ball's surface."""
    centre = (radius * np.array([-0.6, -0.8])).astype(kind)
    ball = NonlinearConstraint(
        lambda x: (x.astype(kind) - centre) @ (x.astype(kind) - centre) - centre @ centre,
        -np.inf,
        0,
        jac=lambda x: 2 * (x.astype(kind) - centre),
    )
    result = minimize_nonsmooth(
        lambda x: (abs(x).sum() - x @ [1.2, 1.6], np.sign(x) - [1.2, 1.6]),
        x0,
        method=method,
        constraints=ball,
    )
    assert "convexity" not in result.message and abs(result.fun) < 1e-4


def test_a_violation_of_one_rounding_is_not_infeasible(method):
    flat = NonlinearConstraint(
        lambda x: max(x.sum(), 0.1 + 0.2),
        -np.inf,
        0.3,
        jac=lambda x: np.ones(2) * (x.sum() > 0.1 + 0.2),
    )
    result = minimize_nonsmooth(norm_from([1, 2]), [0, 0], method=method, constraints=flat)
    assert result.success and result.fun == pytest.approx(2.7, abs=1e-5)
