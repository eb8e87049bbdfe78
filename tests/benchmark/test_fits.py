"""The nonlinear models, NIST's regressions, and the command that runs them."""

import json
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import Bounds, NonlinearConstraint

from benchmarks import fits
from benchmarks.__main__ import main
from benchmarks.harness.measure import Task, measure
from benchmarks.harness.solvers import Limits, Solver
from benchmarks.local.judge import judge_by_value, judge_least_squares
from benchmarks.local.solvers import CMA_ES
from benchmarks.problems.models import VALUES_ONLY, WITH_SLOPES, model_problem
from benchmarks.problems.models.forms import analytic, loss_of, values_only, without_slopes
from benchmarks.problems.models.nist import MODELS, read_regression


@pytest.mark.parametrize(
    ("loss", "parameter", "value", "slopes"),
    [
        ("l1", np.nan, 5.5, [1, -1, 1]),
        ("linf", np.nan, 3, [0, -1, 0]),
        ("max", np.nan, 2, [1, 0, 0]),
        ("squares", np.nan, 6.625, [2, -3, 0.5]),
        ("quantile", 0.25, 2.875, [0.25, -0.75, 0.25]),
        ("huber", 1.0, 4.125, [1, -1, 0.5]),
    ],
)
def test_each_loss_and_its_slopes(loss, parameter, value, slopes):
    fit = analytic(np.copy, loss, parameter=parameter, weight=2.0)
    answer = loss_of(fit, np.array([2, -3, 0.5]))
    assert answer[0] == 2 * value and answer[1].tolist() == [2 * s for s in slopes]


@pytest.mark.parametrize("name", WITH_SLOPES)
def test_jacobians_match_differences(name):
    problem, rng = model_problem(name), np.random.default_rng(0)
    nudge = np.minimum(problem.sizes, 1) * rng.normal(size=len(problem.x0))
    x = problem.x0 + 1e-6 * nudge + 0.5 * (name == "segmented_trend")  # off its kinks
    step = (x + 1e-7 * np.abs(x).clip(None, 1e5) * rng.normal(size=len(x))) - x
    pairs = [(problem.fit.residuals, problem.fit.jacobian)] if problem.fit else []
    pairs += [(c.fun, c.jac) for c in problem.constraints if hasattr(c, "fun")]
    assert pairs
    for function, jacobian in pairs:
        change, difference = (
            jacobian(x) @ step,
            (function(x + step) - function(x - step)) / 2,
        )
        assert difference == pytest.approx(change, abs=1e-3 * np.abs(change).max())
    assert without_slopes(problem).oracle(x) == problem.oracle(x)[0] > 0


@pytest.mark.parametrize("name", VALUES_ONLY)
def test_a_seed_repeats_its_values_and_noise_is_small(name):
    first, again, other = (model_problem(name, seed) for seed in (0, 0, 1))
    value = first.oracle(first.x0)
    assert first.f_star < value == again.oracle(again.x0) != other.oracle(other.x0)
    assert first.exact_value(first.x0) == pytest.approx(value, rel=0.05)
    assert np.isnan(other.f_star)


@pytest.mark.parametrize("name", MODELS)
def test_the_certified_parameters_give_the_certified_sum(public_data, name):
    (first, second), certified = read_regression(name)
    assert first.value(certified) == pytest.approx(first.f_star, rel=1e-8, abs=1e-20)
    assert judge_least_squares(second, certified) == "optimum"
    assert judge_least_squares(first, first.x0) == "false"


def test_least_squares_may_gain_a_share_of_the_sum_plus_the_tolerance():
    problem = replace(
        values_only(analytic(lambda x: x - [1, -1], "squares"), [0]), f_star=1
    )
    verdicts = [judge_least_squares(problem, np.sqrt([gain])) for gain in (1.1e-5, 1.3e-5)]
    assert verdicts == ["optimum", "false"]


def test_a_claim_from_values_is_right_only_at_the_lowest_value_known():
    problem = values_only(lambda x: abs(x[0]), [1], f_star=0.0, bounds=Bounds(0, 2))
    verdicts = [judge_by_value(problem, np.array([x])) for x in (0, 1, -1e-6)]
    assert verdicts == ["optimum", "unjudged", "false"]


def test_a_lucky_draw_does_not_reach_the_target():
    problem = values_only(lambda x: 0.0, [1], f_star=0.0, noiseless=lambda x: x[0])
    endless = Solver("", lambda shown, _: [shown.oracle(shown.x0) for _ in range(9)])
    lucky = measure(endless, Task(problem, Limits(3)))
    run = fits._with_final_value(problem, lucky)
    assert (lucky.to_target, run.to_target, run.error) == (1, None, 1)


def test_cma_es_keeps_to_bounds_and_constraints():
    pytest.importorskip("cma")
    problem = values_only(
        lambda x: np.abs(x - 3).sum(),
        [0.5, 0.5],
        f_star=3.0,  # at (1, 2)
        bounds=Bounds([0, 0], [1, 9]),
        constraints=[NonlinearConstraint(lambda x: x[1] ** 2, 0, 4)],
        penalty_weight=10.0,
    )
    run = measure(CMA_ES, Task(problem, Limits(20_000)))
    assert run.success and run.result.x == pytest.approx([1, 2], abs=1e-5)


def test_the_command_writes_its_figures(public_data, tmp_path, monkeypatch):
    output = tmp_path / "figures.json"
    command = "benchmarks fits --names caviar DanWood --maxtime inf --json"
    monkeypatch.setattr(sys, "argv", [*command.split(), str(output)])
    assert main() == 0
    parts = json.loads(output.read_text())["parts"]
    optima = {label: part["nsopt"]["optimum"] for label, part in parts.items()}
    assert optima == {"slopes": 1, "differences": 1, "nist": 2, "nist-differences": 2}
