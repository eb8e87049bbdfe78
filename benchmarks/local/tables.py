"""The tables of a study."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, TypeAlias

from ..harness.measure import Task
from ..harness.run import Run
from ..report import geometric_mean, print_rows, print_table
from .judge import OPTIMUM, RAISED, UNCLAIMED, VERDICTS

Runs: TypeAlias = dict[str, dict[str, Run]]  # by solver, then by problem

_LEGEND = """\
reached: the runs that came to the target, at or below the listed optimum.
mean: the geometric mean of the calls to it, with a miss counted as twice the limit.
to end: the geometric mean of the calls until the solver stopped.
Each claim of success is at the listed optimum; or at another minimum, where short steps
gain under 1e-5; or loose, where they gain under 1e-4; or false.
"""


def print_runs(tasks: Sequence[Task], runs: Runs, ours: Sequence[str]) -> None:
    """Each cell has the calls to the target and the verdict. Ours also show the end."""

    def cells(solver: str, name: str) -> list[str]:
        run = runs[solver].get(name)
        if run is None:
            return [""]
        verdict = run.notes["verdict"]
        cell = f"{run.to_target or '-'} {'' if verdict == UNCLAIMED else verdict:7}"
        return [cell, str(run.calls), f"{run.error:.0e}"] if solver in ours else [cell]

    header = ["problem", "n"]
    for solver in runs:
        header += [solver, "to end", "error"] if solver in ours else [solver]
    rows = [
        [problem.name, len(problem.x0), *(c for s in runs for c in cells(s, problem.name))]
        for problem, *_ in tasks
    ]
    print_table(header, rows)


def print_shortfalls(runs: Runs) -> None:
    """Other minima are listed too, since a plateau passes for one."""
    lines = [
        f"{name}, {solver}: {run.notes['verdict']}, error {run.error:.1e}; {run.message}"
        for solver, by_name in runs.items()
        for name, run in by_name.items()
        if run.notes["verdict"] != OPTIMUM
    ]
    if lines:
        print(*lines, "", sep="\n", flush=True)


def summarise(by_name: dict[str, Run]) -> dict[str, Any]:
    runs = list(by_name.values())
    verdicts = Counter(run.notes["verdict"] for run in runs)
    return {
        "runs": len(runs),
        "reached": sum(run.to_target is not None for run in runs),
        "mean": round(geometric_mean([run.notes["cost"] for run in runs])),
        "to end": round(geometric_mean([max(run.calls, 1) for run in runs])),
        "successes": sum(run.success for run in runs),
        **{key: verdicts[key] for key in (*VERDICTS, RAISED)},
        "seconds": round(sum(run.seconds for run in runs), 1),
    }


def print_summaries(summaries: dict[str, dict[str, dict[str, Any]]]) -> None:
    rows = [
        {"part": part, "solver": solver} | summary
        for part, by_solver in summaries.items()
        for solver, summary in by_solver.items()
    ]
    if rows:
        print(_LEGEND)
        print_rows(rows)
