"""What a family hands to the solver, and what it tells the judge."""

import pickle
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from scipy.optimize import OptimizeResult

from nsopt import minimize_nonsmooth

from ..problem import Array

METHODS = ["adaptive", "fpcpa", "fla", "fdsa", "fpba", "cpba"]
MAX_CALLS = 400
Item = TypeVar("Item")


@dataclass(frozen=True)
class Truth:
    """What is known of a problem, in the units that the solver is given."""

    f_star: float  # inf if infeasible, -inf if unbounded, NaN if unknown
    error: Callable[[Array], float]  # f(x) - f*, free of the oracle's noise and rounding
    scale: float  # 1 + |f*| of the well-scaled form, times the unit of f
    rounding: float  # how far the oracle at the minimiser, or f* itself, may be off
    # Of whatever restricts x besides bounds and `LinearConstraint`s, net of rounding.
    violation: Callable[[Array], float] = lambda x: 0.0


@dataclass(frozen=True)
class Case:
    variant: str
    arguments: dict[str, Any]
    truth: Truth
    earlier: dict[str, Any] | None = None  # the arguments of a run to resume from
    must_solve: bool = False
    # Where local minima differ in value: the truth of the basin that a point is in.
    basin_at: Callable[[Array], Truth] | None = None

    @property
    def local(self) -> bool:
        """Whether the solver is asked for a local minimum only."""
        values_only = self.arguments.get("jac", True) in ("2-point", None, False)
        return values_only or not self.arguments.get("convex", True)

    def solve(self) -> OptimizeResult:
        options = dict(self.arguments["options"])
        if self.earlier is not None:
            first = minimize_nonsmooth(**self.earlier)
            if first.bundle is not None:
                options["warm_start"] = pickle.loads(pickle.dumps(first))
        arguments: dict[str, Any] = self.arguments | {"options": options}
        return minimize_nonsmooth(**arguments)


def rounding_of(terms: float, dtype: Any = np.float64) -> float:
    """The manual floors the tolerance at about 64 roundings of the terms in a value."""
    return 64 * float(np.finfo(dtype).eps) * float(terms)


def pick(rng: np.random.Generator, choices: Sequence[Item]) -> Item:
    """Unlike `rng.choice`, this keeps the items' types."""
    return choices[int(rng.integers(len(choices)))]


def small_size(rng: np.random.Generator, least: int = 1) -> int:
    return max(least, pick(rng, [1, 2, 2, 2, 3, 3, 3, 4, 4, 5, 6, 8, 13]))
