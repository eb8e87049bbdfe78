"""`success` means solved, and `lower_bound` is a proof."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import Bounds, LinearConstraint

from benchmarks.problems import SETS
from benchmarks.problems.classic import summed_residuals
from benchmarks.problems.fits import quantile_fit
from benchmarks.problems.generated import epigraph_lp, max_affine, max_affine_oracle
from benchmarks.problems.public import public_problem
from benchmarks.trust import UNITS, error_in_units
from nsopt import minimize_nonsmooth
from nsopt._methods import METHODS

from ..oracles import PAPER, Distance


@pytest.mark.parametrize("name", PAPER)
def test_every_method_solves_the_papers_problems_without_options(method, name):
    result = PAPER[name].solve(method=method)
    assert result.success and PAPER[name].error(result.fun) <= 1e-5
    assert result.lower_bound <= PAPER[name].f_star + 1e-10


@pytest.mark.parametrize("name", ["shifted", "rotated", "scaled", "generated"])
def test_adaptive_solves_the_other_sets(name):
    for problem in SETS[name]():
        result = problem.solve()
        assert result.success and problem.error(result.fun) <= 1e-5, problem.name
        assert result.lower_bound <= problem.f_star + 1e-9, problem.name


@pytest.mark.parametrize(
    "name",
    [
        *("TR48", "Engel 0.1", "Engel 0.5", "Engel 0.9", "stack loss", "wdbc", "wdbc raw"),
        *("kroA100", "gr120", "pcb442", "d10200", "e20400", "scp41", "scp51"),
    ],
)
def test_adaptive_solves_real_instances(public_data, name):
    problem = public_problem(name)
    result = problem.solve()
    assert result.success and problem.error(result.fun) <= 1e-5


@pytest.mark.parametrize("units", UNITS)
@pytest.mark.parametrize("name", ["paper", "rotated"])
def test_units_do_not_matter(name, units):
    for problem in SETS[name]():
        result, error = error_in_units(problem, UNITS[units])
        assert result.success and error <= 1e-5, problem.name


@pytest.mark.parametrize("name", [name for name in PAPER if len(PAPER[name].x0) <= 20])
def test_a_tight_tolerance_is_reached(name):
    result = PAPER[name].solve(tol=1e-10)
    assert result.success and PAPER[name].error(result.fun) <= 1e-9


@pytest.mark.parametrize("name", ["CB2", "Mifflin1", "Shor", "Maxl"])
def test_zero_tolerance_ends_promptly_and_says_why(method, name):
    result = PAPER[name].solve(method=method, tol=0)
    assert result.status in (0, 4) and result.nfev < 1500
    assert "rounding" in result.message or result.gap == 0
    assert PAPER[name].error(result.fun) <= 1e-9


@pytest.mark.parametrize("maxfev", [1, 3, 1000])
@pytest.mark.parametrize("shape", ["box", "simplex"])
def test_a_bounded_set_gives_a_finite_bound_at_any_time(method, shape, maxfev):
    feasible_set = {"bounds": Bounds(0, 1)}
    if shape == "simplex":
        simplex = LinearConstraint(np.ones(4), 1, 1)
        feasible_set = {"bounds": Bounds(0, np.inf), "constraints": simplex}
    result = minimize_nonsmooth(
        Distance([0.1, 0.2, 0.3, 0.4], constant=2),
        [1, 0, 0, 0],
        method=method,
        options={"maxfev": maxfev},
        **feasible_set,
    )
    assert -np.inf < result.lower_bound <= 2
    if maxfev == 1000 or result.status != 1:
        assert result.success and result.lower_bound > 2 - 1e-5


def test_cuts_alone_give_a_bound_once_they_surround_the_minimum(method):
    problem = max_affine(60, 8)
    assert problem.solve(method=method, options={"maxfev": 3}).lower_bound == -np.inf
    assert -1e-12 <= problem.f_star - problem.solve(method=method).lower_bound <= 1e-5


def test_f_lower_is_a_bound_and_can_end_the_run(method):
    early = PAPER["Maxq"].solve(method=method, options={"f_lower": -3, "maxfev": 2})
    assert early.lower_bound == -3
    exact = minimize_nonsmooth(Distance([5]), [0], method=method, options={"f_lower": 0})
    assert exact.success and exact.lower_bound == 0 and exact.fun < 1e-5


@settings(derandomize=True, max_examples=150, deadline=None, database=None)
@given(st.data(), st.integers(1, 4), st.sampled_from(list(METHODS)))
def test_small_integer_problems_agree_with_highs(data, n, method):
    def integers(rows, columns):
        row = st.lists(st.integers(-3, 3), min_size=columns, max_size=columns)
        return np.array(data.draw(st.lists(row, min_size=1, max_size=rows)), dtype=float)

    cuts, rows, x0 = integers(8, n + 1), integers(4, n + 1), integers(1, n)[0]
    bounds = Bounds(-2, 2)
    constraints = (LinearConstraint(rows[:, :n], ub=np.maximum(rows[:, n], 0)),)
    optimum = epigraph_lp(cuts[None, :, :n], cuts[None, :, n], bounds, constraints).solve()
    oracle = max_affine_oracle(cuts[:, :n], cuts[:, n])
    result = minimize_nonsmooth(
        oracle, x0, method=method, bounds=bounds, constraints=constraints
    )
    assert result.success and abs(result.fun - optimum) <= 1e-5 * (1 + abs(optimum))
    assert -np.inf < result.lower_bound <= optimum + 1e-10


def test_cuts_from_wild_trial_points_prove_nothing_false():
    """A cubic in calendar years: trial values reach 1e30, and their rounding dwarfs f."""
    years = np.arange(1980.0, 2020)
    centred = (years - 2000) / 20
    y = np.polyval([2, 3, 1, 5], centred) + 0.3 * np.random.default_rng(0).normal(size=40)
    optimum = 2 * quantile_fit(np.vander(centred, 4), y, 0.5)[1].solve()
    oracle = summed_residuals(np.vander(years, 4), y)
    result = minimize_nonsmooth(oracle, np.zeros(4), options={"maxfev": 150})
    assert result.lower_bound <= optimum + 1e-6
    assert result.success and result.fun <= optimum + 1e-4


@pytest.mark.parametrize("distance", [1e10, 1e14])
def test_a_far_start_does_not_coarsen_the_answer(method, distance):
    result = minimize_nonsmooth(Distance([1, 2]), [distance, -distance], method=method)
    assert result.success and result.fun <= 1e-5


def test_a_steep_start_does_not_freeze_the_step(method):
    def steep(x):
        return x[0] ** 4 + abs(x[1] - 5), [4 * x[0] ** 3, np.sign(x[1] - 5)]

    result = minimize_nonsmooth(steep, [1000, 0], method=method)
    assert result.success and result.fun <= 1e-5


def test_a_steep_wall_at_the_minimum(method):
    def penalised(x):
        outside = x.sum() > 1
        value, slope = Distance([3, 3], [1, 2])(x)
        return value + 1e7 * outside * (x.sum() - 1), slope + 1e7 * outside

    result = minimize_nonsmooth(penalised, [0, 0], method=method)
    assert result.success and result.fun == pytest.approx(5, abs=1e-4)
