"""What one call gives: a point, its cuts, and walls if it is infeasible."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._geometry.frame import Frame
from .._types import Array
from .linearisation import Linearisation
from .primal import Sources


class SlopeError(NamedTuple):
    """The `sizes` of what differences leave in a slope, along the axes of their `frame`."""

    frame: Frame
    sizes: Array

    def by_axis(self, moves: Array) -> Array:
        return np.abs(self.frame.moves_in(moves)) * self.sizes

    def by_variable(self) -> Array:
        if self.frame.basis is None:
            return self.sizes / self.frame.lengths
        return np.abs(self.frame.basis.dual).dot(self.sizes)

    def over(self, moves: Array) -> Array:
        """How much it can add up to over each of the `moves`."""
        return self.by_axis(moves).sum(axis=-1)


class Point(NamedTuple):
    """`fun` is the oracle's `loss` plus the penalty, of which `known` is not in the rows.

    It misses the nonlinear constraints by `violation` in their own units, and by
    `distance` in those of x. `fraction` is the part of the asked step that led to a
    finite value. A local run keeps the `heights` of the groups of pieces, the slope
    `outward` of that distance, and the `slope_error` of a `jac` from differences.
    """

    x: Array
    fun: float
    jac: Array
    loss: float
    known: float = 0.0
    violation: float = 0.0
    distance: float = 0.0
    feasible: bool = True
    fraction: float = 1.0
    heights: Array | float = 0.0
    outward: Array | None = None
    slope_error: SlopeError | None = None
    fit: Linearisation | None = None


class Cuts(NamedTuple):
    """Tangents at one point, each of one group of pieces."""

    values: Sequence[float]
    slopes: Sequence[Array] | Array
    owners: Sequence[int]
    items: Sequence[Any]


class Walls(NamedTuple):
    """The halfspaces ``offsets + normals @ z <= 0``, the deepest first.

    They are lowered by their rounding, and were violated by `depths` where they were made.
    """

    normals: Array
    offsets: Array
    depths: Array
    sources: list[Sources]

    def first(self, count: int) -> "Walls":
        normals, offsets, depths, sources = self
        return Walls(normals[:count], offsets[:count], depths[:count], sources[:count])


NO_CUTS = Cuts((), (), (), ())
NO_WALLS = Walls(np.empty((0, 0)), np.empty(0), np.empty(0), [])


def unit_walls(
    x: Array, excess: Array, slopes: Array, errors: Array, sources: list[Sources]
) -> Walls:
    """From ``excess + slopes @ (z - x) <= errors``, where no slope is zero."""
    largest = np.abs(slopes).max(axis=1)
    lengths = largest * np.linalg.norm(slopes / largest[:, None], axis=1)
    normals, depths = slopes / lengths[:, None], excess / lengths
    offsets = depths - errors / lengths - normals.dot(x)
    scaled = [
        {key: item / length for key, item in source.items()}
        for source, length in zip(sources, lengths.tolist(), strict=True)
    ]
    return joined([Walls(normals, offsets, depths, scaled)])


def joined(parts: list[Walls]) -> Walls:
    parts = [part for part in parts if part.sources]
    if not parts:
        return NO_WALLS
    normals, offsets, depths = (
        np.concatenate([part[k] for part in parts]) for k in range(3)
    )
    sources = [source for part in parts for source in part.sources]
    order = np.argsort(-depths, kind="stable")
    return Walls(normals[order], offsets[order], depths[order], [sources[i] for i in order])
