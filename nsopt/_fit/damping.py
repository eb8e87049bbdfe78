"""What keeps a fit's steps short: ``mu * |lengths * d|**2 / 2``, as in Levenberg-Marquardt.

The `lengths` are those of the Jacobian's columns, so units and offsets have no effect.
"""

import numpy as np

from .._types import TINY, Array
from .model import FitModel

# Of the `mu` at which a step that changes the residuals by their size costs f's size.
_FIRST = 0.01
_LEAST = 1e-12
# A column that collapses would let its variable run away, so it fades slowly, after Moré.
_FADING = 0.5
# A variable's own size counts for at least this share of the residuals' size.
_SIZE_WORTH = 1.0
_GOOD, _POOR = 0.5, 0.25
_EASE = 1.0
_SHORT_MIN, _SHORT_MAX = 2.0, 10.0


class Damping:
    """`ranges` are the moves that would change the residuals by their own size."""

    def __init__(self, n: int) -> None:
        self.lengths, self._sizes = np.zeros(n), np.zeros(n)
        self.mu = self._natural = self.spread = 0.0

    def follow(self, model: FitModel, guessed: Array, least: float) -> None:
        """A variable that shows no size has the `guessed` one. f counts as `least`."""
        x, columns = model.centre.x, model.columns
        self._sizes = np.maximum(self._sizes, np.abs(x))
        spread = float(np.linalg.norm(model.centre.fit.residuals))
        self.spread = spread or self.spread or float(np.linalg.norm(columns * guessed)) or 1.0
        sizes = np.where(self._sizes > 0, self._sizes, np.where(columns > 0, np.inf, guessed))
        self._columns = np.maximum(columns, _FADING * getattr(self, "_columns", 0.0))
        self.lengths = np.maximum(self._columns, _SIZE_WORTH * self.spread / sizes)
        self.ranges = self.spread / self.lengths
        self._natural = max(model.size, least) / self.spread**2
        self.mu = max(self.mu or _FIRST * self._natural, _LEAST * self._natural)

    @property
    def diagonal(self) -> Array:
        return self.mu * self.lengths**2

    @property
    def least(self) -> Array:
        return _LEAST * self._natural * self.lengths**2

    def release(self) -> None:
        self.mu = _LEAST * self._natural

    def learn(self, move: Array, promised: float, gained: float, bent: float) -> None:
        """`bent` is the share of the residuals' change that their tangents missed."""
        ratio = gained / promised
        if ratio > _GOOD:
            self.mu *= max(_EASE * min(abs(1 - ratio), 1 / 3 if ratio > 1 else 1), min(bent, _BENT), _LEAST)
        elif not ratio > _POOR:
            # The bottom of the parabola through the two values.
            shorter = min(max(2 * (1 - ratio), _SHORT_MIN), _SHORT_MAX)
            length = float(np.linalg.norm(self.lengths * move))
            self.mu = max(2 * self.mu, _K * shorter * promised / (length**2 + TINY))
_BENT = 0.3
_K = 0.5
