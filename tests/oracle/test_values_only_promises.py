"""What a run on values costs, where it calls, and what it tells the user."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

from nsopt import minimize_nonsmooth

from .test_noise import scatter
from .test_values_only import TARGET, ZERO, Recorded, distance, solve


def test_three_point_differences_go_to_both_sides():
    def mirrored(jac):
        minimize_nonsmooth(fun := Recorded(distance), ZERO, jac=jac, options={"maxiter": 0})
        moves = np.array(fun.points)[:, None] - fun.points
        # A base has a point on either side of it along an axis.
        single = np.count_nonzero(moves, axis=2) == 1
        signs = np.sign(moves) * single[:, :, None]
        return (np.ptp(signs, axis=1) == 2).all(axis=1).any()

    assert mirrored("3-point") and not mirrored("2-point")


@pytest.mark.parametrize("power", [1, 2])
def test_three_point_differences_find_the_minimum(power):
    fun = Recorded(lambda x: np.sum(np.abs(x - TARGET) ** power))
    result = minimize_nonsmooth(fun, ZERO, jac="3-point", bounds=[(0, 5)] * 3)
    assert result.success and result.fun == pytest.approx(2**power, abs=1e-5)
    assert result.nfev == len(fun.points) and np.min(fun.points) >= 0


@pytest.mark.parametrize(
    ("jac", "noise", "sides"), [("2-point", 0, 1), ("3-point", 0, 2), ("2-point", 1e-3, 2)]
)
@pytest.mark.parametrize("idle", [0, 15])
def test_a_slope_costs_a_value_for_each_variable_and_side(idle, jac, noise, sides):
    n = 20

    def fun(x):
        return np.abs(x - np.arange(1, n + 1))[idle:].sum() + noise * scatter(x)

    result = minimize_nonsmooth(fun, np.zeros(n), jac=jac, options={"maxiter": 30})
    assert result.njev > 10 and np.median(np.diff(result.history.nfev)) <= sides * n + 5
    assert result.nfev <= 3 * n * result.njev  # with surveys and measurements of noise


def test_the_history_counts_values():
    result = solve(fun := Recorded(distance))
    counts = result.history.nfev
    assert len(counts) == len(result.history.fun) and (np.diff(counts) > 0).all()
    assert counts[0] > len(ZERO) and counts[-1] <= result.nfev
    for count, value in zip(counts, result.history.fun, strict=True):
        assert value in fun.values[:count]


def test_with_slopes_the_history_counts_calls():
    result = minimize_nonsmooth(
        lambda x: (distance(x), np.sign(x - TARGET)), ZERO, convex=False
    )
    assert result.history.nfev.tolist() == list(range(1, result.nfev + 1))


@pytest.mark.parametrize("x0", [[0, 0, 0], [1, -1, 1], [4, 4, 4]])
def test_linear_rows_are_kept_feasible(x0):
    rows = np.array([[1, 1, 1], [0, -1, 1]])
    limits = LinearConstraint(rows, ub=[1, 2], keep_feasible=True)
    result = solve(fun := Recorded(distance), x0, constraints=limits)
    assert (fun.points @ rows.T - [1, 2]).max() <= 1e-12
    assert result.success and result.fun == pytest.approx(3, abs=1e-5)


@pytest.mark.parametrize("unit", [1, 1e3])
@pytest.mark.parametrize("x0", [[0, 0], [2, 2]])
def test_a_disc_is_kept_feasible(x0, unit):
    units = np.array([1, unit])
    disc = NonlinearConstraint(
        lambda x: np.sum((x / units) ** 2), -np.inf, 1, keep_feasible=True
    )
    fun = Recorded(lambda x: np.abs(x / units - [3, 0.6]).sum())
    result = solve(fun, x0 * units, constraints=disc)
    assert max(map(disc.fun, fun.points)) <= 1
    assert result.success and result.fun == pytest.approx(2.2, abs=1e-4)


def test_a_success_meets_an_inequality_exactly():
    """Or else differential_evolution would reject it as a polished point."""
    disc = NonlinearConstraint(lambda x: x @ x, -np.inf, 1)
    result = solve(distance, [0.5, -0.5, 0.5], constraints=disc)
    assert result.success and result.x @ result.x <= 1
    assert result.fun == pytest.approx(6 - 3**0.5, abs=1e-4)


@pytest.mark.parametrize(
    ("fun", "options", "status"),
    [
        pytest.param(distance, {}, 0, id="success"),
        pytest.param(distance, {"maxfev": 60}, 1, id="limit"),
        pytest.param(np.sum, {}, 3, id="unbounded"),
        pytest.param(lambda x: 1.0, {}, 4, id="flat"),
        pytest.param(distance, {"f_lower": 3}, 4, id="below f_lower"),
        pytest.param(lambda x: np.nan, {}, 5, id="no value"),
        pytest.param(lambda x: np.nan if x.any() else 1.0, {}, 5, id="no slope"),
    ],
)
def test_no_message_speaks_of_a_subgradient(fun, options, status):
    result = solve(fun, options=options)
    assert result.status == status and "subgradient" not in result.message
