"""The curvature that linearised residuals lack: their own, weighed by the multipliers.

It decides the steps wherever a minimum has fewer kinks than variables, or large residuals.
"""

import numpy as np

from .._types import Array

_MAX_RANK = 40
# SR1's usual guard: no update from a miss that is this near to orthogonal to the move.
_ORTHOGONAL = 1e-4


class SecondOrder:
    """A symmetric rank-one estimate, as ``axes.T @ diag(values) @ axes``.

    Its positive part is `trusted` while that foresees f better than none does.
    """

    def __init__(self, n: int) -> None:
        self._axes, self._values = np.empty((0, n)), np.empty(0)
        self.trusted = False

    def rows(self) -> Array:
        """Half the sum of their squares is the term to add to the model."""
        positive = (self._values > 0) & self.trusted
        return self._axes[positive] * np.sqrt(self._values[positive])[:, None]

    def judge(self, move: Array, bend: float) -> None:
        """The Lagrangian rose by `bend` more over the `move` than its linearisation did."""
        foreseen = np.maximum(self._values, 0.0).dot(self._axes.dot(move) ** 2) / 2
        self.trusted = bool(abs(bend - foreseen) < abs(bend)) or not foreseen

    def update(self, move: Array, change: Array, lengths: Array) -> None:
        """The Lagrangian's slope had this `change`. `lengths` weigh the variables."""
        miss = change - (self._values * self._axes.dot(move)).dot(self._axes)
        along = float(miss.dot(move))
        sizes = np.linalg.norm(miss / lengths) * np.linalg.norm(move * lengths)
        if not _ORTHOGONAL * sizes < abs(along) < np.inf:
            return
        basis, parts = np.linalg.qr((np.vstack([self._axes, miss]) / lengths).T)
        small = (parts * np.append(self._values, 1 / along)) @ parts.T
        if np.isfinite(small).all():
            values, turn = np.linalg.eigh(small)
            kept = np.argsort(-np.abs(values))[:_MAX_RANK]
            self._axes, self._values = (basis @ turn[:, kept]).T * lengths, values[kept]
