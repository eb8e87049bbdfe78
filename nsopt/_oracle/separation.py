"""How a point stands to the constraint functions."""

import math
from typing import NamedTuple

import numpy as np

from .._inexact import Precision, is_single
from .._inputs.constraint_function import ConstraintFunction
from .._model.linearisation import Sides
from .._model.point import NO_CUTS, NO_WALLS, Cuts, Walls, joined
from .._types import Array


class Separation(NamedTuple):
    """It is `inside` if it violates them by rounding at most, and `barred` if it violates a
    row that must be kept. A `hopeless` constraint is violated where its slope is zero.

    A local run gets `tangents` in place of `walls`, and a `way_in` from a point outside.
    A fit gets all the tangents, as `sides`.
    """

    violation: float = 0.0
    walls: Walls = NO_WALLS
    inside: bool = True
    barred: bool = False
    fault: str = ""
    hopeless: str = ""
    tangents: Cuts = NO_CUTS
    way_in: Walls = NO_WALLS
    sides: Sides | None = None

    @property
    def distance(self) -> float:
        """The violation in the units of the penalty parameter."""
        if len(self.tangents.values):
            return max(*self.tangents.values, 0.0)
        return (
            float(self.walls.depths[0]) if self.walls.sources and not self.inside else 0.0
        )


def merged(parts: list[Separation]) -> Separation:
    cuts = [part.tangents for part in parts if len(part.tangents.values)]
    tangents, barring = NO_CUTS, [part for part in parts if part.barred]
    if cuts:
        values = np.concatenate([part.values for part in cuts])
        sources = [source for part in cuts for source in part.items]
        order = np.argsort(-values)
        slopes = np.concatenate([part.slopes for part in cuts])[order]
        tangents = Cuts(values[order].tolist(), slopes, [], [sources[i] for i in order])
    sides = [part.sides for part in parts if part.sides is not None]
    return Separation(
        max(part.violation for part in parts),
        joined([part.walls for part in parts]),
        all(part.inside for part in parts),
        bool(barring),
        tangents=tangents,
        way_in=joined([part.way_in for part in barring or parts]),
        sides=Sides(*map(np.concatenate, zip(*sides, strict=True))) if sides else None,
    )


def faulty(function: ConstraintFunction, fault: str) -> Separation:
    return Separation(math.inf, inside=False, barred=bool(function.kept.any()), fault=fault)


def values_or_fault(
    function: ConstraintFunction, x: Array, precision: Precision
) -> Array | Separation:
    """Finite values also tell `precision` whether they are in float32."""
    answer = function.call(x)
    values = function.read(answer)
    if not np.isfinite(values).all():
        return faulty(function, f"NaN or infinity for {function.name}")
    if not precision.settled:
        precision.observe(values, x, is_single(answer))
    return values
