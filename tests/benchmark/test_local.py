"""The problems for local minimisation, and the code that measures and judges runs."""

import json
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import OptimizeResult

from benchmarks.__main__ import main
from benchmarks.harness.measure import Task, measure
from benchmarks.harness.solvers import Limits, Solver
from benchmarks.local.judge import judge_claim
from benchmarks.local.solvers import PEERS_WITH_SLOPES
from benchmarks.local.study import judged
from benchmarks.problems.nonconvex import (
    local_problem_named,
    nonconvex_problems,
    values_only_problems,
)
from benchmarks.problems.nonconvex.chained import chained_problems
from benchmarks.problems.nonconvex.disguises import Disguise, mixed_units, perturbed
from benchmarks.problems.nonconvex.forms import local_problem, whole
from benchmarks.problems.nonconvex.held_out import held_out_problems
from benchmarks.problems.nonconvex.hock_schittkowski import hock_schittkowski_problems
from benchmarks.problems.nonconvex.ties import started_on_a_kink, tied_problems

SLSQP, NELDER_MEAD, BFGS = PEERS_WITH_SLOPES
LIMITS = Limits(calls=3000)


def each_of(problems):
    return pytest.mark.parametrize("problem", problems, ids=lambda problem: problem.name)


def test_the_sets_have_their_sizes():
    assert (len(nonconvex_problems()), len(values_only_problems())) == (31, 35)


@each_of(nonconvex_problems() + hock_schittkowski_problems() + held_out_problems())
def test_slopes_match_differences_and_pieces_match_the_whole(problem):
    rng = np.random.default_rng(0)
    problem = mixed_units(problem, rng).apply(problem)
    x = perturbed(problem, rng).x0
    step = 1e-6 * x * rng.normal(size=len(x))
    pieces = problem.pieces and problem.pieces.function
    curved = [lambda x, c=c: (c.fun(x), c.jac(x)) for c in problem.constraints]
    for function in problem.oracle, pieces, *curved:
        if function:
            change = function(x)[1] @ step
            difference = (function(x + step)[0] - function(x - step)[0]) / 2
            assert difference == pytest.approx(change, abs=1e-5 * np.abs(change).max())
    if pieces:
        for joined, given in zip(whole(problem.pieces)(x), problem.oracle(x), strict=True):
            assert joined == pytest.approx(given)


@pytest.mark.parametrize(
    ("name", "minimiser"),
    [
        ("rosenbrock", [1, 1]),
        ("crescent", 0),
        ("mifflin2", [1, 0]),
        ("wolfe", [-1, 0]),
        ("spiral", 0),
        ("polak6", [0, 1, 2, -1]),
        ("rosenbrock_constrained", [0.5**0.5, 0.5]),
        ("chebyshev_rosenbrock", 1),
        ("spread_on_a_sphere", np.append(np.eye(3), -np.eye(3))),
    ],
)
def test_a_known_minimiser_has_the_listed_value(name, minimiser):
    problem = local_problem_named(name)
    x = 0 * problem.x0 + minimiser
    assert problem.feasible(x) and problem.error(problem.oracle(x)[0]) < 1e-12


@each_of([problem for problem in chained_problems(1000) if problem.f_star == 0])
def test_the_chained_problems_vanish_at_the_origin(problem):
    assert problem.oracle(np.zeros(1000))[0] == pytest.approx(0)


@each_of(hock_schittkowski_problems())
def test_slsqp_confirms_the_published_optimum(problem):
    run = measure(SLSQP, Task(problem, LIMITS))
    assert run.to_target and abs(run.error) < 1e-5


@each_of(held_out_problems())
def test_bfgs_confirms_the_held_out_optimum(problem):
    """With the rounding, Nesterov's valley takes from 2,700 to over 6,000 calls."""
    assert abs(measure(BFGS, Task(problem, Limits(20_000))).error) < 1e-5


@each_of(tied_problems(5))
def test_no_move_along_an_axis_leaves_a_tie(problem):
    moves = 1e-3 * np.vstack([np.eye(5), -np.eye(5)])
    assert min(problem.oracle(x)[0] for x in moves) >= problem.oracle(problem.x0)[0] > 0


def test_a_start_is_moved_onto_a_kink():
    problem = started_on_a_kink(local_problem_named("crescent"), np.random.default_rng(0))
    first, second = problem.pieces.function(problem.x0)[0]
    assert first == pytest.approx(second, abs=1e-12)


def _two_wells(x):
    a, b = x
    value = abs(a) + (b * b - 1) ** 2 + 0.1 * max(-b, 0) * (2 + b)
    return value, [np.sign(a), 4 * b * (b * b - 1) - 0.2 * (b < 0) * (1 + b)]


@pytest.mark.parametrize(
    ("x", "verdict"),
    [
        ([0, 1], "optimum"),
        ([0, -1], "other"),
        ([5e-5, 1], "loose"),
        ([1e-3, -1], "false"),
        pytest.param([0, 0], "false", id="saddle"),
        ([np.nan, 1], "false"),
    ],
)
def test_the_judge_tells_minima_from_other_points(x, verdict):
    problem = local_problem("two wells", _two_wells, [1, 1], 0.0)
    assert judge_claim(problem, np.array(x, dtype=float)) == verdict


def test_the_judge_follows_constraints():
    problem = replace(local_problem_named("HS7"), f_star=-9.0)
    points = [[0, 3**0.5], [1, 0], [0, 2]]
    verdicts = [judge_claim(problem, np.array(x, dtype=float)) for x in points]
    assert verdicts == ["other", "false", "false"]


def test_a_disguised_run_is_counted_and_judged_in_the_problems_own_units():
    def visit(shown, limits):
        assert shown.oracle(shown.x0)[0] == pytest.approx(24.2e-6 + 1)
        shown.oracle(np.array([1e4, 1e4]))
        return OptimizeResult(x=np.array([1e4, 1e4]), success=True, message="")

    task = Task(local_problem_named("rosenbrock"), LIMITS, Disguise(1e4, 1e-6, 1.0))
    run = judged(Solver("scripted", visit), task)
    assert (run.to_target, run.calls, run.notes["verdict"]) == (2, 2, "optimum")


def test_a_miss_costs_twice_the_limit():
    run = judged(NELDER_MEAD, Task(local_problem_named("gill"), Limits(50)))
    assert (run.to_target, run.notes["cost"], run.notes["verdict"]) == (
        None,
        100,
        "no claim",
    )


@pytest.mark.parametrize("command", ["nonconvex", "values"])
def test_the_commands_write_their_figures(command, tmp_path, monkeypatch):
    output = tmp_path / "figures.json"
    words = f"benchmarks {command} --parts listed --names rosenbrock --maxtime inf".split()
    monkeypatch.setattr(sys, "argv", [*words, "--json", str(output)])
    assert main() == 0
    figures = json.loads(output.read_text())["parts"]["listed"]
    assert figures["SLSQP"]["reached"]
    assert figures["nsopt"]["optimum"] == figures["nsopt"]["runs"] > 0
