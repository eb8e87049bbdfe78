"""Nonconvex constraints, from infeasible starts."""

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

from benchmarks.problems.nonconvex.hock_schittkowski import hock_schittkowski_problems
from benchmarks.problems.soak import rerun
from nsopt import minimize_nonsmooth
from nsopt._model.standings import Standings

from ..oracles import Distance, Recorder

HOCK_SCHITTKOWSKI = {problem.name: problem for problem in hock_schittkowski_problems()}


def sphere(lower, upper, unit=1.0, **extra):
    return NonlinearConstraint(
        lambda x: unit * x @ x, unit * lower, unit * upper, lambda x: 2 * unit * x, **extra
    )


def solve(function, x0, constraints, **arguments):
    return minimize_nonsmooth(
        function, x0, constraints=constraints, convex=False, **arguments
    )


@pytest.mark.parametrize("name", HOCK_SCHITTKOWSKI)
def test_hock_and_schittkowski(name):
    problem = HOCK_SCHITTKOWSKI[name]
    result = minimize_nonsmooth(**problem.arguments(), convex=False)
    assert result.success and problem.error(result.fun) <= 1e-5 and result.maxcv <= 1e-6


def test_the_multipliers_of_hs71_make_the_lagrangian_stationary():
    problem = HOCK_SCHITTKOWSKI["HS71"]
    result = minimize_nonsmooth(**problem.arguments(), convex=False)
    *of_rows, of_bounds = result.v
    slope = problem.oracle(result.x)[1] + of_bounds
    for multipliers, rows in zip(of_rows, problem.constraints, strict=True):
        slope += multipliers @ rows.jac(result.x)
    assert np.abs(slope).max() <= 1e-2
    assert np.concatenate(of_rows) == pytest.approx([-0.5523, 0.1615], abs=5e-3)


@pytest.mark.parametrize("x0", [[0, 0], [0.1, 2], [40, -30]])
@pytest.mark.parametrize("unit", [1e-6, 1, 1e3])
def test_an_equality_in_any_units(unit, x0):
    """At 0 the constraint has no slope."""
    result = solve(Distance([3, 0.6]), x0, sphere(1, 1, unit))
    assert result.success and result.x == pytest.approx([0.8, 0.6], abs=1e-4)
    assert result.v[0] * unit == pytest.approx([0.625], abs=1e-2)


def test_a_keep_out_zone_with_a_kink():
    def outside_square(x):
        return np.abs(x).max(), np.sign(x) * (np.arange(2) == np.abs(x).argmax())

    zone = NonlinearConstraint(outside_square, 1, np.inf, jac=True)
    result = solve(Distance([0.7, 0.1]), [0.5, 0.2], zone)
    assert result.success and result.x == pytest.approx([1, 0.1], abs=1e-5)
    assert result.v[0] == pytest.approx([-1], abs=1e-3)


def test_constraints_that_nothing_meets_are_status_2():
    result = solve(Distance([3, 3]), [1, 2], [sphere(4, np.inf), sphere(0, 1)])
    assert result.status == 2 and "near the run's path" in result.message
    assert result.maxcv >= 1.5 and result.nfev < 500 and np.isnan(result.v[0]).all()


@pytest.mark.parametrize(
    ("lower", "upper", "centre", "least"),
    [(1, np.inf, [0.5, 0], 0.5), (0, 1, [3, 0.6], 2.2)],
)
@pytest.mark.parametrize("x0", [[0.6, 0.1], [2, 0.3]])
def test_keep_feasible(lower, upper, centre, least, x0):
    oracle = Recorder(Distance(centre))
    result = solve(oracle, x0, sphere(lower, upper, keep_feasible=True))
    assert all(lower <= x @ x <= upper for x in oracle.points)
    assert result.success and result.fun == pytest.approx(least, abs=1e-5)


