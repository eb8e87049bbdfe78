"""How a workload is built and listed."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from ..problem import Array, Problem

Answer = tuple[Any, Any]


def workload(oracle: Callable[[Array], Any], x0: Array, **fields: Any) -> Problem:
    """A problem that gets its name and its optimum from its `Entry`."""
    return Problem("", oracle, x0, **fields)


def split(plain: Problem, loss: Callable[[Array], Answer], penalty: Any) -> Problem:
    """The same problem, with only `loss` left in the oracle."""
    return replace(plain, oracle=loss).given(penalty=penalty)


class Entry(NamedTuple):
    """A workload's builder, its optimum, and where that figure came from: never nsopt."""

    builder: Callable[[], Problem]
    f_star: float
    source: str
    # Where peers are far slower, they are stopped at this multiple of nsopt's time.
    patience: float | None = None
    # "dual", which includes eigenvalue problems, "smooth" or "constrained".
    kind: str | None = None
