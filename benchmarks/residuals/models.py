"""Nonlinear fits: the models in raw units, and NIST's certified regressions."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..harness.measure import Task, measure
from ..harness.run import Run
from ..harness.solvers import Limits, Solver, ours
from ..problems.models import VALUES_ONLY, WITH_SLOPES, model_problem
from ..problems.models.nist import MODELS, read_regression
from ..problems.problem import Problem
from ..report import geometric_mean, print_rows, progress
from .solvers import EPIGRAPH, LEAST_SQUARES, WITH_LOSS

_WHOLE = ours("whole")
_SAME_SUM, _FOUR_DIGITS = 1e-6, 1e-4
_ROUNDING = 1e-20  # Lanczos1's certified sum is 1e-25


def _run(solver: Solver, problem: Problem, seconds: float) -> Run:
    run = measure(solver, Task(problem, Limits(seconds=seconds))).checked()
    x = run.result.x
    value = problem.value(x) if problem.feasible(x) else math.inf
    return replace(run, calls=run.result.nfev).noting(value=value)


def models(names: Sequence[str], seed: int, maxtime: float, peers: bool) -> dict[str, Any]:
    every = [model_problem(name, seed) for name in WITH_SLOPES + VALUES_ONLY]
    problems = [p for p in every if p.fit and p.name.startswith(tuple(names))]
    solvers = [WITH_LOSS, *([_WHOLE, LEAST_SQUARES, EPIGRAPH] * peers)]
    runs = {
        problem.name: {
            s.name: _run(s, problem, maxtime) for s in solvers if s.applies(problem)
        }
        for problem in progress(problems, lambda problem: problem.name)
    }
    print("Calls, seconds, and how far each ends above the lowest of them, of 1 + |f|.")
    print("A star marks no success. The gain is that of a whole run from the fit's end.\n")
    print_rows(
        [_row(problem, runs[problem.name], solvers, maxtime) for problem in problems]
    )
    for solver in solvers[1:]:
        pairs = [
            (own[solver.name], own["loss"]) for own in runs.values() if solver.name in own
        ]
        calls = geometric_mean([theirs.calls / fit.calls for theirs, fit in pairs])
        seconds = geometric_mean([theirs.seconds / fit.seconds for theirs, fit in pairs])
        print(f"{solver.name}: {calls:.1f} times the calls, {seconds:.1f} times the time.")
    return runs


def _row(
    problem: Problem, runs: dict[str, Run], solvers: list[Solver], maxtime: float
) -> dict[str, Any]:
    lowest, end = min(run.notes["value"] for run in runs.values()), runs["loss"]
    row: dict[str, Any] = {"problem": problem.name, "n": len(problem.x0)}
    row |= dict.fromkeys((solver.name for solver in solvers), "")
    for name, run in runs.items():
        above = (run.notes["value"] - lowest) / (1 + abs(lowest))
        row[name] = f"{'*' * (not run.success)} {run.calls}, {run.seconds:.2f}, {above:.0e}"
    again = _run(_WHOLE, replace(problem, x0=end.result.x), maxtime).notes["value"]
    return row | {"gain": f"{max(end.notes['value'] - again, 0) / (1 + abs(again)):.0e}"}


def nist(names: Sequence[str], maxtime: float, peers: bool) -> dict[str, Any]:
    regressions = [
        read_regression(name) for name in MODELS if name.startswith(tuple(names))
    ]
    starts = [(problem, best) for problems, best in regressions for problem in problems]
    rows = []
    for solver in [WITH_LOSS, *([_WHOLE, LEAST_SQUARES] * peers)]:
        runs = [_run(solver, problem, maxtime) for problem, _ in starts]
        sums = digits = 0
        for run, (problem, certified) in zip(runs, starts, strict=True):
            sums += run.notes["value"] <= problem.f_star * (1 + _SAME_SUM) + _ROUNDING
            digits += np.abs(run.result.x / certified - 1).max() <= _FOUR_DIGITS
        calls = [run.calls for run in runs]
        rows.append(
            {
                "solver": solver.name,
                "certified sums": int(sums),
                "four digits": int(digits),
                "calls, geometric mean": round(geometric_mean(calls), 1),
                "calls, mean": round(float(np.mean(calls))),
            }
        )
    print(f"NIST's regressions with a Jacobian, {len(starts)} runs.\n")
    print_rows(rows)
    return {"solvers": rows}
