"""Local minima of nonconvex functions, and what is not taken for one."""

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, minimize

import nsopt
from benchmarks.problems.nonconvex import local_problem_named
from benchmarks.problems.nonconvex.chained import chained_problems
from benchmarks.problems.nonconvex.disguises import Disguise
from benchmarks.problems.soak import rerun
from nsopt import L1, FeasibilityCut, Ridge, minimize_nonsmooth

from ..oracles import PAPER, Distance, Recorder, never_called
from .runs import banana

QUICK = ["crescent", "colville1", "el_attar", "bard", "active_faces", "decay_l1"]


def solve(function, x0, **arguments):
    return minimize_nonsmooth(function, x0, convex=False, **arguments)


@pytest.mark.parametrize("name", [*QUICK, "hs78", "logistic_l1", "chained_crescent1"])
def test_published_and_fitted_minima_are_found(name):
    problem = local_problem_named(name)
    result = minimize_nonsmooth(**problem.arguments(), convex=False)
    assert result.success and problem.error(result.fun) <= 1e-5
    assert "stationary" in result.message and "convex" not in result.message
    assert result.lower_bound == -np.inf and 0 <= result.gap <= 1e-5 * (1 + abs(result.fun))


@pytest.mark.parametrize("units", [{"stretch": 1e-4}, {"stretch": 1e4}, {"factor": 1e-6}])
@pytest.mark.parametrize("name", ["crescent", "polak6", "decay_l1"])
def test_units_do_not_matter(name, units):
    problem = local_problem_named(name)
    result = minimize_nonsmooth(
        **Disguise(**units).apply(problem).arguments(), convex=False
    )
    assert result.success
    assert problem.error(problem.oracle(result.x / units.get("stretch", 1))[0]) <= 1e-5


def test_pieces_save_most_of_the_calls():
    whole = in_pieces = 0
    for name in ["el_attar", "exp_rational", "phase_retrieval", "peaks_minimax_bounded"]:
        problem = local_problem_named(name)
        result = minimize_nonsmooth(**problem.arguments(in_pieces=True), convex=False)
        assert result.success and problem.error(result.fun) <= 1e-5
        in_pieces += result.nfev
        whole += minimize_nonsmooth(**problem.arguments(), convex=False).nfev
    assert in_pieces < whole / 2


@pytest.mark.parametrize("name", ["CB2", "Shor", "Maxquad", "Maxl"])
def test_a_convex_function_is_a_case_of_it(name):
    result = PAPER[name].solve(convex=False)
    assert result.success and PAPER[name].error(result.fun) <= 1e-5
    reached = np.flatnonzero(PAPER[name].error(result.history.best) <= 1e-6)[0]
    assert reached <= 2 * PAPER[name].solve().nfev


def test_rounding_does_not_decide_how_far_an_overreaching_step_is_cut():
    problem, rng = PAPER["Maxquad"], np.random.default_rng(0)
    starts = problem.x0 + 1e-13 * rng.normal(size=(12, len(problem.x0)))
    options = {"maxfev": 3}
    values = [problem.solve(x0=x0, convex=False, options=options).fun for x0 in starts]
    assert np.ptp(values) <= 1e-6


def _ridge(x):
    return abs(x[0]) + (x[1] ** 2 - 1) ** 2, [np.sign(x[0]), 4 * x[1] * (x[1] ** 2 - 1)]


def _curved_ridge(x):
    """It rises along either axis, and falls only along its curved kink."""
    wall = 5 * np.sign(x[0] - x[1] ** 2)
    value, slope = _ridge([0.0, x[1]])
    return wall * (x[0] - x[1] ** 2) + value, [wall, slope[1] - 2 * wall * x[1]]


