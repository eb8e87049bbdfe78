"""A known term of which only the value and the proximal point are known."""

import math
from typing import Protocol

import numpy as np

from ..._types import EPS, Array
from ..dual_bound import Minorant
from .line_search import good_fraction

# Of the step: long, because many proxes are iterative and good to eight digits only.
_DIFFERENCE = 1e-3


class Foreign(Protocol):
    def value(self, x: Array) -> float: ...

    def prox(self, x: Array, t: float) -> tuple[Array, float]:
        """The proximal point, and the value there."""

    def inexactness(self, tolerance: float) -> str:
        """A remark for the message, if the prox was less exact than `tolerance`."""

    def inside(self, x: Array) -> Array:
        """The nearest point of its domain."""

    def add_tangent(self, line: Minorant, t: float) -> tuple[Minorant, Array]:
        """With the tangent that a step of size `t` finds, and the error of its slope."""


class ForeignStep:
    """As `Clipping`, in the Euclidean metric, with a Jacobian from differences."""

    def __init__(self, term: Foreign, centre: Array, t: float, metric: Array) -> None:
        self._term, self._centre = term, centre
        self.shape, self.size, self.curvature = metric, t, metric * t
        self._last: tuple[Array, Array, float] | None = None
        self._found: list[tuple[Array, Array, float]] = []

    def unclipped(self, slope: Array) -> Array:
        return -self.curvature * slope

    def step(self, raw: Array) -> Array:
        if self._last is None or not np.array_equal(raw, self._last[0]):
            self._last = raw, *self._term.prox(self._centre + raw, self.size)
        _, x, value = self._last
        d = x - self._centre
        self._found.append((d, x, value))
        return d

    def value(self, d: Array) -> float:
        return next(value for step, _, value in self._found if step is d)

    def point(self, d: Array) -> Array:
        return next(x for step, x, _ in self._found if step is d)

    def products(self, raw: Array, d: Array, directions: Array) -> Array:
        """The inner products of `directions` through the prox's Jacobian."""
        origin, x = self._centre + raw, self.point(d)
        length = max(_DIFFERENCE * np.linalg.norm(d), 1e-7 * np.linalg.norm(origin))
        images = np.zeros_like(directions)
        for image, direction in zip(images, directions, strict=True):
            if norm := math.sqrt(direction.dot(direction)):
                stride = length / norm or EPS * self.size
                moved = self._term.prox(origin - stride * direction, self.size)[0]
                image[:] = (x - moved) / stride
        products = directions @ images.T
        values, vectors = np.linalg.eigh((products + products.T) / 2)
        return (vectors * np.maximum(values, 1e-9 * abs(values[-1]))) @ vectors.T

    def fraction(self, raw: Array, shift: Array, push: Array, ascent: float) -> float:
        start = self.step(raw)
        return good_fraction(
            lambda s: ascent + push.dot(self.step(raw + s * shift) - start), ascent
        )
