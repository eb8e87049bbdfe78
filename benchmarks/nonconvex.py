"""Local minima with convex=False, beside SLSQP, Nelder-Mead and BFGS."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from .harness.isolation import isolated
from .harness.measure import Task
from .harness.run import Run
from .harness.solvers import MAX_CALLS, Limits, Solver
from .local.judge import RAISED
from .local.solvers import CONVEX, IN_PIECES, LOCAL, PEERS_WITH_SLOPES
from .local.study import Part, generator_for, judged, run_parts
from .local.tables import Runs
from .problems.classic import paper_problems
from .problems.nonconvex import nonconvex_problems
from .problems.nonconvex.chained import chained_problems
from .problems.nonconvex.disguises import Disguise, mixed_units, perturbed
from .problems.nonconvex.held_out import held_out_problems
from .problems.nonconvex.hock_schittkowski import hock_schittkowski_problems
from .problems.problem import Problem
from .report import geometric_mean, print_table

PARTS = [
    *("listed", "perturbed", "mixed-units", "small-x", "large-x", "small-f", "pieces"),
    *("chained", "convex", "hock-schittkowski", "held-out"),
]
_EVERYONE = [LOCAL, *PEERS_WITH_SLOPES]
_STARTS = 3
_CHAINED_N, _CHAINED_CALLS = 1000, 20_000


def main(parts: Sequence[str], seed: int, maxtime: float, **choices: Any) -> dict[str, Any]:
    known = _parts(seed, Limits(MAX_CALLS, maxtime))
    return run_parts({label: known[label] for label in parts}, **choices)


def _parts(seed: int, limits: Limits) -> dict[str, Part]:
    listed = nonconvex_problems()

    def part(title: str, problems: list[Problem], **disguise: Any) -> Part:
        shown = Disguise(**disguise)
        return Part(
            title, [Task(problem, limits, shown) for problem in problems], _EVERYONE
        )

    moved = [
        replace(perturbed(p, generator_for(p, seed, start)), name=f"{p.name} {start}")
        for p in listed
        for start in range(1, _STARTS + 1)
    ]
    return {
        "listed": part("The 31 problems from their listed starts: calls to 1e-5.", listed),
        "perturbed": part("From starts moved by up to a tenth of each variable.", moved),
        "mixed-units": Part(
            "With the variables in units from 1e-4 to 1e4.",
            [Task(p, limits, mixed_units(p, generator_for(p, seed))) for p in listed],
            _EVERYONE,
        ),
        "small-x": part("With x times 1e-4.", listed, stretch=1e-4),
        "large-x": part("With x times 1e4.", listed, stretch=1e4),
        "small-f": part("With f times 1e-6.", listed, factor=1e-6),
        "pieces": Part(
            "Maxima and sums, whole and in pieces.",
            [Task(problem, limits) for problem in listed if problem.pieces],
            [LOCAL, IN_PIECES],
        ),
        "chained": Part(
            f"The chained problems with {_CHAINED_N:,} variables.",
            [
                Task(problem, limits._replace(calls=_CHAINED_CALLS))
                for problem in chained_problems(_CHAINED_N)
            ],
            _EVERYONE,
            run=_run_in_a_fresh_process,
            print_more=_print_resources,
        ),
        "convex": Part(
            "The paper's 15 in both modes: calls to 1e-6.",
            [Task(problem, limits, accuracy=1e-6) for problem in paper_problems()],
            [LOCAL, CONVEX],
            print_more=_print_price_of_the_local_mode,
        ),
        "hock-schittkowski": part("Nonconvex constraints.", hock_schittkowski_problems()),
        "held-out": Part(
            "Problems held out from tuning. One that has no pieces is given whole.",
            [Task(problem, limits) for problem in held_out_problems()],
            [LOCAL, IN_PIECES, *PEERS_WITH_SLOPES],
        ),
    }


def _run_in_a_fresh_process(solver: Solver, task: Task) -> Run:
    """So that the peak memory is this run's."""
    run = isolated(partial(_run_chained, solver.name, task.problem.name, task.limits))
    return run.noting(verdict=RAISED, cost=2 * task.limits.calls) if run.fault else run


def _run_chained(solver: str, name: str, limits: Limits) -> Run:
    solvers = {solver.name: solver for solver in _EVERYONE}
    problems = {problem.name: problem for problem in chained_problems(_CHAINED_N)}
    return judged(solvers[solver], Task(problems[name], limits))


def _print_resources(runs: Runs) -> None:
    print_table(
        ["problem", "solver", "seconds", "peak MiB"],
        [
            [name, solver, f"{run.seconds:.1f}", run.peak_mib]
            for solver, by_name in runs.items()
            for name, run in by_name.items()
        ],
    )


def _print_price_of_the_local_mode(runs: Runs) -> None:
    rows = []
    for label, field in ("to 1e-6", "cost"), ("to the end", "calls"):
        local, convex = (
            [max(run.figures()[field], 1) for run in runs[solver.name].values()]
            for solver in (LOCAL, CONVEX)
        )
        ratios = sum(local) / sum(convex), geometric_mean(local) / geometric_mean(convex)
        rows.append([label, sum(local), sum(convex), *(f"{ratio:.2f}" for ratio in ratios)])
    print_table(["calls", "local", "convex", "ratio of totals", "ratio of means"], rows)
