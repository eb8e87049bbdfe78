"""What keeps a fit's steps short: ``mu * |lengths * d|**2 / 2``, as in Levenberg-Marquardt.

The `lengths` are those of the Jacobian's columns, so units and offsets have no effect.
"""

import numpy as np

from .._types import TINY, Array
from .model import FitModel

# In a unit of `mu` at which changing the residuals by their size costs f's size: the
# first, and the least at which rounding does not push variables along a level valley.
_FIRST, _SAFE = 1e-2, 1e-12
# It goes lower by this factor to look for a valley of linear residuals, and to follow one.
_DEEPER = 1e-4
_HELD = 0.1  # of a step's promise: if it cost more in damping, that is what ended it
# Among many variables some are near 0 by chance. So the share of them whose sizes matter
# least count as larger, by at most this factor.
_SMALLEST, _LIFT = 0.1, 30.0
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

    def __init__(self, guessed: Array, origin: Array | None) -> None:
        """A variable that shows no size has the `guessed` one. With an `origin`, those are
        the user's own sizes, of moves from there.
        """
        self.lengths = self.ranges = self._guessed = guessed
        self._columns = self._origin = self._largest = self.sizes = np.zeros(len(guessed))
        if origin is not None:
            self._origin, self._largest = origin, guessed
        self.mu = self._unit = self._stake = self._over_sizes = 0.0
        self._spread = self._widest = 0.0
        self._floor, self._linear, self._failures = _SAFE, True, 0

    def follow(self, model: FitModel, size: float, spread: float, aim: float) -> None:
        """To a centre where f has this `size` and the residuals this `spread`.

        No range exceeds its variable's size, however flat it is here. And however steep,
        the `least` damping lets it move that far for a gain of `aim`.
        """
        self._columns = np.maximum(model.columns, _FADING * self._columns)
        self._largest = np.maximum(self._largest, np.abs(model.centre.x - self._origin))
        by_slope = float(np.linalg.norm(model.columns * self._guessed))
        self._spread = spread or self._spread or by_slope or 1.0
        self._widest = max(self._widest, self._spread)
        self.sizes = _lifted(self._largest, model.columns)
        sizes = np.where(self.sizes > 0, self.sizes, self._guessed)
        capped = (self.sizes > 0) | (model.columns == 0)
        self.lengths = np.maximum(self._columns, capped * self._spread / sizes)
        self.ranges = self._spread / self.lengths
        self._unit = (size or self._spread) / self._spread / self._spread
        self._over_sizes = aim / (self.lengths * sizes).max() ** 2
        if not self.mu:
            self._stake = min(size, float(np.abs(model.centre.jac).dot(self.sizes)))
        self.mu = max(self.mu or _FIRST * self._unit, self.least)

    @property
    def least(self) -> float:
        relative = min(self._floor, _SAFE * (_DEEPER if self._linear else 1.0))
        return max(min(relative * self._unit, self._over_sizes), TINY)

    def diagonal(self) -> Array:
        """To move by its whole size, a variable must earn an even share of what is at
        stake: the last promise, as far as the residuals were nonlinear. Or else a weak one
        is thrown to where it has no effect, for next to nothing.
        """
        sizes = np.where(self.sizes > 0, self.sizes, np.inf)
        return np.maximum(self.mu * self.lengths**2, self._stake / len(sizes) / sizes**2)

    def units(self, x: Array) -> Array:
        """Over which the residuals near `x` may bend. They do not shrink as those do."""
        widest = self.ranges * (self._widest / self._spread)
        # One wild residual stretches all the ranges, which sizes must then bound.
        least = np.minimum(self.ranges, np.where(self.sizes > 0, self.sizes, self._guessed))
        return np.minimum(widest, np.maximum(np.abs(x - self._origin), least))

    def length(self, move: Array) -> float:
        """In ranges."""
        return float(np.linalg.norm(move / self.ranges))

    def release(self) -> None:
        self.mu, self._stake = self.least, 0.0

    def learn(self, move: Array, promised: float, gained: float, nonlinear: float) -> None:
        """From a step, over which the residuals were `nonlinear` by this share."""
        ratio = gained / promised
        self._failures = 0 if ratio > 0 else self._failures + 1
        self._stake = promised * min(nonlinear, 1.0)
        self._linear = self._linear and nonlinear < _DEEPER
        if ratio > _GOOD:
            if self.mu * self._squared(move) > _HELD * promised:
                self._floor = min(self._floor, _DEEPER * self.mu / self._unit)
            missed = min(abs(1 - ratio), 1 - _GOOD)
            eased = self.mu * max(missed, min(nonlinear, _CAUTION))
            self.mu = min(self.mu, max(eased, self._floor * self._unit))
        elif not ratio > _POOR:
            # By the parabola through both values. Each further failure in a row counts
            # double, after Nielsen.
            shorter = min(max(1 - ratio, 1.0), _SHORTER) * 2 ** max(self._failures - 1, 0)
            self.shorten(move, promised, shorter)

    def shorten(self, move: Array, promised: float, factor: float) -> None:
        """Among kinks a step may not notice a larger `mu`, so it is set by the length."""
        squared = self._squared(move)
        self.mu = max(2 * self.mu, factor * promised / squared if squared else 0.0)

    def _squared(self, move: Array) -> float:
        return float(np.sum((self.lengths * move) ** 2))


def _lifted(sizes: Array, columns: Array) -> Array:
    worth = columns * sizes
    if not (sized := worth > 0).any():
        return sizes
    least = np.quantile(worth[sized], _SMALLEST, method="lower")
    return sizes * np.clip(least / np.where(sized, worth, least), 1.0, _LIFT)
