"""The paper's table: calls to its target at its settings, ours beside the published."""

from typing import Any

from scipy.optimize import OptimizeResult

import nsopt

from .problems.classic import paper_problems
from .problems.problem import Problem
from .report import print_table, progress

# Ouorou, "Fast proximal algorithms for nonsmooth convex optimization", Table 2.
PUBLISHED: dict[str, list[int | None]] = {
    "cpba": [22, 14, 7, 20, 8, 27, 22, 40, 43, 127, 456, 231, 69, None, 433],
    "fpcpa1": [23, 12, 8, 27, 6, 20, 22, 40, 43, 209, 269, 81, 87, 264, 62],
    "fla1": [18, 16, 11, 17, 11, 21, 27, 70, 59, 204, 231, 48, 59, 19, 26],
    "fdsa1": [22, 13, 11, 19, 7, 16, 17, 48, 41, 202, 77, 8, 50, 8, 8],
}
COLUMNS = [*PUBLISHED, "fpba1", "fpcpa2", "fla2", "fdsa2", "fpba2", "adaptive"]


def run_as_published(problem: Problem, method: str, maxiter: int = 500) -> OptimizeResult:
    """With mu = 1, no cut dropped, and the paper's bound and target.

    `adaptive` is not in the paper, and keeps its defaults.
    """
    options: dict[str, Any] = {"maxiter": maxiter}
    if method != "adaptive":
        f_lower = {"Rosen-Suzuki": -100, "Shor": 0}.get(problem.name, -10)
        options |= {"f_lower": f_lower, "max_cuts": maxiter + 2}
        if not method.startswith("fla"):
            options["mu"] = 1.0

    def stop_at_target(x: Any) -> None:
        if problem.reached(problem.oracle(x)[0]):
            raise StopIteration

    return nsopt.minimize_nonsmooth(
        problem.oracle,
        problem.x0,
        method=method,
        tol=1e-8,
        callback=stop_at_target,
        options=options,
    )


def calls_as_published(method: str) -> list[int | None]:
    runs = [(problem, run_as_published(problem, method)) for problem in paper_problems()]
    return [run.nfev if problem.reached(run.fun) else None for problem, run in runs]


def main() -> dict[str, Any]:
    ours = {method: calls_as_published(method) for method in progress(COLUMNS, str)}
    columns = []
    for method in COLUMNS:
        cells = _cells(ours[method])
        if method in PUBLISHED:
            pairs = zip(cells, _cells(PUBLISHED[method]), strict=True)
            cells = [f"{mine} ({theirs})" for mine, theirs in pairs]
        columns.append(cells)
    names = [problem.name for problem in paper_problems()] + ["solved", "their calls"]
    print("Oracle calls to the target; published figures in brackets; - is unsolved.\n")
    print_table(["problem", *COLUMNS], list(zip(names, *columns, strict=True)))
    return {"ours": ours, "published": PUBLISHED}


def _cells(calls: list[int | None]) -> list[str]:
    solved = [count for count in calls if count is not None]
    return [str(count or "-") for count in (*calls, len(solved), sum(solved))]
