"""Inputs that users really bring, each with its right result, for every method."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, minimize

import nsopt
from nsopt import minimize_nonsmooth

from ..oracles import PAPER, Distance, Recorder, never_called, norm_from


@pytest.mark.parametrize(
    ("oracle", "x0", "lower", "optimum"),
    [
        (Distance([1000, 0], [2, 1]), [1000, 0], -np.inf, 999.9),
        (Distance([100, 200, 300], [1, 2, 3]), [0, 0, 0], 0.1, 599.9),
    ],
)
def test_a_constraint_listed_twice(method, oracle, x0, lower, optimum):
    twice = [LinearConstraint(np.ones(len(x0)), lower, 0.1)] * 2
    result = minimize_nonsmooth(oracle, x0, method=method, constraints=twice)
    assert result.success and result.fun == pytest.approx(optimum, rel=1e-6)


def test_equalities_that_differ_by_rounding_are_feasible(method):
    rows = LinearConstraint([[1, 1], [1, 1]], [1, 1 + 1e-11], [1, 1 + 1e-11])
    result = minimize_nonsmooth(Distance([3, 4]), [0, 0], method=method, constraints=rows)
    assert result.success and result.fun == pytest.approx(6) and result.maxcv < 1e-10


def test_fixed_variables(method):
    oracle = Distance([100, 200])
    one = minimize_nonsmooth(
        oracle, [0, 0], method=method, bounds=[(0.1, 0.1), (None, None)]
    )
    assert one.success and one.fun == pytest.approx(99.9, rel=1e-6) and one.x[0] == 0.1
    both = minimize_nonsmooth(oracle, [0, 0], method=method, bounds=Bounds(0.1, 0.1))
    assert both.success and both.nfev == 1


@pytest.mark.parametrize(
    "oracle",
    [
        *(Distance([1, -2], scale) for scale in (1e-8, 1, 1e8)),
        Distance([1000], 1e-4),
        Distance([3], constant=1e6),
        Distance([1, 1e6], [1, 1e-8]),
    ],
    ids=repr,
)
def test_odd_scales_cause_no_early_success(method, oracle):
    result = minimize_nonsmooth(oracle, np.zeros(len(oracle.centre)), method=method)
    assert result.success
    assert_allclose(
        result.x, oracle.centre, rtol=2e-4 if oracle.centre[-1] == 1e6 else 1e-5
    )


def test_a_cone(method):
    def cone(x):
        length = np.linalg.norm(x - [1, 2, 3])
        return length, (x - [1, 2, 3]) / (length or 1)

    result = minimize_nonsmooth(cone, np.zeros(3), method=method)
    assert result.success and result.fun < 1e-5


@pytest.mark.parametrize(
    ("oracle", "x0"),
    [
        (Distance([1, -2, 0]), [1, -2, 0]),
        (Distance([0, 0]), [0, 0]),
        (PAPER["CB3"].oracle, [1, 1]),
        (PAPER["Mifflin2"].oracle, [1, 0]),
        (PAPER["Rosen-Suzuki"].oracle, [0, 1, 2, -1]),
        (lambda x: (x @ x, 2 * x), [0, 0]),
    ],
)
def test_a_start_that_is_optimal(method, oracle, x0):
    result = minimize_nonsmooth(oracle, x0, method=method)
    assert result.success and result.fun == pytest.approx(oracle(np.array(x0))[0])


def test_an_oracle_that_raises_outside_the_bounds(method):
    def guarded(x):
        assert x[0] >= 0.1
        return Distance([-7])(x)

    result = minimize_nonsmooth(guarded, -4, method=method, bounds=[(0.1, None)])
    assert result.success and result.fun == 7.1


def test_scalars_throughout(method):
    def oracle(x):
        terms = np.array([1, 2, 4]) * x[0] - [3, 1, 5]
        return float(np.abs(terms).sum()), float(np.sign(terms) @ [1, 2, 4])

    result = minimize_nonsmooth(oracle, 0.0, method=method)
    assert_allclose(result.x, [1.25], atol=1e-5)
    assert result.fun == pytest.approx(3.25, abs=1e-5)


def _read_only(values):
    array = np.array(values, dtype=float)
    array.flags.writeable = False
    return array


VECTORS = {
    "list": list,
    "tuple": tuple,
    "int": lambda v: np.array(v, dtype=int),
    "unsigned": lambda v: np.array(v, dtype=np.uint8),
    "float32": lambda v: np.array(v, dtype=np.float32),
    "read-only": _read_only,
    "pandas": lambda v: pytest.importorskip("pandas").Series(v, index=["b", "a"]),
    "jax": lambda v: pytest.importorskip("jax.numpy").array(v),
}
MATRICES = {
    "column": lambda v: np.array(v)[:, None],
    "row": lambda v: np.array(v)[None],
    "sparse row": lambda v: sparse.csr_matrix(np.array(v)[None]),
    "sparse column": lambda v: sparse.csc_array(np.array(v)[:, None]),
}


@pytest.mark.parametrize("form", VECTORS | MATRICES)
def test_array_likes_behave_as_float64(method, form):
    def clean(x):
        slopes = np.array([[3.0, 1], [1, 2], [0, 0]])
        values = slopes @ x + [0, 1, -5]
        return values.max(), slopes[values.argmax()]

    def dressed(x):
        value, slope = clean(x)
        return np.array([value]), (VECTORS | MATRICES)[form](slope)

    expected = minimize_nonsmooth(clean, np.array([4.0, 7.0]), method=method)
    result = minimize_nonsmooth(dressed, VECTORS.get(form, list)([4, 7]), method=method)
    assert result.success and result.x.dtype == float and isinstance(result.fun, float)
    assert_array_equal(result.history.fun, expected.history.fun)


@pytest.mark.parametrize("through_scipy", [False, True])
def test_an_oracle_that_scribbles_on_x_and_reuses_its_buffer(method, through_scipy):
    problem, buffer = PAPER["Shor"], np.empty(5)

    def dirty(x):
        value, buffer[:] = problem.oracle(x)
        x[:] = 99
        return value, buffer

    oracle, x0 = Recorder(dirty), problem.x0.copy()
    if through_scipy:
        minimize(oracle, x0, jac=True, method=getattr(nsopt, method))
    else:
        minimize_nonsmooth(oracle, x0, method=method)
    assert_array_equal(oracle.values, problem.solve(method=method).history.fun)
    assert_array_equal(x0, problem.x0)


@pytest.mark.parametrize("maxfev", range(1, 6))
def test_the_best_point_is_returned_not_the_last(method, maxfev):
    oracle = Recorder(lambda x: (max(-x[0], 100 * x[0]), 100 if x[0] > 0 else -1))
    result = minimize_nonsmooth(oracle, -0.01, method=method, options={"maxfev": maxfev})
    assert result.nfev == len(oracle.values) <= maxfev
    assert result.fun == min(oracle.values) == oracle(result.x)[0]


def test_infeasible_constraints(method):
    result = minimize_nonsmooth(
        never_called,
        [0, 0],
        method=method,
        bounds=Bounds(0, 1),
        constraints=LinearConstraint([1, 1], lb=3),
    )
    assert (result.status, result.success, result.nfev) == (2, False, 0)
    assert result.maxcv >= 1


@pytest.mark.parametrize(
    "oracle",
    [
        lambda x: (x[0], [1, 0]),
        lambda x: (
            abs(x[1] - x[0]) + x[0],
            [1 - np.sign(x[1] - x[0]), np.sign(x[1] - x[0])],
        ),
    ],
)
def test_unbounded_below(method, oracle):
    result = minimize_nonsmooth(oracle, [0, 0], method=method)
    assert result.status == 3 and result.nfev < 200 and result.lower_bound == -np.inf


def test_a_wrong_f_lower_is_named(method):
    result = minimize_nonsmooth(Distance([1]), [4], method=method, options={"f_lower": 5})
    assert not result.success and "f_lower" in result.message and result.lower_bound <= 0


@pytest.mark.parametrize("factor", [1e7, 1e8, 1e9, 1e11])
def test_a_big_m_row(method, factor):
    result = minimize_nonsmooth(
        lambda x: (x[0], [1.0, 0]),
        [0, 0],
        method=method,
        bounds=[(0, None), (1, 2)],
        constraints=LinearConstraint([[1, -factor]], 0, np.inf),
    )
    assert result.success and result.fun == pytest.approx(factor, rel=1e-5)


@pytest.mark.parametrize(
    "half",
    [
        {"bounds": [(np.array([0.0]), np.array([0.5])), (0, None)]},
        {
            "constraints": {
                "type": "ineq",
                "fun": lambda x, a, b: a - b * x[0],
                "args": np.array([0.5, 1.0]),
            }
        },
    ],
    ids=["arrays as bounds", "an array of args"],
)
def test_forms_that_scipy_takes(method, half):
    result = minimize_nonsmooth(norm_from([1, 2]), [0, 0], method=method, **half)
    assert result.success
    assert_allclose(result.x, [0.5, 2], atol=1e-4)


@pytest.mark.parametrize("dust", [0.1 + 0.2 - 0.3, 0.3 - 0.2 - 0.1])
@pytest.mark.parametrize("n", [3, 60])
def test_a_slope_entry_that_is_rounding_dust_is_not_followed(method, n, dust):
    """The last variable has no effect, but its slope cancels only to rounding."""

    def oracle(x):
        value, slope = Distance([1, 2], constant=3)(x[:2])
        return value, np.concatenate([slope, np.zeros(n - 3), [dust]])

    result = minimize_nonsmooth(oracle, np.zeros(n), method=method)
    assert result.success and result.fun == pytest.approx(3, abs=1e-5)
    assert abs(result.x[-1]) < 1 and result.nfev < 200
