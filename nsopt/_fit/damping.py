"""What keeps a fit's steps short: ``mu * |lengths * d|**2 / 2``, as in Levenberg-Marquardt.

The `lengths` are those of the Jacobian's columns, so units and offsets have no effect.
"""

import numpy as np

from .._types import Array
from .model import FitModel

# The first `mu` and the least. At 1, changing the residuals by their size costs f's size.
_FIRST, _LEAST = 1e-2, 1e-12
# A column that collapses would let its variable run away, so it fades slowly, after Moré.
_FADING = 0.5
# Shares of its promise: a step that gains more was too short, and one below too long.
_GOOD, _POOR = 0.5, 0.25
# A good step leaves at most this share of `mu` for what the residuals did unforeseen.
_CAUTION = 0.3
_SHORTER = 5.0  # the most by which one poor step shortens the next


class Damping:
    """`ranges` are the moves that would change the residuals by their own size, and
    `sizes` the largest that the variables have been.
    """

    def __init__(self, guessed: Array) -> None:
        """A variable that shows no size has the `guessed` one."""
        self._guessed = guessed
        self._columns = self.sizes = np.zeros(len(guessed))
        self._failures = 0
        self.lengths = self.ranges = guessed
        self.mu = self.least = self._unit = self._spread = 0.0

    def follow(self, model: FitModel, size: float, spread: float, aim: float) -> None:
        """To a centre where f has this `size` and the residuals this `spread`.

        No range exceeds its variable's size, however flat it is here. And however steep,
        the `least` damping lets it move that far for a gain of `aim`.
        """
        self._columns = np.maximum(model.columns, _FADING * self._columns)
        self.sizes = np.maximum(self.sizes, np.abs(model.centre.x))
        by_slope = float(np.linalg.norm(model.columns * self._guessed))
        self._spread = spread or self._spread or by_slope or 1.0
        unsized = np.where(model.columns > 0, np.inf, self._guessed)
        sizes = np.where(self.sizes > 0, self.sizes, unsized)
        self.lengths = np.maximum(self._columns, self._spread / sizes)
        self.ranges = self._spread / self.lengths
        self._unit = (size or self._spread) / self._spread**2
        longest = (self.lengths * np.where(self.sizes > 0, self.sizes, self._guessed)).max()
        self.least = min(_LEAST * self._unit, aim / longest**2)
        self.mu = max(self.mu or _FIRST * self._unit, self.least)

    @property
    def relative(self) -> float:
        return self.mu / self._unit

    def length(self, move: Array) -> float:
        """In ranges."""
        return float(np.linalg.norm(move / self.ranges))

    def release(self) -> None:
        self.mu = self.least

    def learn(self, move: Array, promised: float, gained: float, nonlinear: float) -> None:
        """From a step, over which the residuals were `nonlinear` by this share."""
        ratio = gained / promised
        self._failures = 0 if ratio > 0 else self._failures + 1
        if ratio > _GOOD:
            missed = min(abs(1 - ratio), 1 - _GOOD)
            eased = self.mu * max(missed, min(nonlinear, _CAUTION))
            self.mu = min(self.mu, max(eased, _LEAST * self._unit))
        elif not ratio > _POOR:
            # By the parabola through both values. Each further failure in a row counts
            # double, after Nielsen.
            shorter = min(max(1 - ratio, 1.0), _SHORTER) * 2 ** max(self._failures - 1, 0)
            self.shorten(move, promised, shorter)

    def shorten(self, move: Array, promised: float, factor: float) -> None:
        """Among kinks a step may not notice a larger `mu`, so it is set by the length."""
        squared = float(np.sum((self.lengths * move) ** 2))
        self.mu = max(2 * self.mu, factor * promised / squared if squared else 0.0)
