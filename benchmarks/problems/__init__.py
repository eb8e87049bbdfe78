"""Test problems, in named sets."""

import sys
from collections.abc import Callable, Sequence

import numpy as np

from .classic import chained_cb3, chained_lq, paper_problems
from .copies import rotated, shifted, stretched, unevenly_scaled
from .dependent import dependent_problems
from .generated import generated_problems
from .problem import Problem
from .public import data_folder, public_problems
from .raw import raw_problems


def _copies(copy: Callable[[Problem, np.random.Generator], Problem]) -> list[Problem]:
    rng = np.random.default_rng(0)
    return [copy(problem, rng) for problem in paper_problems()]


def _stretched_copies() -> list[Problem]:
    rng = np.random.default_rng(0)
    free = [p for p in generated_problems() if p.bounds is None and not p.constraints]
    return [stretched(p, rng) for p in paper_problems() + free if len(p.x0) <= 50]


SETS: dict[str, Callable[[], list[Problem]]] = {
    "paper": paper_problems,
    "shifted": lambda: _copies(shifted),
    "rotated": lambda: _copies(rotated),
    "scaled": lambda: _copies(unevenly_scaled),
    "stretched": _stretched_copies,
    "raw": raw_problems,
    "public": public_problems,
    "generated": generated_problems,
    "chained": lambda: [f(n) for n in (100, 1000) for f in (chained_lq, chained_cb3)],
    "dependent": dependent_problems,
}
DEFAULT_SETS = [name for name in SETS if name != "dependent"]


def load(sets: Sequence[str]) -> list[tuple[str, Problem]]:
    """Each problem with the name of its set."""
    if "public" in sets and data_folder() is None:
        print("NSOPT_DATA is not set: leaving out the public instances.", file=sys.stderr)
        sets = [name for name in sets if name != "public"]
    return [(name, problem) for name in sets for problem in SETS[name]()]
