"""What a resumed run takes over from the earlier one, and what it holds against it."""

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from nsopt import minimize_nonsmooth

from ..oracles import Distance, norm_from


def _ball(radius=1.0):
    return NonlinearConstraint(lambda x: x @ x, -np.inf, radius**2, jac=lambda x: 2 * x)


def _first_value_off_by(error):
    errors = iter([error])
    return lambda x: (abs(x[0] - 5) + next(errors, 0), np.sign(x - 5))


@pytest.mark.parametrize("error", [1e-3, -1e-3])
@pytest.mark.parametrize("repeated", [{"noise": 1e-3}, {}], ids=["repeated", "inherited"])
def test_noise_excuses_a_value_that_differs_on_resuming(method, error, repeated):
    oracle = _first_value_off_by(error)
    first = minimize_nonsmooth(
        oracle, [0], method=method, options={"noise": 1e-3, "maxfev": 1}
    )
    result = minimize_nonsmooth(
        oracle, [0], method=method, options={"warm_start": first} | repeated
    )
    assert result.success and result.fun < 0.01 and result.lower_bound <= 0


@pytest.mark.parametrize("error", [1e-2, -1e-2])
def test_noise_excuses_no_more_than_itself(error):
    oracle = _first_value_off_by(error)
    first = minimize_nonsmooth(oracle, [0], options={"noise": 1e-3, "maxfev": 1})
    with pytest.raises(ValueError, match="contradicts its cuts by 0.01"):
        minimize_nonsmooth(oracle, [0], options={"warm_start": first})


def test_rounding_excuses_a_value_that_differs_on_resuming():
    oracle = _first_value_off_by(-1e-13)
    first = minimize_nonsmooth(oracle, [0], options={"maxfev": 1})
    result = minimize_nonsmooth(oracle, [0], options={"warm_start": first})
    assert result.success and result.fun <= 1e-5


def test_a_function_in_float32_resumes(method):
    def oracle(x):
        z = np.float32(1.1) * x.astype(np.float32) - np.float32(0.3)
        return abs(z).sum(), np.float32(1.1) * np.sign(z)

    first = minimize_nonsmooth(oracle, [100], method=method)
    result = minimize_nonsmooth(oracle, [100], method=method, options={"warm_start": first})
    assert result.success and result.fun <= 1e-4


@pytest.mark.parametrize("centre", [0.1, 0.3, 0.7, 0.9])
def test_the_rounding_of_a_cut_from_far_is_no_disagreement(centre):
    """The second call is at -1e14, where values are rounded to 1/64."""
    oracle, options = Distance([centre]), {"mu": 1e-14, "maxfev": 2}
    first = minimize_nonsmooth(oracle, [1], method="cpba", options=options)
    assert first.history.fun[1] > 1e13
    result = minimize_nonsmooth(
        oracle, [1], bounds=Bounds(-2, -1), options={"warm_start": first}
    )
    assert result.success and result.fun == pytest.approx(1 + centre)


@pytest.mark.parametrize("limit", [3, 7, 11, 13])
def test_float32_that_is_returned_as_float64_resumes_at_a_round_point(limit):
    def oracle(x):
        z = np.float32(1.1) * np.float32(x[0]) - np.float32(0.3)
        return float(abs(z)), [1.1 * float(np.sign(z))]

    first = minimize_nonsmooth(oracle, [100], options={"maxfev": 1})
    result = minimize_nonsmooth(
        oracle, [100], bounds=Bounds(1, limit), options={"warm_start": first}
    )
    assert result.success and result.fun == pytest.approx(0.8, abs=1e-5)


def _contradicted(method, **options):
    """The first cut is 0.25 too high, which the second value shows."""
    options = {"maxfev": 2} | options
    first = minimize_nonsmooth(
        _first_value_off_by(0.25), [0], method=method, options=options
    )
    assert "contradict convexity by 0.25" in first.message
    return first


def test_a_contradiction_is_remembered_when_the_false_cut_is_gone(method):
    first = _contradicted(method, maxfev=8, max_cuts=2)
    result = minimize_nonsmooth(
        norm_from(5), [0], method=method, options={"warm_start": first}
    )
    assert result.status == 4 and result.lower_bound == -np.inf
    assert (
        "contradict convexity by 0.25" in result.message and "warm_start" in result.message
    )


