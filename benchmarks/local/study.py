"""A benchmark in named parts, each a list of tasks put to several solvers."""

import argparse
import zlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..harness.measure import Task, measure
from ..harness.run import Run
from ..harness.solvers import Solver
from ..problems.problem import Problem
from ..report import progress
from . import tables
from .judge import FALSE, RAISED, UNCLAIMED, Judge, judge_claim


def judged(solver: Solver, task: Task) -> Run:
    return with_verdict(measure(solver, task), task, judge_claim)


def with_verdict(run: Run, task: Task, judge: Judge) -> Run:
    verdict = judge(task.problem, run.result.x) if run.success else UNCLAIMED
    return replace(run, result=None).noting(
        verdict=RAISED if run.fault else verdict,
        cost=run.to_target or 2 * task.limits.calls,
    )


class Part(NamedTuple):
    title: str
    tasks: Sequence[Task]
    solvers: Sequence[Solver]
    run: Callable[[Solver, Task], Run] = judged
    print_more: Callable[[tables.Runs], None] | None = None


def add_arguments(command: argparse.ArgumentParser, parts: Sequence[str]) -> None:
    add = command.add_argument
    add("--parts", nargs="+", choices=parts, default=parts, help="by default, all")
    add("--names", nargs="+", metavar="NAME", help="only the problems whose names start so")
    add("--no-peers", dest="peers", action="store_false", help="run nsopt only")
    add("--seed", type=int, default=0, help="of the random starts, units or data")
    add("--maxtime", type=float, default=20.0, help="seconds for each run")
    add("--brief", action="store_true", help="leave out the rows of single problems")


def generator_for(problem: Problem, *keys: int) -> np.random.Generator:
    """Keyed by name, so that a problem's draws do not depend on the others."""
    return np.random.default_rng([zlib.crc32(problem.name.encode()), *keys])


def run_parts(
    parts: dict[str, Part], names: Sequence[str] | None, peers: bool, brief: bool
) -> dict[str, Any]:
    figures: dict[str, Any] = {}
    summaries, failed = {}, []
    for label, part in parts.items():
        tasks = [t for t in part.tasks if t.problem.name.startswith(tuple(names or [""]))]
        solvers = [solver for solver in part.solvers if peers or not solver.is_peer]
        if not tasks:
            continue
        runs: tables.Runs = {solver.name: {} for solver in solvers}
        for task in progress(tasks, lambda task: task.problem.name):
            for solver in solvers:
                if solver.applies(task.problem):
                    runs[solver.name][task.problem.name] = part.run(solver, task)
        runs = {solver: by_name for solver, by_name in runs.items() if by_name}

        print(f"{part.title}\n")
        ours = [solver.name for solver in solvers if not solver.is_peer]
        if not brief:
            tables.print_runs(tasks, runs, ours)
        if part.print_more:
            part.print_more(runs)
        tables.print_shortfalls({solver: runs[solver] for solver in ours})
        summaries[label] = {solver: tables.summarise(runs[solver]) for solver in runs}
        figures[label] = {
            solver: summaries[label][solver] | {"problems": by_name}
            for solver, by_name in runs.items()
        }
        failed += [
            f"{label}, {name}, {solver}"
            for solver in ours
            for name, run in runs[solver].items()
            if run.notes["verdict"] in (FALSE, RAISED)
        ]
    tables.print_summaries(summaries)
    return {"parts": figures, "failed": failed}
