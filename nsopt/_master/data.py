"""What goes into a master problem and what comes out."""

from typing import NamedTuple

import numpy as np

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

    def model(self, points: Array) -> Array:
        """The model's value at a point, or at each row of `points`."""
        values = points.dot(self.slopes.T) + self.offsets
        if self.pieces == 1 and not self.constrained:
            return values.max(axis=-1)
        tops = np.full((self.pieces + 1, *points.shape[:-1]), -np.inf)
        np.maximum.at(tops, self.owner, values.T)
        return tops[:-1].sum(axis=0)

    def highest(self, scores: Array, among: Array) -> Array:
        """For each piece, which of the rows `among` has the highest score."""
        ascending = among[scores[among].argsort()]
        highest = np.empty(self.pieces + 1, dtype=np.intp)
        highest[self.owner[ascending]] = ascending
        return highest[:-1]


class Box(NamedTuple):
    lower: Array
    upper: Array

    def clip(self, x: Array) -> Array:
        """As `np.clip`, without the overhead that would dominate a small step."""
        return np.minimum(np.maximum(x, self.lower), self.upper)


class Level(NamedTuple):
    """Let the step size vary in ``[t_min, t_max]`` until the model equals `value`."""

    value: float
    t_min: float
    t_max: float

    def miss(self, reached: float, t: float) -> float:
        """How far the model is above `value`, or 0 if `t` may not move to mend that."""
        miss = reached - self.value
        blocked = t >= self.t_max * (1 - 1e-4) if miss > 0 else t <= self.t_min * (1 + 1e-4)
        return 0.0 if blocked else miss

    def stretch_range(self, t: float, most: float) -> tuple[float, float]:
        """The relative changes open to `t`, within a factor of `most`."""
        return max(self.t_min / t, 1 / most) - 1, min(self.t_max / t, most) - 1

    def clamped(self, t: float) -> float:
        """`t`, or exactly the limit that it is at but for rounding."""
        if t <= self.t_min * (1 + 1e-4):
            return self.t_min
        return self.t_max if t >= self.t_max * (1 - 1e-4) else t


class Accuracy(NamedTuple):
    """Allow a duality gap of `relative` times the step's decrease below `baseline`.

    Without a baseline, the proximal term stands in for that decrease.
    """

    relative: float
    baseline: float | None = None

    def allowed(self, floor: float, proximal: float, level: Level | None) -> float:
        if self.baseline is None:
            return self.relative * proximal
        reached = floor if level is None else max(floor, level.value)
        return self.relative * abs(self.baseline - reached)


class Step(NamedTuple):
    """A solution. On the feasible set, ``f(z) >= floor + slope @ (z - x)``."""

    x: Array
    model: float
    floor: float
    slope: Array
    t: float
    weights: Array
    feasible: bool
