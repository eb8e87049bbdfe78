"""Nonlinear models in raw units and NIST's regressions, with slopes and from values."""

import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np

from .harness.measure import Task, measure
from .harness.run import Run
from .harness.solvers import Limits, Solver, ours
from .local.judge import Judge, judge_by_value, judge_claim, judge_least_squares
from .local.solvers import CMA_ES, COBYQA, NELDER_MEAD
from .local.study import Part, run_parts, with_verdict
from .local.tables import Runs
from .problems.models import VALUES_ONLY, WITH_SLOPES, model_problem
from .problems.models.forms import without_slopes
from .problems.models.nist import nist_problems
from .problems.problem import Problem
from .problems.public import data_folder
from .report import print_table

PARTS = ["slopes", "differences", "values", "nist", "nist-differences"]
_SLOPES = 1000  # the limit, in multiples of n + 1 calls
_NIST = (
    "A success is false if least_squares then gains over 1e-5 of the sum of squares\n"
    "plus the tolerance."
)
_TITLES = {
    "slopes": "Models with a gradient: calls to 1e-5 of the lowest value known.",
    "differences": "The same models, from values.",
    "values": (
        "Models with values only. Where these are noisy, only the point returned can\n"
        "reach the target. A success above the lowest value known is not judged."
    ),
    "nist": f"NIST's 54 runs, with a gradient.\n{_NIST}",
    "nist-differences": f"NIST's 54 runs, from values.\n{_NIST}",
}


def main(parts: Sequence[str], seed: int, maxtime: float, **choices: Any) -> dict[str, Any]:
    if data_folder() is None and any(label.startswith("nist") for label in parts):
        print("NSOPT_DATA is not set: leaving out NIST's runs.", file=sys.stderr)
        parts = [label for label in parts if not label.startswith("nist")]
    chosen = {label: _part(label, seed, maxtime) for label in parts}
    return run_parts(chosen, **choices)


def _part(label: str, seed: int, maxtime: float) -> Part:
    solvers = [ours()]
    build: Callable[[str], Problem] = partial(model_problem, seed=seed)
    judge: Judge
    if label == "values":
        names, judge = VALUES_ONLY, judge_by_value
        solvers += _peers()
    elif label.startswith("nist"):
        by_name = {problem.name: problem for problem in nist_problems()}
        names, build, judge = list(by_name), by_name.__getitem__, judge_least_squares
    else:
        names, judge = WITH_SLOPES, judge_claim

    def run(solver: Solver, task: Task) -> Run:
        # Anew, so that every solver meets the same random numbers.
        problem = build(task.problem.name)
        shown = without_slopes(problem) if label.endswith("differences") else problem
        ended = _with_final_value(problem, measure(solver, task._replace(problem=shown)))
        return with_verdict(ended, task, judge)

    tasks = [Task(p, Limits(_SLOPES * (len(p.x0) + 1), maxtime)) for p in map(build, names)]
    return Part(_TITLES[label], tasks, solvers, run, _print_final_values)


def _peers() -> list[Solver]:
    if find_spec("cma") is None:
        print("cma is not installed: leaving out CMA-ES.", file=sys.stderr)
        return [NELDER_MEAD, COBYQA]
    return [NELDER_MEAD, COBYQA, CMA_ES]


def _with_final_value(problem: Problem, run: Run) -> Run:
    """A lucky draw is no progress, so under noise only the point returned counts."""
    if run.fault:
        return run
    x = run.result.x
    value = problem.exact_value(x) if problem.feasible(x) else np.inf
    if problem.noiseless:
        reached = run.calls if Task(problem).reached(value) else None
        error = float(problem.excess(value))
        run = replace(run, error=error, to_target=reached, calls_to={}, seconds_to={})
    return run.noting(value=value)


def _print_final_values(runs: Runs) -> None:
    print("The objective at each point returned, without noise; inf if it is infeasible.\n")
    print_table(
        ["problem", *runs],
        [
            [
                name,
                *(f"{own[name].notes.get('value', np.nan):.10g}" for own in runs.values()),
            ]
            for name in runs["nsopt"]
        ],
    )
