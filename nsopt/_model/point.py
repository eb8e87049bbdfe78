"""An evaluated point."""

from typing import NamedTuple

from .._types import Array


class Point(NamedTuple):
    """It misses the nonlinear constraints by `violation` in their own units, and by
    `distance` in those of x. `fraction` is the part of the asked step that led to a
    finite value.
    """

    x: Array
    fun: float
    jac: Array
    violation: float
    distance: float
    feasible: bool
    fraction: float = 1.0
