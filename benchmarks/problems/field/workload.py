"""The description of a workload."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult

from nsopt import minimize_nonsmooth

from ..problem import Array
from .peers import Peer

Answer = tuple[Any, Any]


@dataclass(frozen=True)
class Form:
    """One way to put a problem to `minimize_nonsmooth`."""

    oracle: Callable[[Array], Any]
    x0: Array
    arguments: dict[str, Any] = field(default_factory=dict)

    def solve(self, **arguments: Any) -> OptimizeResult:
        return minimize_nonsmooth(self.oracle, self.x0, **self.arguments | arguments)

    def split(self, loss: Callable[[Array], Answer], penalty: Any) -> "Form":
        """The same problem, with only `loss` left in the oracle."""
        return replace(self, oracle=loss, arguments=self.arguments | {"penalty": penalty})


@dataclass(frozen=True)
class Workload:
    """A problem's forms, which share their variables, and the solver to compare with."""

    plain: Form
    # Deferred, so that the plain form runs on older releases and without PyProximal.
    natural: Callable[[], Form] | None = None
    peer: Peer | None = None
    # Whether it matters which entries of the solution are exactly zero.
    selects_variables: bool = False
    # The same minimum within bounds alone, if the plain form does not suit a simple method.
    for_rivals: Form | None = None
    f_star: float = np.nan

    def form(self, kind: str = "natural") -> Form:
        return self.natural() if kind == "natural" and self.natural else self.plain

    def rivals_form(self) -> Form | None:
        return self.for_rivals or (
            None if "constraints" in self.plain.arguments else self.plain
        )

    def value(self, x: Array) -> float:
        """The whole objective, by the plain oracle."""
        values = self.plain.oracle(x)[0]
        largest = self.plain.arguments.get("combine") == "max"
        return float(np.max(values) if largest else np.sum(values))

    def value_of(self, answer: Array | float) -> float:
        """The objective that a peer reached."""
        return self.value(answer) if isinstance(answer, np.ndarray) else answer

    def error(self, value: Any) -> Any:
        return abs(value - self.f_star) / (1 + abs(self.f_star))


class Entry(NamedTuple):
    """A workload's builder, its optimum, and where that figure came from: never nsopt."""

    builder: Callable[[], Workload]
    f_star: float
    source: str
    # Where peers are far slower, they are stopped at this multiple of nsopt's time.
    patience: float | None = None
    # "dual", which includes eigenvalue problems, "smooth" or "constrained".
    kind: str | None = None