@pytest.mark.parametrize("x0", [[0, 0], [3, 0]])
@pytest.mark.parametrize("unit", [1e-4, 1, 1e4])
@pytest.mark.parametrize("function", [_ridge, _curved_ridge])
def test_a_saddle_on_a_line_of_symmetry_is_left(function, unit, x0):
    units = np.array([1, unit])

    def oracle(x):
        value, slope = function(x / units)
        return value, slope / units

    result = solve(oracle, x0)
    assert result.success and result.fun <= 1e-5


@pytest.mark.parametrize("sign", [1, -1])
def test_an_inflection_is_left_on_its_lower_side(sign):
    result = solve(lambda x: (sign * x[0] ** 3, 3 * sign * x**2), [0], bounds=[(-2, 2)])
    assert result.success and result.fun == -8


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(48, id="a start that is projected to 1e-27"),
        pytest.param(105, id="a saddle under a penalty that had grown"),
        pytest.param(145, id="a saddle in a variable of unknown units"),
        pytest.param(469, id="a saddle whose unit is ten million times the others'"),
        pytest.param(639, id="a far cut that looks like a kink"),
        pytest.param(926, id="a near cut that passes above a sharp minimum"),
        pytest.param(1357, id="a long ladder that must keep off steep walls"),
        pytest.param(2444, id="a first rung that overshoots the valley"),
        pytest.param(11816, id="a short ladder that gains under a tolerance"),
        pytest.param(12430, id="a flat direction that several ladders must single out"),
    ],
)
def test_a_hard_seed_gets_a_true_verdict(seed):
    _, result, verdict = rerun(seed, "nonconvex")
    assert result.success and verdict.faults == []


def test_a_constant_function_is_stationary():
    result = solve(lambda x: (0.0, 0 * x), [0, 1])
    assert result.success and result.nfev < 25


@pytest.mark.parametrize(
    "oracle",
    [
        lambda x: (-(x @ x), -2 * x),
        lambda x: (x[0] ** 9 + abs(x[1]), [9 * x[0] ** 8, np.sign(x[1])]),
        lambda x: (-np.exp(min(x[0], 700)), [-np.exp(min(x[0], 700)), 0]),
    ],
)
def test_a_run_that_runs_away_is_status_3(oracle):
    result = solve(oracle, [-1, 1])
    assert result.status == 3 and result.nfev < 300


def test_a_wrong_subgradient_settles_without_success():
    result = solve(lambda x: (abs(x - 3).sum(), -np.sign(x - 3)), [1, 1])
    assert result.status == 4 and result.nfev < 1000 and "unconfirmed" in result.message


def test_bounds_and_linear_rows_hold_at_every_call():
    """On the kink, x0 + x0^2 = 0.75 gives (0.5, 0.25)."""
    oracle, row = Recorder(banana), LinearConstraint([1, 1], ub=0.75)
    result = solve(oracle, [-1.2, 1], bounds=Bounds(-1.5, 2), constraints=row)
    points = np.array(oracle.points)
    assert points.min() >= -1.5 and points.sum(axis=1).max() <= 0.75 + 1e-12
    assert result.success and result.x == pytest.approx([0.5, 0.25], abs=1e-5)
    assert result.v[0] == pytest.approx([0.5], abs=1e-2) and not result.v[1].any()


@pytest.mark.parametrize(
    ("penalty", "first"), [(L1([1, 0]), 0.5), (L1([3, 0]), 0.0), (Ridge([2, 0]), 0.5)]
)
def test_penalties(penalty, first):
    result = solve(banana, [2, 3], penalty=penalty)
    assert result.success and result.x == pytest.approx([first, first**2], abs=5e-3)
    assert result.fun == pytest.approx((1 - first) ** 2 + penalty([first, 0]), abs=1e-5)
    assert first or result.x[0] == 0


def test_noise():
    rng = np.random.default_rng(0)
    result = solve(
        lambda x: (banana(x)[0] + rng.uniform(-1e-3, 1e-3), banana(x)[1]),
        [-1.2, 1],
        options={"noise": 1e-3},
    )
    assert result.success and banana(result.x)[0] <= 2e-2


