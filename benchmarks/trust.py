"""Whether `success` and `lower_bound` are right, at default settings and in odd units."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .problems import load
from .problems.copies import in_other_units
from .problems.problem import Problem
from .report import geometric_mean, print_rows, progress

UNITS: dict[str, dict[str, float]] = {
    "f * 1e-7": {"factor": 1e-7},
    "f * 1e7": {"factor": 1e7},
    "f + 1e5": {"constant": 1e5},
    "x * 1e-4": {"stretch": 1e-4},
    "x * 1e4": {"stretch": 1e4},
}


def error_in_units(problem: Problem, units: dict[str, float], **arguments: Any) -> Any:
    """The result in those units, and its error in the original ones."""
    result = in_other_units(problem, **units).solve(**arguments)
    value = problem.oracle(result.x / units.get("stretch", 1.0))[0]
    first = (result.history.fun[0] - units.get("constant", 0.0)) / units.get("factor", 1.0)
    decrease = first - problem.f_star if units else 0.0
    return result, (value - problem.f_star) / (1 + abs(problem.f_star) + decrease)


def main(sets: Sequence[str], solvers: Sequence[str], max_n: int) -> dict[str, Any]:
    problems = [problem for _, problem in load(sets) if len(problem.x0) <= max_n]
    cases: list[Any] = [(solver, "as given", {}) for solver in solvers]
    cases += [(solvers[0], label, units) for label, units in UNITS.items()]
    rows = [_row(problems, *case) for case in cases]
    print_rows(rows)
    return {"rows": rows}


def _row(problems: list[Problem], solver: str, label: str, units: dict[str, float]) -> Any:
    errors, calls, invalid, finite = [], [], 0, 0
    for problem in progress(problems, lambda p: f"{solver}, {label}: {p.name}"):
        result, error = error_in_units(
            problem, units, method=solver, options={"maxtime": 300}
        )
        optimum = in_other_units(problem, **units).f_star
        rounding = 1e-10 * (abs(optimum) + units.get("factor", 1.0))
        invalid += result.lower_bound > optimum + rounding
        finite += np.isfinite(result.lower_bound)
        if result.success:
            errors.append(error)
            calls.append(result.nfev)
        if not result.success or error > 1e-5:
            print(f"{solver}, {label}: {problem.name}: error {error:.0e}. {result.message}")
    return {
        "method": solver,
        "units": label,
        "successes": f"{len(errors)}/{len(problems)}",
        "their worst error": f"{max(errors, default=0):.0e}",
        "mean calls": round(geometric_mean(calls)),
        "most calls": max(calls, default=0),
        "finite bounds": int(finite),
        "invalid bounds": int(invalid),
    }
