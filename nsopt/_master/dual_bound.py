"""What a set of multipliers proves, computed from the rows alone."""

import math

import numpy as np

from .._types import EPS, Array
from .data import Box, Rows


def aggregate(rows: Rows, weights: Array, x: Array) -> tuple[float, Array, Array]:
    """The combined row's value at `x`, its slope, and the size of that slope's terms."""
    slope = weights.dot(rows.slopes)
    used = weights.nonzero()[0]
    terms = np.zeros(len(x))
    block = max(2**18 // len(x), 1)
    for start in range(0, len(used), block):
        chosen = used[start : start + block]
        terms += weights[chosen].dot(np.abs(rows.slopes[chosen]))
    return float(weights.dot(rows.offsets) + slope.dot(x)), slope, terms


def objective_terms(rows: Rows, weights: Array, x: Array) -> Array:
    """The terms of the cuts alone.

    Dependent constraints can have huge multipliers that cancel. Their rounding counts
    against a certificate, and must not excuse it.
    """
    return aggregate(rows, weights * (rows.owner < rows.pieces), x)[2]


def dual_bound(
    rows: Rows,
    box: Box | None,
    weights: Array,
    x: Array,
    scale: Array,
    rounding: float = 64 * EPS,
) -> float:
    """The minimum over `box` of the rows combined by `weights`, less its rounding.

    A slope towards a missing bound gives -inf, unless it is below `rounding`
    relative to the terms that cancelled in it, in the units `scale`.
    """
    value, slope, terms = aggregate(rows, weights, x)
    cancelled = (terms / scale).max()
    if rows.constrained and rows.pieces:
        own = objective_terms(rows, weights, x)
        cancelled = min(cancelled, 1e3 * (own / scale).max())
    flat = np.abs(slope) <= rounding * cancelled * scale
    if box is None:
        travel = np.where(flat, 0.0, np.inf)
    else:
        travel = np.where(slope > 0, x - box.lower, box.upper - x)
        travel[flat & (travel == np.inf)] = 0.0
    if travel.max() == np.inf:
        return -math.inf
    size = weights.dot(np.abs(rows.offsets)) + terms.dot(np.abs(x))
    drop = np.abs(slope).dot(travel)
    return float(value - drop - 8 * EPS * (size + drop))