def test_noise_that_is_declared_on_resuming_explains_a_contradiction(method):
    options = {"warm_start": _contradicted(method), "noise": 0.25}
    result = minimize_nonsmooth(norm_from(5), [0], method=method, options=options)
    assert result.success and result.fun <= 0.5 and "convexity" not in result.message


def test_a_contradicted_run_is_not_refused_as_another_function(method):
    options = {"warm_start": _contradicted(method)}
    result = minimize_nonsmooth(norm_from(5), [0], method=method, options=options)
    assert result.status == 4 and "contradict convexity by 0.25" in result.message


@pytest.mark.parametrize(
    ("row", "limit", "optimum"), [([1, 1], 5, -5), ([3, 1], 5.1, -1.7)]
)
def test_an_unbounded_run_resumes_with_a_row_that_bounds_it(method, row, limit, optimum):
    def oracle(x):
        return -x[0] + abs(x[1]), [-1, np.sign(x[1])]

    first = minimize_nonsmooth(oracle, [0, 1], method=method)
    result = minimize_nonsmooth(
        oracle,
        [0, 1],
        method=method,
        constraints=LinearConstraint(row, ub=limit),
        options={"warm_start": first},
    )
    assert first.status == 3
    assert result.success and result.fun == pytest.approx(optimum, abs=1e-4)


def _resumed_for_one_call(method, **changes):
    def solve(options, **arguments):
        arguments = {"constraints": _ball(), "method": method} | arguments
        oracle = Distance([3, 2, 1])
        return minimize_nonsmooth(oracle, [0, 0, 0.5], options=options, **arguments)

    first = solve({"maxfev": 2})
    assert first.maxcv == 0
    return first, solve({"maxfev": 1, "warm_start": first}, **changes)


def test_the_best_feasible_point_is_kept(method):
    first, result = _resumed_for_one_call(method)
    assert result.maxcv <= 1e-6 and result.fun <= first.fun


@pytest.mark.parametrize(
    "changes",
    [
        {"bounds": Bounds([0.1, -9, -9], 9)},
        {"constraints": [_ball(), LinearConstraint([1, 0, 0], lb=0.1)]},
    ],
    ids=["bounds", "rows"],
)
def test_the_best_point_is_dropped_if_it_is_no_longer_feasible(changes):
    first, result = _resumed_for_one_call("adaptive", **changes)
    assert first.x.tolist() == [0, 0, 0.5]
    assert result.x[0] >= 0.1 - 1e-12


def test_the_best_point_is_dropped_if_a_constraint_function_now_excludes_it():
    """Its value is below the new minimum."""
    first, _ = _resumed_for_one_call("adaptive")
    result = minimize_nonsmooth(
        Distance([3, 2, 1]),
        [0, 0, 0],
        constraints=_ball(0.2),
        options={"warm_start": first},
    )
    assert result.success and result.maxcv <= 1e-6
    assert result.fun == pytest.approx(6 - 0.2 * np.sqrt(3), rel=1e-5)


class _Cube:
    def __call__(self, x):
        return 0.0 if np.abs(x).max() <= 0.1 else np.inf

    def prox(self, x, t):
        return np.clip(x, -0.1, 0.1)


_TINY_BALL = NonlinearConstraint(
    lambda x: 1e-7 * x @ x, -np.inf, 1e-9, jac=lambda x: 2e-7 * x
)


@pytest.mark.parametrize(
    ("new_set", "largest_sum"),
    [
        ({"penalty": _Cube()}, 0.3),
        ({"constraints": _TINY_BALL}, 0.1 * np.sqrt(3)),
        ({"constraints": LinearConstraint(1e-12 * np.eye(3), ub=1e-13)}, 0.3),
    ],
    ids=["indicator", "ball in small units", "rows in tiny units"],
)
def test_the_earlier_best_point_is_held_against_a_smaller_set(new_set, largest_sum):
    """In each new set, the distance is 5.5 less the sum of x."""
    oracle = norm_from(np.array([3, 0.5, 2]))
    first = minimize_nonsmooth(
        oracle, np.zeros(3), constraints=_ball(2.0), options={"maxfev": 5}
    )
    assert first.fun < 5
    result = minimize_nonsmooth(
        oracle, np.zeros(3), options={"warm_start": first}, **new_set
    )
    assert result.success and result.fun == pytest.approx(5.5 - largest_sum, abs=1e-4)
