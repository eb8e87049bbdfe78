"""Calls and time to the target, for any solvers on any problem sets."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from .harness.measure import Task, fastest, measure
from .harness.run import Run
from .harness.solvers import MAX_CALLS, Limits, from_peer, from_scipy, ours
from .problems import load
from .problems.field.peers import highs
from .problems.problem import Problem
from .profiles import plot_profiles
from .report import geometric_mean, print_table, progress

Results = dict[str, dict[str, Run]]
_MAX_SECONDS = 60.0
_FROM_SCIPY = {
    "SLSQP": from_scipy("SLSQP", slopes=True, ftol=1e-16),
    "BFGS": from_scipy("BFGS", slopes=True, gtol=0.0),
    "L-BFGS-B": from_scipy(
        "L-BFGS-B", slopes=True, ftol=0.0, gtol=0.0, maxcor=50, maxls=100
    ),
}
PEERS = [*_FROM_SCIPY, "HiGHS"]


def main(
    sets: Sequence[str], solvers: Sequence[str], max_n: int, plot: str | None
) -> dict[str, Any]:
    problems = [(name, p) for name, p in load(sets) if len(p.x0) <= max_n]
    results: Results = {problem.name: {} for _, problem in problems}
    jobs = [(p, solver) for _, p in problems for solver in solvers if _applies(solver, p)]
    for problem, solver in progress(jobs, lambda job: f"{job[1]} on {job[0].name}"):
        results[problem.name][solver] = run_to_target(solver, problem)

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
    return results


def _applies(solver: str, problem: Problem) -> bool:
    if solver == "HiGHS":
        return problem.lp is not None
    if solver == "BFGS":
        return problem.bounds is None and not problem.constraints
    return solver != "L-BFGS-B" or not problem.constraints


def run_to_target(solver: str, problem: Problem, max_calls: int = MAX_CALLS) -> Run:
    """The fastest of a few runs. Here success is to reach the paper's target."""
    limits = Limits(max_calls, _MAX_SECONDS)
    task = Task(problem, limits, accuracy=None, stop_at_target=True)

    def once() -> Run:
        if solver == "HiGHS":
            runs = [run_lp(problem, method) for method in ("highs-ds", "highs-ipm")]
            return min(runs, key=lambda run: run.seconds)
        run = measure(_FROM_SCIPY.get(solver) or ours(method=solver), task).checked()
        return replace(run, success=run.to_target is not None, result=None)

    return fastest(once, repeats=5, seconds=0.5)


def run_lp(problem: Problem, method: str) -> Run:
    lp = problem.lp
    assert lp is not None
    run = measure(from_peer(highs(lambda: lp), method), Task(problem))
    if not run.success:
        raise RuntimeError(f"HiGHS on {problem.name}: {run.message}")
    return run


def _cell(run: Run | None) -> str:
    if run is None:
        return "n/a"
    if not run.success:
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


def _summary_cells(tried: list[dict[str, Run]], solver: str, first: str) -> list[str]:
    solved = [runs[solver] for runs in tried if runs[solver].success]
    pairs = [
        (runs[first], runs[solver])
        for runs in tried
        if runs[solver].success and first in runs and runs[first].success
    ]
    counted = [(one, other) for one, other in pairs if one.calls and other.calls]
    per_call = [
        runs[solver].solver_seconds / runs[solver].calls
        for runs in tried
        if runs[solver].calls
    ]
    return [
        f"{len(solved)}/{len(tried)}",
        str(sum(run.calls for run in solved)),
        f"{1e6 * geometric_mean(per_call):.0f}",
        f"{geometric_mean([one.calls / other.calls for one, other in counted]):.2f}",
        f"{geometric_mean([one.seconds / other.seconds for one, other in pairs]):.2f}",
        str(sum(other.calls < one.calls for one, other in counted)),
        str(sum(other.seconds < one.seconds for one, other in pairs)),
    ]
