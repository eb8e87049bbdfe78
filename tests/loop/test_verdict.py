"""What a run may claim at its end."""

import itertools

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from benchmarks.problems.generated import max_affine
from nsopt import minimize_nonsmooth
from nsopt._certificate.convex import ConvexTest

from ..oracles import PAPER, Distance, Recorder, valley


def _breaking(oracle, after):
    calls = itertools.count()
    return lambda x: oracle(x) if next(calls) < after else (np.nan, None)


def _with_errors(oracle, *errors):
    errors = iter(errors)
    return lambda x: (oracle(x)[0] + next(errors, 0.0), oracle(x)[1])


def test_rows_that_are_missed_by_more_than_tol_give_no_success(method):
    """They agree to ten digits, which is close enough to start, yet are 1e-4 apart."""
    sides = [1e6, 1e6 + 1e-4]
    rows = LinearConstraint([[1, 0], [1, 0]], sides, sides)
    result = minimize_nonsmooth(Distance([0, 1]), [0, 0], method=method, constraints=rows)
    assert result.status == 4 and result.maxcv >= 4.9e-5
    assert f"constraints violated by {result.maxcv:.1e}" in result.message


def test_rows_that_are_missed_by_their_own_rounding_do(method):
    rng = np.random.default_rng(0)
    matrix, centre = 1e12 * rng.normal(size=(4, 6)), rng.normal(size=6)
    rows = LinearConstraint(matrix, matrix @ centre, matrix @ centre)
    oracle = Distance(centre, constant=1)
    result = minimize_nonsmooth(oracle, np.zeros(6), method=method, constraints=rows)
    assert result.success and result.fun == pytest.approx(1, abs=1e-5)
    assert result.maxcv < 1e-12 * np.abs(matrix).max()


def test_a_proof_that_only_the_final_search_finds_is_a_success(method, monkeypatch):
    monkeypatch.setattr(ConvexTest, "is_due", lambda *_: False)
    result = minimize_nonsmooth(Distance([1, 2], constant=3), [0, 0], method=method)
    assert result.success and "the lower bound proves it" in result.message
    assert 3 - 1e-6 <= result.lower_bound <= 3 <= result.fun <= 3 + 1e-6


def _blocked_above_the_minimum(method, height, **options):
    """The one value is `height` above the minimum, and its cut proves that."""
    return minimize_nonsmooth(
        _breaking(lambda x: (x[0], [1.0]), after=1),
        [1.0],
        method=method,
        bounds=Bounds(1 - height, 2),
        options=options,
    )


def test_a_blocked_run_has_converged_if_its_gap_is_within_the_noise(method):
    within = _blocked_above_the_minimum(method, 1e-3, noise=2e-3)
    assert within.success and "Converged to within the noise." in within.message
    assert _blocked_above_the_minimum(method, 1e-3, noise=5e-4).status == 5


def test_a_blocked_run_has_converged_if_rounding_explains_its_gap(method):
    within = _blocked_above_the_minimum(method, 1e-13, tol=0)
    assert within.success and "as far as rounding allows" in within.message
    assert within.gap == pytest.approx(1e-13, rel=0.1, abs=0)
    assert _blocked_above_the_minimum(method, 1e-10, tol=0).status == 5


def test_a_tolerance_below_rounding_is_not_claimed(method):
    result = minimize_nonsmooth(
        Distance([0.1, 0.7], constant=3), [0, 0], method=method, tol=1e-20
    )
    assert result.success and "as far as rounding allows" in result.message


def test_the_bound_allows_for_values_that_are_all_too_high(method):
    result = minimize_nonsmooth(
        Distance([1, 2], constant=0.5), [0, 0], method=method, options={"noise": 0.5}
    )
    assert result.success and -1e-3 <= result.lower_bound <= 0


