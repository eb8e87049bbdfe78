"""How a point stands to the constraint functions."""

import math
from typing import NamedTuple

import numpy as np

from .._inputs.constraint_function import ConstraintFunction
from .._model.point import NO_CUTS, NO_WALLS, Cuts, Walls, joined


class Separation(NamedTuple):
    """It is `inside` if it violates them by rounding at most, and `barred` if it violates a
    row that must be kept. A `hopeless` constraint is violated where its slope is zero.

    A local run gets `tangents` in place of `walls`, and from a barred point a `way_in`.
    """

    violation: float = 0.0
    walls: Walls = NO_WALLS
    inside: bool = True
    barred: bool = False
    fault: str = ""
    hopeless: str = ""
    tangents: Cuts = NO_CUTS
    way_in: Walls = NO_WALLS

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
    tangents = NO_CUTS
    if cuts:
        values = np.concatenate([part.values for part in cuts])
        sources = [source for part in cuts for source in part.items]
        order = np.argsort(-values)
        slopes = np.concatenate([part.slopes for part in cuts])[order]
        tangents = Cuts(values[order].tolist(), slopes, [], [sources[i] for i in order])
    return Separation(
        max(part.violation for part in parts),
        joined([part.walls for part in parts]),
        all(part.inside for part in parts),
        any(part.barred for part in parts),
        tangents=tangents,
        way_in=joined([part.way_in for part in parts]),
    )


def faulty(function: ConstraintFunction, fault: str) -> Separation:
    return Separation(math.inf, inside=False, barred=bool(function.kept.any()), fault=fault)