def test_a_feasibility_cut_holds_for_the_whole_domain():
    def oracle(x):
        return FeasibilityCut(x[0] - 0.5, [1, 0]) if x[0] > 0.5 else banana(x)

    result = solve(oracle, [2, 1])
    assert result.success and result.fun == pytest.approx(0.25, abs=1e-5)


def test_f_lower_is_the_only_bound():
    result = solve(banana, [-1.2, 1], options={"f_lower": 0})
    assert result.success and result.lower_bound == 0 and result.fun <= 1e-5


def test_through_scipy_the_iterates_are_the_same():
    options = {"convex": False}
    through = minimize(banana, [-1.2, 1], jac=True, method=nsopt.adaptive, options=options)
    assert np.array_equal(through.history.fun, solve(banana, [-1.2, 1]).history.fun)


def test_a_contradiction_names_the_way_in_and_is_resumed():
    stopped = minimize_nonsmooth(banana, [-1.2, 1])
    for words in "convex=False", "check_subgradient", "noise":
        assert words in stopped.message
    result = solve(banana, [9, 9], options={"warm_start": stopped})
    assert result.history.fun[0] == stopped.fun and result.success and result.fun <= 1e-5


@pytest.mark.parametrize("in_pieces", [False, True])
def test_resuming_halfway_keeps_the_cuts(in_pieces):
    problem = local_problem_named("el_attar")
    arguments = problem.arguments(in_pieces) | {"convex": False}
    calls = minimize_nonsmooth(**arguments).nfev
    half = minimize_nonsmooth(**arguments, options={"maxfev": calls // 2})
    rest = minimize_nonsmooth(**arguments, options={"warm_start": half})
    assert rest.success and problem.error(rest.fun) <= 1e-5
    assert rest.history.cuts[1] > 5 and rest.nfev < calls


def test_the_cuts_of_a_local_run_prove_nothing_in_a_convex_one():
    local = solve(Distance([1, 2]), [5, 5], options={"maxfev": 6})
    result = minimize_nonsmooth(Distance([1, 2]), [0, 0], options={"warm_start": local})
    assert result.success and result.history.cuts[1] == 1


def test_a_warm_start_for_another_function_is_refused():
    local = solve(banana, [-1.2, 1], options={"maxfev": 6})
    with pytest.raises(ValueError, match="does not fit"):
        solve(Distance([1, 2]), [0, 0], options={"warm_start": local})


class _Prox:
    __call__ = prox = staticmethod(never_called)


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        ({"method": "fdsa"}, "fdsa.*adaptive"),
        ({"penalty": _Prox()}, "prox"),
        ({"options": {"convex": "no"}}, "convex must be True or False"),
    ],
)
def test_what_cannot_be_done_is_refused_before_the_first_call(arguments, text):
    with pytest.raises(ValueError, match=text):
        solve(never_called, [0, 0], **arguments)


@pytest.mark.parametrize("name", [*QUICK, "clustering", "relu_net", "logistic_l1"])
def test_the_checker_passes_right_subgradients_and_fails_wrong_ones(name):
    problem = local_problem_named(name)

    def wrong(x):
        value, slope = problem.oracle(x)
        return value, slope * np.append(1.5, np.ones(len(x) - 1))

    assert nsopt.check_subgradient(problem.oracle, problem.x0, convex=False).success
    found = nsopt.check_subgradient(wrong, problem.x0, convex=False)
    assert not found.success and "wrong" in found.message


def test_null_steps_do_not_shorten_a_large_local_run_twice():
    """With the decay of a convex run, it takes over 1,000 calls."""
    (problem,) = (p for p in chained_problems(1000) if p.name == "chained_mifflin2")
    options = {"f_target": problem.f_star * (1 - 1e-4), "maxfev": 150}
    assert solve(problem.oracle, problem.x0, options=options).success


def test_the_convex_check_names_the_local_one():
    assert "convex=False" in nsopt.check_subgradient(banana, [-1.2, 1]).message
