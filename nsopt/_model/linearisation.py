"""What a fit keeps of a call, beside its value and its cut."""

from typing import Any, NamedTuple

from .._types import Array


class Sides(NamedTuple):
    """The nonlinear constraints as ``values <= 0``, in the same order at every point.

    Each is one of the user's `rows`, less a limit, times its signed `scale`.
    """

    values: Array
    slopes: Array
    rows: Array
    scales: Array


class Linearisation(NamedTuple):
    """The `jacobian` is dense or CSR, or None where no step was to start.

    The residuals are `single` if they are computed in float32.
    """

    residuals: Array
    jacobian: Any
    single: bool
    sides: Sides | None = None
