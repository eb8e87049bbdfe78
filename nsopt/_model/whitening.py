"""Coordinates in which the cuts' slopes are equally large in every direction.

In them a valley is as steep as its walls, whatever the units and however it is turned.
"""

import numpy as np

from .._inexact import slope_error
from .._types import TINY, Array

# The rounding of many slopes adds up as squares, so it stays this far below its bound.
_BELOW_BOUND = 8.0


def principal_moves(
    slopes: Array, shape: Array, first_slope: Array, level: float = 0.0
) -> tuple[Array, Array]:
    """Moves ``shape @ z`` as columns, and how steep `slopes` are along each.

    Every slope counts the same, whatever its length. Where they are level but for
    rounding, or to the share `level` of their terms, the steepness is 0, and
    stretching that move would chase noise.
    """
    seen = slopes @ shape
    lengths = np.linalg.norm(seen, axis=1, keepdims=True) + TINY
    _, sizes, axes = np.linalg.svd(seen / lengths, full_matrices=len(seen) < len(shape))
    moves, sizes = shape @ axes.T, np.append(sizes, np.zeros(len(axes) - len(sizes)))
    terms = np.linalg.norm(slopes / lengths, axis=0)
    errors = slope_error(terms, first_slope * np.linalg.norm(1 / lengths)) / _BELOW_BOUND
    noise = (errors + level * terms).dot(np.abs(moves)) + max(level, 1e-15) * sizes[0]
    return moves, np.where(sizes > noise, sizes, 0.0)
