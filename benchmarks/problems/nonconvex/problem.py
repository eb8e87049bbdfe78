"""The description of a problem that is solved to a local minimum."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..problem import Array, Problem

# Values of shape (K,) and their slopes, of shape (K, n).
Stacked: TypeAlias = Callable[[Array], tuple[Array, Array]]


class Pieces(NamedTuple):
    combine: str
    function: Stacked


@dataclass(frozen=True)
class LocalProblem(Problem):
    """`f_star` is a local value: the one that careful methods reach from `x0`."""

    pieces: Pieces | None = None  # the same objective, as a maximum or a sum
    inequalities: Stacked | None = None  # at least 0 where feasible
    equalities: Stacked | None = None
    penalty_weight: float | None = None  # exact, for solvers that take no constraints

    @classmethod
    def of(cls, problem: Problem) -> "LocalProblem":
        return cls(**vars(problem))

    @property
    def constrained(self) -> bool:
        return bool(self.inequalities or self.equalities)

    def arguments(self, in_pieces: bool = False) -> dict[str, Any]:
        """For `minimize_nonsmooth`, short of ``convex=False``."""
        arguments = {
            "fun_and_subgrad": self.oracle,
            "x0": self.x0,
            "bounds": self.bounds,
            "constraints": self.scipy_constraints(),
        }
        if in_pieces and self.pieces:
            arguments["combine"], arguments["fun_and_subgrad"] = self.pieces
        return arguments

    def scipy_constraints(self) -> list[dict[str, Any]]:
        kinds = {"ineq": self.inequalities, "eq": self.equalities}
        return [_as_dict(kind, function) for kind, function in kinds.items() if function]

    def violations(self, x: Array) -> tuple[Array, Array]:
        """By how much each constraint is missed, and a slope of the total."""
        misses, slope = np.zeros(0), np.zeros(len(x))
        for function, upper in (self.inequalities, np.inf), (self.equalities, 0.0):
            if function:
                values, slopes = function(x)
                excess = values - np.clip(values, 0.0, upper)
                misses = np.append(misses, np.abs(excess))
                slope = slope + np.sign(excess) @ slopes
        return misses, slope

    def clipped(self, x: Array) -> Array:
        return x if self.bounds is None else np.clip(x, self.bounds.lb, self.bounds.ub)

    def feasible(self, x: Array) -> bool:
        """To ten times the default tolerance."""
        return super().feasible(x) and bool(self.violations(x)[0].max(initial=0) <= 1e-5)

    @property
    def sizes(self) -> Array:
        """The variables' units, as far as the start tells them."""
        return np.where(self.x0 == 0, 1.0, np.abs(self.x0))


def _as_dict(kind: str, function: Stacked) -> dict[str, Any]:
    return {"type": kind, "fun": lambda x: function(x)[0], "jac": lambda x: function(x)[1]}
