"""Runs on values only, whose slopes come from differences."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint, minimize

import nsopt
from benchmarks.problems.nonconvex import local_problem_named
from benchmarks.problems.nonconvex.ties import tied_problems
from benchmarks.problems.soak import rerun
from nsopt import FeasibilityCut, minimize_nonsmooth
from nsopt._oracle import values_only
from nsopt._oracle.differences import Differences

TARGET = np.array([1.0, -2.0, 3.0])
ZERO = np.zeros(3)


def distance(x):
    return np.abs(x - TARGET).sum()


def tied(x):
    return np.abs(x - 1).max()


def solve(fun, x0=ZERO, **keywords):
    return minimize_nonsmooth(fun, x0, jac="2-point", **keywords)


class Recorded:
    def __init__(self, fun):
        self.fun, self.points, self.values = fun, [], []

    def __call__(self, x):
        self.points.append(x.copy())
        self.values.append(self.fun(x))
        return self.values[-1]


def test_every_spelling_gives_the_same_local_run():
    state = np.random.get_state()[1].copy()
    first, *others = [
        *(minimize_nonsmooth(distance, ZERO, jac=jac) for jac in ("2-point", None, False)),
        minimize(distance, ZERO, method=nsopt.adaptive),
    ]
    assert first.success and first.x == pytest.approx(TARGET, abs=1e-5)
    assert first.lower_bound == -np.inf and "local" in first.message
    for other in others:
        assert other.nfev == first.nfev and (other.x == first.x).all()
    assert (np.random.get_state()[1] == state).all()


def test_values_and_slopes_are_counted_apart():
    result = solve(fun := Recorded(distance))
    assert result.nfev == len(fun.values) and result.njev == len(result.history.fun)
    assert (fun.points[0] == ZERO).all() and result.fun == distance(result.x)


def test_a_slope_far_from_the_best_point_takes_no_extra_value():
    costs = np.diff(solve(distance, options={"maxiter": 4}).history.nfev)
    assert costs.min() == len(ZERO) + 1 and costs.max() <= len(ZERO) + 2


def test_a_step_on_which_f_is_straight_is_stretched_for_one_value():
    x0, options = np.array([50.0, 60.0, -70.0]), {"maxiter": 1}
    plain = minimize_nonsmooth(
        lambda x: (distance(x), np.sign(x - TARGET)), x0, convex=False, options=options
    )
    result = solve(distance, x0, options=options)
    assert result.x - x0 == pytest.approx(10 * (plain.x - x0), rel=1e-3)
    assert result.nfev == solve(distance, x0, options={"maxiter": 0}).nfev + len(x0) + 2


@pytest.mark.parametrize("beyond", [1e3, np.nan, -np.inf, "bound"])
def test_a_stretch_that_fails_leaves_the_step(beyond):
    fun = Recorded(lambda x: x[0] if x[0] > 8 else beyond)
    bounds = [(8, None)] if beyond == "bound" else None
    result = solve(fun, [10.0], bounds=bounds, options={"maxiter": 1})
    assert 8 < result.history.fun[1] < 10 and len(result.history.fun) == 2


@pytest.mark.parametrize(
    ("name", "units", "constant"),
    [
        ("largest square 2", [676, 2.86e-4], 1e6),
        ("total variation 4", [2e-4, 5e3, 3e-4, 7e3], 1e6),
    ],
)
def test_a_tie_in_units_far_apart_is_no_minimum(name, units, constant):
    (problem,) = (p for p in tied_problems(len(units)) if p.name == name)
    result = solve(
        lambda x: problem.oracle(x / units)[0] + constant,
        problem.x0,
        options={"maxfev": 800},
    )
    assert not result.success or result.fun - constant < 1e-4


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(343, id="a saddle among pieces"),
        pytest.param(406, id="a saddle on an equality"),
        pytest.param(1317, id="a mixed slope of the second piece"),
        pytest.param(5233, id="a start on a saddle"),
    ],
)
def test_a_hard_seed_gets_a_true_verdict(seed):
    _, result, verdict = rerun(seed, "values-only")
    assert result.success and verdict.faults == []


@pytest.mark.parametrize("unit", [1e3, 1e4])
def test_a_variable_in_huge_units_that_shows_only_beyond_a_kink(unit):
    result = solve(lambda x: max(abs(x[0] - 3), abs(x[1] / unit - 1)), [0, 0])
    assert result.success and result.fun <= 1e-5


def test_a_saddle_that_rounding_gives_a_slope_is_left():
    def ridge(x):
        u = x.astype(np.float32) / np.float32(100) + np.float32([0.3, 1])
        return abs(u[0]) + abs(u[1] * (u[1] - 2)) / 2 - np.float32(1.3)

    result = solve(ridge, [0, 0], options={"maxfev": 900})
    assert result.fun == pytest.approx(-1.3, abs=1e-4)


def test_a_saddle_that_bends_down_beyond_a_kink_is_left():
    """It rises along either axis, and falls only along its curved kink."""
    result = solve(lambda x: 5 * abs(x[0] - x[1] ** 2) + abs(x[1] ** 2 - 1), [-4, 0])
    assert result.success and result.fun <= 1e-5


@pytest.mark.parametrize("bounds", [None, [(0, None)] * 3])
@pytest.mark.parametrize("unit", [1e-4, 1.0, 1e4])
@pytest.mark.parametrize("constant", [0.0, 1e6])
def test_a_start_on_a_tie_in_any_units(bounds, unit, constant):
    result = solve(lambda x: tied(x / unit) + constant, bounds=bounds)
    assert result.success and tied(result.x / unit) < 1e-4


@pytest.mark.parametrize(
    "fun",
    [
        lambda x: np.float32(distance(x.astype(np.float32))),
        lambda x: float(np.float32(distance(x))),
        lambda x: float(np.float32(distance(x))) + 1e-3 * np.sum((x - 0.3) ** 2),
        lambda x: round(distance(x), 10),
    ],
    ids=["typed", "untyped", "one term", "rounded"],
)
def test_inexact_values_are_recognised(fun):
    result = solve(fun, [0.3, 0.4, 0.7], options={"maxfev": 600})
    assert distance(result.x) < 1e-3


def test_rounding_inside_f_is_reported_as_noise():
    def far_out(x):
        return np.float32(distance(x.astype(np.float32) - np.float32(1000)) + 0.1)

    result = solve(far_out, ZERO + 1010.3)
    assert result.fun - 0.1 <= 1e-3
    assert result.status == 4 and "noise of about" in result.message


def test_noise_lengthens_the_differences():
    result = solve(lambda x: round(distance(x), 5), options={"noise": 1e-5, "maxfev": 600})
    assert distance(result.x) < 1e-2


def test_a_flat_function_is_no_success():
    result = solve(lambda x: np.sum(x < TARGET), [0.1, 0.2, 0.3])
    assert result.status == 4 and "flat" in result.message


def test_values_rounded_to_two_decimals_lead_to_within_a_few_roundings():
    result = solve(lambda x: round(distance(x), 2), [0.1, 0.2, 0.3])
    assert distance(result.x) <= 0.1 and "noise of about" in result.message


def test_a_plateau_with_a_step_down_nearby_is_no_minimum():
    def stairs(x):
        return x[0] if x[0] > 10 else np.ceil(100 * x[0]) / 100

    assert solve(stairs, [11.0]).status == 3


def test_a_plateau_at_the_minimum_is_a_success():
    def hinge(x):
        return np.maximum(1 - x, 0).sum()

    assert solve(hinge).success
    assert not solve(hinge, ZERO + 5).success
    assert solve(hinge, ZERO + 5, options={"f_lower": 0}).success
    assert solve(hinge, ZERO + 5, penalty=nsopt.L1(0.1)).x == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("constant", [0.0, 1.0, 1e6])
@pytest.mark.parametrize("bowl", [lambda x: x @ x, lambda x: np.abs(x).sum()])
def test_a_start_at_the_minimum_is_a_success(bowl, constant):
    result = solve(lambda x: constant + bowl(x), options={"maxfev": 600})
    assert result.success and result.fun == constant


def test_bounds_hold_at_every_call():
    lower, upper = np.array([0, -1e-12, 4]), np.array([0.5, 0, 9])
    result = solve(fun := Recorded(distance), bounds=list(zip(lower, upper, strict=True)))
    assert (lower <= fun.points).all() and (fun.points <= upper).all()
    assert result.success and result.x[[0, 2]].tolist() == [0.5, 4]


def test_a_fixed_variable_costs_nothing():
    def cost(n):
        bounds = [(None, None)] * 3 + [(2, 2)] * (n - 3)
        fun, x0 = lambda x: distance(x[:3]), np.full(n, 2.0)
        return solve(fun, x0, bounds=bounds, options={"maxiter": 0}).nfev

    assert cost(40) == cost(3)
    assert solve(distance, bounds=[(1, 1)] * 3).nfev == 1


@pytest.mark.parametrize("outside", ["nan", "inf", "cut"])
def test_a_start_in_a_corner_of_the_domain(outside):
    def fun(x):
        if x.min() >= 0:
            return tied(x)
        slope = -np.eye(len(x))[x.argmin()]
        return FeasibilityCut(-x.min(), slope) if outside == "cut" else float(outside)

    result = solve(fun, np.zeros(8))
    assert result.success and result.fun < 1e-5


def test_a_domain_without_room_for_a_difference():
    result = solve(lambda x: np.nan if x.any() else 1.0)
    assert result.status == 5 and result.fun == 1


@pytest.mark.parametrize("combine", ["sum", "max"])
def test_pieces_listed_or_stacked(combine):
    pieces = [lambda x, i=i: abs(x[i] - TARGET[i]) for i in range(3)]
    listed = solve(pieces, combine=combine)
    stacked = solve(lambda x: np.abs(x - TARGET), combine=combine)
    assert listed.success and listed.fun < 1e-5
    assert listed.nfev == stacked.nfev and (listed.x == stacked.x).all()


def test_a_piece_of_a_maximum_may_be_minus_infinity():
    assert solve([distance, lambda x: -np.inf], combine="max").fun < 1e-5


@pytest.mark.parametrize("bare", [True, False])
def test_a_nonlinear_constraint_needs_no_jac(bare):
    ball = NonlinearConstraint(square := Recorded(lambda x: x @ x), 1, 1)
    fun = np.sum if bare else lambda x: (x.sum(), np.ones(2))
    bounds = [(-0.6, 2), (-2, 2)]
    result = minimize_nonsmooth(
        fun, [0, -2], jac=not bare, convex=False, constraints=ball, bounds=bounds
    )
    assert result.success and result.x == pytest.approx([-0.6, -0.8], abs=1e-5)
    assert (np.array(square.points) >= [-0.6, -2]).all()


@pytest.mark.parametrize("bare", [True, False])
def test_a_constraint_that_looks_affine_near_the_start(bare):
    capped = NonlinearConstraint(lambda x: abs(x[0] - 2000), -np.inf, 3000)
    fun = (lambda x: -x[0]) if bare else lambda x: (-x[0], [-1.0])
    result = minimize_nonsmooth(fun, [0.0], jac=not bare, convex=False, constraints=capped)
    assert result.success and result.x == pytest.approx(5000)


def test_linear_constraints_as_dicts():
    rows = [{"type": "eq", "fun": np.sum}, {"type": "ineq", "fun": lambda x: x[1] + 2}]
    result = minimize(distance, ZERO, method=nsopt.adaptive, constraints=rows)
    assert result.success and result.fun == pytest.approx(2, abs=1e-5)


@pytest.mark.parametrize("workers", [1, map])
@pytest.mark.parametrize("maxfev", [1, 2, 4, 11, 12, 13, 20])
def test_maxfev_holds_in_the_middle_of_a_slope(maxfev, workers):
    result = solve(
        fun := Recorded(distance), options={"maxfev": maxfev, "workers": workers}
    )
    assert result.status == 1 and result.nfev == len(fun.values) == maxfev
    assert result.fun == min(fun.values) == distance(result.x)


def test_a_value_without_a_slope_keeps_its_penalty():
    penalty = nsopt.L1(0.1)
    spent = solve(distance, penalty=penalty, options={"maxiter": 0}).nfev
    result = solve(distance, penalty=penalty, options={"maxfev": spent + 1})
    assert result.fun == pytest.approx(distance(result.x) + penalty(result.x))
    assert result.fun < distance(ZERO) and np.isnan(result.jac).all()


def test_maxtime_is_felt_in_the_middle_of_a_slope(monkeypatch):
    fun = Recorded(tied)
    clock = SimpleNamespace(perf_counter=lambda: np.inf if len(fun.values) >= 5 else 0.0)
    monkeypatch.setattr(values_only, "time", clock)
    result = solve(fun, np.zeros(50), options={"maxtime": 1e6})
    assert "maxtime" in result.message and result.nfev == 5
    assert result.fun == min(fun.values)


@pytest.mark.parametrize("calls", [3, 13])
def test_an_interrupt_keeps_the_best_point(calls):
    def interrupted(x):
        if len(fun.values) == calls:
            raise KeyboardInterrupt
        return distance(x)

    with pytest.raises(KeyboardInterrupt) as caught:
        solve(fun := Recorded(interrupted))
    result = caught.value.partial_result
    assert result.fun == min(fun.values) and result.nfev == calls


def test_a_run_that_was_cut_short_resumes():
    for maxfev in (2, 22):
        first = solve(distance, options={"maxfev": maxfev})
        assert solve(distance, options={"warm_start": first}).fun < 1e-5


def test_workers_give_the_serial_result():
    batches = []

    def mapper(function, points):
        batches.append(len(points))
        return map(function, points)

    serial = solve(distance)
    for workers in (2, mapper):
        result = solve(distance, options={"workers": workers})
        assert result.nfev == serial.nfev and (result.x == serial.x).all()
    assert batches.count(len(ZERO)) >= serial.njev


def test_a_bare_value_is_told_both_ways_on():
    with pytest.raises(TypeError, match=r"\(f, g\).*jac='2-point'"):
        minimize_nonsmooth(distance, ZERO)


@pytest.mark.parametrize(
    ("fun", "keywords", "message"),
    [
        (lambda x: (distance(x), x), {}, "jac=True"),
        (lambda x: (x, np.eye(3)), {"combine": "sum"}, "jac=True"),
        (lambda x: x, {}, "scalar"),
        (lambda x: None, {}, "real numbers"),
        (lambda x: np.eye(3), {"combine": "sum"}, r"shape \(K,\)"),
        (lambda x: np.ones(2 + x.any()), {"combine": "sum"}, "must not change"),
        (distance, {"method": "fpba"}, "adaptive"),
    ],
)
def test_what_cannot_work_is_refused(fun, keywords, message):
    with pytest.raises((TypeError, ValueError), match=message):
        solve(fun, **keywords)


@pytest.mark.parametrize("problem", tied_problems(12), ids=lambda problem: problem.name)
def test_the_nudge_does_not_drown_the_last_steps_among_many_ties(problem):
    result = solve(lambda x: problem.oracle(x)[0], problem.x0, options={"maxfev": 5000})
    assert result.success and result.fun < 1e-6


def test_a_limit_too_low_for_one_slope_is_named():
    assert "too low for one slope" in solve(distance, options={"maxfev": 3}).message
    assert "too low" not in solve(distance, options={"maxfev": 20}).message


@pytest.mark.parametrize("start", [0.9, 0.93, 0.96])
def test_success_does_not_rest_on_a_mixed_slope(monkeypatch, start):
    """Chance mixes a slope in several hundred. Here it is one in ten."""
    along_axes, count = Differences._along_axes, itertools.count(1)

    def sometimes_mixed(self, *arguments):
        found = along_axes(self, *arguments)
        if next(count) % 10 == 0:
            found.slopes[0, 1] *= 0.2
        return found

    monkeypatch.setattr(Differences, "_along_axes", sometimes_mixed)
    valley = local_problem_named("chebyshev_rosenbrock").oracle
    result = solve(lambda x: valley(x)[0], [start, 0.3, 0.8], options={"maxfev": 1500})
    assert not result.success or result.fun < 1e-5
