"""Values only, with jac="2-point", beside Nelder-Mead, Powell, SLSQP and COBYQA."""

import sys
from collections.abc import Sequence
from typing import Any

from .harness.measure import Task
from .harness.solvers import Limits
from .local.solvers import PEERS_ON_VALUES, VALUES_ONLY
from .local.study import Part, generator_for, run_parts
from .problems.nonconvex import local_problem_named, suits_values_only, values_only_problems
from .problems.nonconvex.disguises import Disguise, mixed_units
from .problems.nonconvex.held_out import held_out_problems
from .problems.nonconvex.ties import started_on_a_kink, tied_problems
from .problems.problem import Problem
from .problems.public import data_folder, public_problem

PARTS = [
    *("listed", "ties", "kinks", "mixed-units", "small-x", "large-x", "constant"),
    *("float32", "larger", "held-out"),
]
_SLOPES = 1000  # the limit, in multiples of n + 1 values


def main(parts: Sequence[str], seed: int, maxtime: float, **choices: Any) -> dict[str, Any]:
    chosen = {label: _part(label, seed, maxtime) for label in parts}
    return run_parts(chosen, **choices)


def _part(label: str, seed: int, maxtime: float) -> Part:
    listed = values_only_problems()

    def task(problem: Problem, disguise: Disguise) -> Task:
        return Task(problem, Limits(_SLOPES * (len(problem.x0) + 1), maxtime), disguise)

    def part(title: str, problems: list[Problem], **disguise: Any) -> Part:
        tasks = [task(problem, Disguise(**disguise)) for problem in problems]
        return Part(title, tasks, [VALUES_ONLY, *PEERS_ON_VALUES])

    builders = {
        "listed": lambda: part("The 35 problems: values to 1e-5.", listed),
        "ties": lambda: part(
            "From exact ties, which no move along an axis improves.",
            [problem for n in (2, 5, 20) for problem in tied_problems(n)],
        ),
        "kinks": lambda: part(
            "From a kink near the listed start, where there is one.",
            [started_on_a_kink(p, generator_for(p, seed)) for p in listed],
        ),
        "mixed-units": lambda: Part(
            "With the variables in units from 1e-4 to 1e4.",
            [task(p, mixed_units(p, generator_for(p, seed))) for p in listed],
            [VALUES_ONLY, *PEERS_ON_VALUES],
        ),
        "small-x": lambda: part("With x times 1e-4.", listed, stretch=1e-4),
        "large-x": lambda: part("With x times 1e4.", listed, stretch=1e4),
        "constant": lambda: part("With 1e6 added to f.", listed, constant=1e6),
        "float32": lambda: part("With x and f in float32.", listed, single_precision=True),
        "larger": lambda: part("Goffin and TR48.", _larger_problems()),
        "held-out": lambda: part(
            "Problems held out from tuning.",
            list(filter(suits_values_only, held_out_problems())),
        ),
    }
    return builders[label]()


def _larger_problems() -> list[Problem]:
    goffin = local_problem_named("Goffin")
    if data_folder() is None:
        print("NSOPT_DATA is not set: leaving out TR48.", file=sys.stderr)
        return [goffin]
    return [goffin, public_problem("TR48")]
