"""What goes into a master problem and what comes out."""

from typing import NamedTuple

from .._types import Array


class Rows(NamedTuple):
    """Affine functions ``offsets + slopes @ x``, each owned by a piece.

    The model is the sum over the pieces of the largest row of each. Rows whose
    owner equals `pieces` are constraints ``row <= 0`` and have unit slopes.
    """

    slopes: Array
    offsets: Array
    norms: Array
    owner: Array
    pieces: int
    constrained: bool


class Box(NamedTuple):
    lower: Array
    upper: Array


class Level(NamedTuple):
    """Let the step size vary in ``[t_min, t_max]`` until the model equals `value`."""

    value: float
    t_min: float
    t_max: float


class Step(NamedTuple):
    """A solution. On the feasible set, ``f(z) >= floor + slope @ (z - x)``."""

    x: Array
    model: float
    floor: float
    slope: Array
    t: float
    weights: Array
    feasible: bool