def test_the_bound_allows_for_cuts_that_were_seen_to_be_too_high(method):
    """Too little to matter at this tolerance, and with no noise declared."""
    oracle = _with_errors(Distance([1]), 1e-8, 1e-8)
    result = minimize_nonsmooth(oracle, [4], method=method)
    assert result.success and -1e-5 <= result.lower_bound <= 0


def test_an_f_lower_within_the_noise_is_not_refuted(method):
    result = minimize_nonsmooth(
        Distance([1], constant=-0.3),
        [1],
        method=method,
        options={"f_lower": 0, "noise": 0.5},
    )
    assert result.success and result.lower_bound <= result.fun == -0.3


def test_a_refuted_f_lower_is_no_bound(method):
    result = minimize_nonsmooth(Distance([1]), [4], method=method, options={"f_lower": 5})
    assert result.status == 4 and "f_lower" in result.message and result.lower_bound <= 0


def test_f_target_stands_even_if_the_cuts_contradict_convexity(method):
    oracle = _with_errors(Distance([10]), 0, -100)
    result = minimize_nonsmooth(oracle, [0], method=method, options={"f_target": -50})
    assert result.success and "f_target" in result.message
    assert "contradict convexity" in result.message and result.lower_bound == -np.inf


def test_an_infeasible_point_meets_no_target_and_has_no_gap(method):
    disc = NonlinearConstraint(lambda x: x @ x, -np.inf, 1, jac=lambda x: 2 * x)
    result = minimize_nonsmooth(
        Distance([3, 3]),
        [3, 3],
        method=method,
        bounds=Bounds(-5, 5),
        constraints=disc,
        options={"f_target": 4, "f_lower": 3, "maxfev": 1},
    )
    assert (result.status, result.gap) == (1, np.inf) and result.maxcv > 0
    assert 3 <= result.lower_bound <= 6 - np.sqrt(2)


@pytest.mark.parametrize(
    ("bounds", "f_lower"), [(Bounds(-1e25, 1e25), None), (None, -1e25)]
)
def test_a_far_minimum_is_not_called_unbounded_if_one_is_known_to_exist(bounds, f_lower):
    def oracle(x):
        return max(x[0], -1e25), [1.0 * (x[0] > -1e25)]

    result = minimize_nonsmooth(oracle, [0], bounds=bounds, options={"f_lower": f_lower})
    assert result.success and result.fun == pytest.approx(-1e25, rel=1e-5)


def test_a_far_minimum_is_not_called_unbounded_on_resuming_there():
    def oracle(x):
        return max(x[0], -1e25), [1.0 * (x[0] > -1e25)]

    first = minimize_nonsmooth(oracle, [0], bounds=Bounds(-2e25, 2e25))
    result = minimize_nonsmooth(oracle, [0], options={"warm_start": first})
    assert result.success and result.fun == -1e25


def test_a_far_feasible_set_is_not_called_unbounded():
    far = NonlinearConstraint(lambda x: x[0], 1e25, np.inf, jac=lambda x: [1.0])
    result = minimize_nonsmooth(lambda x: (x[0], [1.0]), [0], constraints=far)
    assert result.success and result.fun == pytest.approx(1e25)


def test_a_flat_violation_proves_nothing_once_a_feasible_point_is_known(method):
    step = NonlinearConstraint(lambda x: 1e-3 * (x[0] > 1), -np.inf, 0, jac=lambda x: [0.0])
    result = minimize_nonsmooth(
        Distance([5]), [0], method=method, constraints=step, options={"maxfev": 150}
    )
    assert result.status not in (0, 2) and result.maxcv == 0


def test_an_oracle_that_keeps_failing_is_given_up_or_stopped_by_the_limit(method):
    def solve(**options):
        oracle = _breaking(Distance([5]), after=1)
        return minimize_nonsmooth(oracle, [0], method=method, options=options)

    assert solve().status == 5 and solve().nfev < 50
    assert (solve(maxfev=4).status, solve(maxfev=4).nfev) == (1, 4)


