"""Calls and time to the target, for any solvers on any problem sets."""

from collections.abc import Sequence
from typing import Any

from .problems import load
from .profiles import plot_profiles
from .report import geometric_mean, print_table, progress
from .solvers import Measurement, applies, measure

Results = dict[str, dict[str, Measurement]]


def main(
    sets: Sequence[str], solvers: Sequence[str], max_n: int, plot: str | None
) -> dict[str, Any]:
    problems = [(name, p) for name, p in load(sets) if len(p.x0) <= max_n]
    results: Results = {problem.name: {} for _, problem in problems}
    jobs = [(p, solver) for _, p in problems for solver in solvers if applies(solver, p)]
    for problem, solver in progress(jobs, lambda job: f"{job[1]} on {job[0].name}"):
        results[problem.name][solver] = measure(solver, problem)

    print("Calls to the target, and oracle + solver milliseconds; - is unsolved.\n")
    print_table(
        ["problem", "n", *solvers],
        [
            [p.name, len(p.x0), *(_cell(results[p.name].get(solver)) for solver in solvers)]
            for _, p in problems
        ],
    )
    groups = {
        name: [p.name for origin, p in problems if origin == name]
        for name in dict(problems)
    }
    groups["paper + public, n <= 200"] = [
        p.name for name, p in problems if name in ("paper", "public") and len(p.x0) <= 200
    ]
    groups["all"] = list(results)
    _summarise(results, groups, solvers)
    if plot:
        plot_profiles(results, solvers, plot)
    return {
        problem: {solver: run._asdict() for solver, run in runs.items()}
        for problem, runs in results.items()
    }


def _cell(run: Measurement | None) -> str:
    if run is None:
        return "n/a"
    if not run.solved:
        return "-"
    if not run.calls:
        return f"({1e3 * run.seconds:.1f})"
    return f"{run.calls} ({1e3 * run.oracle_seconds:.1f} + {1e3 * run.solver_seconds:.1f})"


def _summarise(
    results: Results, groups: dict[str, list[str]], solvers: Sequence[str]
) -> None:
    first = solvers[0]
    rows = []
    for group, names in groups.items():
        for solver in solvers:
            tried = [results[name] for name in names if solver in results[name]]
            if tried:
                rows.append([group, solver, *_summary_cells(tried, solver, first)])
    print(f"Ratios are geometric means of {first} over the solver, where both solve.\n")
    header = ["set", "solver", "solved", "their calls", "solver us/call"]
    print_table([*header, "calls ratio", "time ratio", "fewer calls", "faster"], rows)


def _summary_cells(
    tried: list[dict[str, Measurement]], solver: str, first: str
) -> list[str]:
    solved = [runs[solver] for runs in tried if runs[solver].solved]
    pairs = [
        (runs[first], runs[solver])
        for runs in tried
        if runs[solver].solved and first in runs and runs[first].solved
    ]
    counted = [(ours, theirs) for ours, theirs in pairs if ours.calls and theirs.calls]
    per_call = [
        runs[solver].solver_seconds / runs[solver].calls
        for runs in tried
        if runs[solver].calls
    ]
    return [
        f"{len(solved)}/{len(tried)}",
        str(sum(run.calls for run in solved)),
        f"{1e6 * geometric_mean(per_call):.0f}",
        f"{geometric_mean([ours.calls / theirs.calls for ours, theirs in counted]):.2f}",
        f"{geometric_mean([ours.seconds / theirs.seconds for ours, theirs in pairs]):.2f}",
        str(sum(theirs.calls < ours.calls for ours, theirs in counted)),
        str(sum(theirs.seconds < ours.seconds for ours, theirs in pairs)),
    ]