def test_an_affine_function_is_still_kept_at_every_call():
    oracle = Recorder(Distance([3, 0.6]))
    line = {"type": "eq", "fun": lambda x: x[0] - x[1], "jac": lambda x: [1, -1]}
    result = solve(oracle, [0, 2], [line, sphere(1, 1)])
    assert np.ptp(oracle.points, axis=1).max() <= 1e-9
    assert result.success and result.x == pytest.approx([0.5**0.5] * 2, abs=1e-5)


def test_a_convex_run_names_the_way_to_an_equality():
    with pytest.raises(ValueError, match="convex=False"):
        minimize_nonsmooth(Distance([3, 0.6]), [0, 2], constraints=sphere(1, 1))


def test_a_resumed_run_keeps_its_best_feasible_point():
    pieces = [Distance([3, 0.6], [1, 0]), Distance([3, 0.6], [0, 1])]
    first = solve(pieces, [0, 1], sphere(1, 1), combine="sum", options={"maxfev": 4})
    options = {"warm_start": first, "maxfev": 1}
    again = solve(pieces, [0, 1], sphere(1, 1), combine="sum", options=options)
    assert first.maxcv == again.maxcv == 0 and again.fun == first.fun
    options = {"warm_start": again}
    result = solve(pieces, [0, 1], sphere(1, 1), combine="sum", options=options)
    assert result.success and result.fun == pytest.approx(2.2, abs=1e-5)


@pytest.mark.parametrize("start", [0.25, 1.0, 2.0, 3.5, 5.0])
def test_a_maximum_along_a_constraint_is_left_though_f_is_level_on_its_tangent(start):
    result = solve(Distance([0.2, 0.1]), [start, start], sphere(1, np.inf))
    minima = np.array([np.sqrt(0.99) - 0.2, np.sqrt(0.96) - 0.1])
    assert result.success and np.abs(result.fun - minima).min() < 1e-5


def _barrier(x):
    slack = x.sum() - 1
    return (x @ x - np.log(slack), 2 * x - 1 / slack) if slack > 0 else (np.inf, x)


@pytest.mark.parametrize("jac", [True, "2-point"])
def test_a_start_without_a_value_is_moved_inside_the_constraints(jac):
    function = _barrier if jac is True else lambda x: _barrier(x)[0]
    result = solve(
        function, [0, 0], {"type": "ineq", "fun": lambda x: x.sum() - 1.1}, jac=jac
    )
    total = (1 + np.sqrt(5)) / 2  # where the slope along the diagonal vanishes
    assert result.success
    assert result.fun == pytest.approx(total**2 / 2 - np.log(total - 1), abs=1e-5)


def test_a_function_without_any_value_is_still_reported():
    result = solve(lambda x: (np.nan, x), [3.0, 1.0], sphere(1, 1))
    assert result.status == 5 and result.nfev < 30


@pytest.mark.parametrize("angle", [1.0, 2.5])
def test_a_penalty_far_above_the_multipliers_hides_no_slope(angle, monkeypatch):
    """As it is after a long way in. The start is feasible, and far from the minimum."""
    begin = Standings.__init__
    monkeypatch.setattr(Standings, "__init__", lambda s, p, k: begin(s, p, 1e9 * k))
    monkeypatch.setattr("nsopt._model.steps.follow_multipliers", lambda *_: None)
    circle = NonlinearConstraint(lambda x: x @ x, 1, 1, lambda x: 2 * x)
    result = minimize_nonsmooth(
        lambda x: (-x[0], [-1, 0]),
        [np.cos(angle), np.sin(angle)],
        constraints=circle,
        convex=False,
        options={"maxfev": 1000},
    )
    assert result.success and result.fun == pytest.approx(-1, abs=1e-5)


@pytest.mark.parametrize(
    ("seed", "family"),
    [(720494, "nonconvex-raw"), (910753, "values-only-raw"), (900490, "values-only")],
    ids=["saddle of the violation", "far tangents", "f rises on the way in"],
)
def test_a_long_way_to_the_feasible_set(seed, family):
    _, result, verdict = rerun(seed, family)
    assert not verdict.faults and verdict.violation <= 1e-6 and result.status != 4
