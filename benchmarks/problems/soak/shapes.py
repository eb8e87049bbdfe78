"""Convex functions of a well-scaled ``u``, with a known value and subgradient at 0.

Each computes in the precision of the ``u`` that it is given.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..problem import Array

KINDS = ["polyhedral", "polyhedral", "smooth", "mixed"]  # the first is the quickest
NORMS = ["squared", "euclidean", "sum", "max", "plane"]


def rotation(rng: np.random.Generator, n: int) -> Array:
    return np.linalg.qr(rng.normal(size=(n, n)))[0]


def times(matrix: Array, vector: Array) -> Array:
    """A one-dimensional `matrix` stands for a diagonal one."""
    return matrix * vector if matrix.ndim == 1 else matrix @ vector


@dataclass(frozen=True)
class Piece:
    """``max(slopes @ u + offsets + bends * bowl(u))``, where the bowl is flat at 0."""

    slopes: Array
    offsets: Array
    bends: Array
    root: Array
    quadratic: bool  # otherwise the bowl grows linearly far out

    def __call__(self, u: Array) -> tuple[Any, Array]:
        image = times(self.root, u)
        square = image @ image
        if self.quadratic:
            bowl = square / 2
        else:
            length = np.sqrt(square + u.dtype.type(1))
            bowl, image = square / (length + u.dtype.type(1)), image / length
        values = self.slopes @ u + self.offsets + self.bends * bowl
        top = values.argmax()
        return values[top], self.slopes[top] + self.bends[top] * times(self.root.T, image)

    def astype(self, dtype: Any) -> "Piece":
        arrays = (self.slopes, self.offsets, self.bends, self.root)
        slopes, offsets, bends, root = (array.astype(dtype) for array in arrays)
        return Piece(slopes, offsets, bends, root, self.quadratic)

    @property
    def steepness(self) -> float:
        return 1 + float(np.linalg.norm(self.slopes, axis=1).max())


def random_piece(rng: np.random.Generator, kind: str, slope: Array) -> Piece:
    """It is 0 at 0, `slope` is a subgradient there, and less that slope it is coercive."""
    n = len(slope)
    active = 1 if kind == "smooth" else int(rng.integers(2, min(n, 13) + 3))
    slopes, offsets = rng.normal(size=(active, n)), np.zeros(active)
    slopes -= rng.dirichlet(np.full(active, 2.0)) @ slopes
    if kind == "polyhedral":
        walls = rotation(rng, n) * rng.uniform(1, 3, (n, 1))
        slopes = np.vstack([slopes, walls, -walls])
        offsets = np.append(offsets, -rng.uniform(0.05, 2, 2 * n))
    bends = rng.uniform(0.3, 2, len(slopes)) * (kind != "polyhedral")
    root = rng.uniform(0.5, 2, n)
    if n <= 50:
        root = root[:, None] * rotation(rng, n)
    return Piece(slopes + slope, offsets, bends, root, rng.random() < 0.6)


@dataclass(frozen=True)
class Region:
    """The set where ``norm(root @ (u - centre)) - level <= 0``."""

    norm: str
    root: Array
    centre: Array
    level: float = 0.0

    def __call__(self, u: Array) -> tuple[Any, Array]:
        root = self.root.astype(u.dtype, copy=False)
        image = root @ (u - self.centre.astype(u.dtype, copy=False))
        if self.norm == "squared":
            size, slope = image @ image, 2 * image @ root
        elif self.norm == "euclidean":
            size = np.sqrt(image @ image)
            slope = (image / size if size else image) @ root
        elif self.norm == "sum":
            size, slope = np.abs(image).sum(), np.sign(image) @ root
        elif self.norm == "max":
            top = np.abs(image).argmax()
            size, slope = abs(image[top]), np.sign(image[top]) * root[top]
        else:
            size, slope = image[0], root[0]
        return size - u.dtype.type(self.level), slope

    @property
    def normal(self) -> Array:
        return self(np.zeros(len(self.centre)))[1]

    def facing(self, gap: float) -> "Region":
        """The mirror image of a region whose edge is at 0, `gap` away from it."""
        return replace(self, root=-self.root, centre=gap * self.normal - self.centre)


def random_region(rng: np.random.Generator, norm: str, centre: Array) -> Region:
    """It holds `centre` well inside, and 0 on its edge, with a normal of length 1."""
    n = len(centre)
    root = rng.uniform(0.5, 2, (n, 1)) * rotation(rng, n)
    along = centre / np.linalg.norm(centre)
    if norm == "plane":
        root = root[:1] - (root[0] @ along + rng.uniform(0.3, 1)) * along
    elif norm == "sum" and n > 1:  # a kink at 0
        root[0] -= (root[0] @ along) * along
    length = np.linalg.norm(Region(norm, root, centre).normal)
    region = Region(norm, root / (np.sqrt(length) if norm == "squared" else length), centre)
    return replace(region, level=float(region(np.zeros(n))[0]))
