"""Keeping a Newton step's multipliers nonnegative.

The factor gives the step ``y @ root`` that ignores their signs, with ``y`` at a `peak`.
The best one that heeds them has the nearest ``y`` in a polyhedron, whose normals are the
columns of `root`.
"""

import math

import numpy as np

from ..._types import Array
from ..problem import Effort
from ..solvers.lapack import solve_positive
from ..solvers.quadprog import shortest_vector

_FEW_MEMBERS = 24  # quadprog then takes less than the calls to NumPy would
_MAX_EXCHANGES = 6
_EXCHANGED_TO = 1e-9  # of the step: what rounding may leave of a multiplier held at zero
# A step this many times the multipliers comes from dependent rows, and its signs mislead.
_DEPENDENT = 100.0
_MAX_WALKS, _MAX_ZEROS = 4, 400  # these bound the time of one step


def signed_step(root: Array, gradient: Array, held: Array, effort: Effort) -> Array | None:
    """The best change that leaves `held` nonnegative, or a good one."""
    peak = root.dot(gradient)
    unsigned, radius = peak.dot(root), math.sqrt(peak.dot(peak))
    if not 0 < radius < math.inf:
        return None
    if (held + unsigned).min() >= 0:
        return unsigned
    if len(held) <= _FEW_MEMBERS:
        answer = shortest_vector(root, -(held + unsigned), radius)
        if answer is None:
            return None
        change = (peak + answer[0]).dot(root)
        change[answer[1]] = -held[answer[1]]
        return np.maximum(change, -held)
    dependent = -unsigned.min() > _DEPENDENT * held.max()
    found = None if dependent else _exchanged(root, unsigned, held)
    return _walked(root, peak, held, effort) if found is None else found


def _exchanged(root: Array, unsigned: Array, held: Array) -> Array | None:
    """Block pivoting: hold at zero all that turn negative, and free all that pull away."""
    change, zeros = unsigned, np.empty(0, dtype=np.intp)
    for _ in range(_MAX_EXCHANGES):
        negative = np.flatnonzero(held + change < 0)
        if not len(negative):
            return change
        zeros = np.concatenate([zeros, negative])
        normals, short = root.take(zeros, axis=1), -(held + unsigned)[zeros]
        products = normals.T.dot(normals)
        pushes = solve_positive(products, short)
        while pushes is not None and pushes.min() < 0 < pushes.max():
            kept = np.flatnonzero(pushes > 0)
            zeros, short, normals = zeros[kept], short[kept], normals.take(kept, axis=1)
            products = products.take(kept, axis=0).take(kept, axis=1)
            pushes = solve_positive(products, short)
        if pushes is None or not pushes.max() > 0:
            return None
        change = unsigned + normals.dot(pushes).dot(root)
        if not np.abs((held + change)[zeros]).max() <= _EXCHANGED_TO * np.abs(change).max():
            return None
        change[zeros] = -held[zeros]
    return None


def _walked(root: Array, peak: Array, held: Array, effort: Effort) -> Array:
    """Go towards the peak, and hold each multiplier that reaches zero on the way.

    Every move gains, so it may stop anywhere. Those that pull away from zero at the end of
    one walk are freed for the next.
    """
    columns, y, total = root.T.copy(), np.zeros(len(peak)), np.zeros(len(held))
    axes = np.empty((min(*root.shape, _MAX_ZEROS), len(peak)))
    zeros: list[int] = []
    for _ in range(_MAX_WALKS):
        if zeros:
            axes[: len(zeros)] = np.linalg.qr(columns[zeros].T)[0].T
        way = _beside(axes[: len(zeros)], peak - y)
        while len(zeros) < len(axes):
            effort.seconds_left()
            change = columns.dot(way)
            change[zeros] = 0.0
            rates = change / (held + total + 1e-100)
            first = int(rates.argmin())
            share = 1 / max(-rates.item(first), 1.0)
            y += share * way
            total = np.maximum(total + share * change, -held)
            if share == 1:
                break
            total[first] = -held[first]
            axis = _beside(axes[: len(zeros)], columns[first])
            axes[len(zeros)] = axis = axis / math.sqrt(axis.dot(axis))
            zeros.append(first)
            way = (1 - share) * (way - axis.dot(way) * axis)
        spanned = axes[: len(zeros)]
        try:
            pushes = np.linalg.solve(spanned.dot(columns[zeros].T), spanned.dot(y - peak))
        except np.linalg.LinAlgError:
            break
        if not (pushes < 0).any():
            break
        zeros = np.compress(pushes >= 0, zeros).tolist()
    return total


def _beside(axes: Array, vector: Array) -> Array:
    """The part of `vector` orthogonal to the `axes`. Twice, as most of it may cancel."""
    vector = vector - axes.dot(vector).dot(axes)
    return vector - axes.dot(vector).dot(axes)
