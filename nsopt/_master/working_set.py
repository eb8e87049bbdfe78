"""Which rows the next Newton step works on, and in what precision."""

import math

import numpy as np

from .._types import Array
from .data import Rows

# A spare row may save a pass and costs a pivot, which only a small QP makes cheaply.
_SPARE_ROWS = 8
_SMALL_SUPPORT = 40
_MAX_IDLE_PASSES = 4


class Refinement:
    """Follows the passes, to tell when rounding has begun to matter.

    From then on steps are `precise`. Rounding can make any row look violated, so
    while the rows in use disagree, by `unsettled`, no others enter.
    """

    def __init__(self) -> None:
        self.precise = self.exhausted = False
        self.unsettled = 0.0
        self._idle = 0
        self._shape = b""
        self._disagreement = self._t = math.inf

    def observe(
        self, support: Array, free: Array | None, excess: Array, t: float, slow: bool
    ) -> None:
        shape = support.tobytes() + (b"" if free is None else free.tobytes())
        disagreement = float(np.abs(excess[support]).max(initial=0.0))
        if shape == self._shape and 0.9 * self._t < t < 1.1 * self._t:
            self._idle += disagreement >= 0.5 * self._disagreement
            self._disagreement = min(disagreement, self._disagreement)
        else:
            self._idle, self._disagreement = 0, disagreement
        self._shape, self._t = shape, t
        self.precise = self.precise or slow or self._idle > 0
        self.exhausted = self._idle > _MAX_IDLE_PASSES
        settling = self.precise and self._idle < 3 and disagreement > 0.01 * excess.max()
        self.unsettled = disagreement if settling else 0.0


def working_set(
    rows: Rows, weights: Array, support: Array, excess: Array, refinement: Refinement
) -> tuple[Array, Array]:
    """The rows in use and those likeliest to enter, and apart, each piece's heaviest."""
    references = rows.highest(weights, support)
    rank = -excess
    rank[support] = -np.inf
    size = len(support)
    if not refinement.unsettled:
        spare = 0 if refinement.precise or size > _SMALL_SUPPORT else _SPARE_ROWS
        size = min(int(np.count_nonzero(rank < 0)), 20 + 2 * size) + spare
    rank[references] = np.inf
    return rank.argsort()[: min(size, len(weights)) - rows.pieces], references