def test_stepping_back_ends_before_it_repeats_the_best_point(method):
    oracle = Recorder(_breaking(Distance([5]), after=1))
    result = minimize_nonsmooth(oracle, [1], method=method)
    assert result.status == 5 and [x[0] for x in oracle.points].count(1) == 1


@pytest.mark.parametrize("name", ["CB2", "QL"])
def test_the_calls_that_confirm_a_result_keep_to_the_limit(method, name):
    calls = PAPER[name].solve(method=method).nfev
    for maxfev in range(calls - 3, calls):
        assert PAPER[name].solve(method=method, options={"maxfev": maxfev}).nfev <= maxfev


def test_a_challenge_keeps_to_the_limit(method):
    for maxfev in range(2, 12):
        options = {"maxfev": maxfev}
        result = minimize_nonsmooth(valley(1e7), [0, 0], method=method, options=options)
        assert result.nfev <= maxfev


def test_a_run_cut_short_gives_no_unchallenged_estimate_as_its_gap(method):
    result = minimize_nonsmooth(
        Distance([1, 1e6], [1, 1e-3]), [0, 0], method=method, options={"maxfev": 4}
    )
    assert result.status == 1 and result.gap >= result.fun


def test_a_settled_run_ends_and_says_that_it_is_unconfirmed():
    """A proof takes 61 cuts."""
    problem = max_affine(200, 60)
    result = problem.solve(tol=3e-3, options={"max_cuts": 6, "maxfev": 3000})
    assert result.status == 4 and not result.success
    for words in "has settled", "calls", "probably good, but unconfirmed", "max_cuts":
        assert words in result.message
    assert problem.error(result.fun) < 0.05 and result.gap >= result.fun - problem.f_star


def test_a_run_that_has_gained_nothing_is_not_called_probably_good():
    problem = max_affine(200, 60)
    result = problem.solve(method="fpcpa", options={"max_cuts": 10, "maxfev": 400})
    assert "probably good" not in result.message or problem.error(result.fun) < 1e-2


def test_multipliers_are_nan_until_they_have_converged():
    """The budget's shadow price is 1, and the start is a minimiser."""
    budget = {"constraints": LinearConstraint([1, 1], ub=4), "bounds": Bounds(0, 9)}
    oracle = Distance([1.0, 5.0], [2.0, 1.0])
    solved = minimize_nonsmooth(oracle, [1, 3], **budget)
    assert solved.v[0] == pytest.approx([1.0], abs=1e-4)
    for options in {"maxfev": 1}, {"f_target": 2.0}, {"f_lower": 2 - 1e-9}:
        result = minimize_nonsmooth(oracle, [1, 3], options=options, **budget)
        assert result.nfev == 1 and np.isnan(np.concatenate(result.v)).all()


@pytest.mark.parametrize(
    ("n", "options", "ground", "assumed"),
    [
        (2, {}, "proves", True),
        (60, {"max_cuts": 10}, "estimated", True),
        (2, {"tol": 0}, "rounding", True),
        (2, {"f_target": 1.5}, "f_target", False),
    ],
)
def test_a_success_that_rests_on_convexity_says_so(n, options, ground, assumed):
    weights = np.linspace(1, 2, n)

    def oracle(x):
        return 1 + weights @ x**2, 2 * weights * x

    result = minimize_nonsmooth(oracle, np.ones(n), options=options)
    assert result.success and ground in result.message
    assert ("convex" in result.message) == assumed


@pytest.mark.parametrize("convex", [True, False])
def test_a_run_that_is_cut_short_says_how_f_was_falling(convex):
    problem = PAPER["Maxquad"]
    result = minimize_nonsmooth(
        problem.oracle, problem.x0, options={"maxfev": 20, "convex": convex}
    )
    best, gap = result.history.best, result.history.gap[-1]
    assert result.status == 1 and best[-5] > best[-1]
    assert f"last fifth of the run f fell by {best[-5] - best[-1]:.1e}" in result.message
    estimate = f"a rough estimate of the gap is {gap:.1e}"
    assert (estimate in result.message) == np.isfinite(gap)
