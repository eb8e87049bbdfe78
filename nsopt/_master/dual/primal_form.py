"""A QP of size n, which finds the rows to use where they far outnumber the variables.

Its unknowns are the step and each piece's height. It is solved only roughly, with each
row relaxed by a different small amount so that no two tie and quadprog cannot cycle
between them. The dual ascent then refines and checks its multipliers.
"""

import math

import numpy as np

from ..._sizes import MAX_PRIMAL_UNKNOWNS
from ..._types import TINY, Array
from ..data import Rows
from ..problem import Effort
from ..solvers.quadprog import shortest_with_multipliers

_ROWS_PER_UNKNOWN = 3
_MAX_ROUNDS = 12
_RELAXATION = 1e-10
# Rows nearer to parallel than this mostly stand in for each other.
_ALIKE = 0.9


def crowded(rows: Rows, excess: Array) -> bool:
    unknowns = rows.slopes.shape[1] + rows.pieces
    if unknowns > MAX_PRIMAL_UNKNOWNS or len(excess) < _ROWS_PER_UNKNOWN * unknowns + 100:
        return False
    return bool(np.count_nonzero(excess > 0) > unknowns + 50)


def primal_multipliers(
    rows: Rows, base: Array, curvature: Array, weights: Array, effort: Effort
) -> Array | None:
    """Nearly optimal multipliers for the rows ``base + slopes @ d``, or None."""
    pieces, owner, root = rows.pieces, rows.owner, np.sqrt(curvature)
    slopes, n = rows.slopes * root, len(root)
    tops = np.full(pieces + 1, -np.inf)
    np.maximum.at(tops, owner, base)
    tops[pieces] = 0.0
    heights = base - tops[owner]
    # The heights get the curvature 1 / spring^2, far too little to hold them back.
    aggregate = weights.dot(slopes)
    decrease = aggregate.dot(aggregate) / 2 - weights.dot(heights)
    steepest = np.einsum("ij,ij->i", slopes, slopes)[owner < pieces].max(initial=0.0)
    spring = math.sqrt(100 * min(max(decrease, 0.0), steepest * pieces)) if pieces else 0.0
    lifts = spring * (owner[:, None] == np.arange(pieces))
    normals = np.concatenate([-slopes, lifts], axis=1)
    limits = heights + spring * spring * (owner < pieces)
    lengths = np.sqrt(np.einsum("ij,ij->i", normals, normals)) + TINY
    normals /= lengths[:, None]
    limits /= lengths
    radius = 1e3 * max(spring * math.sqrt(pieces), limits.max())
    if not 0 < radius < math.inf:
        return None
    limits -= _RELAXATION * radius * 1e-3 * (1 + np.sin(np.arange(len(limits))) ** 2)

    working, found = weights.nonzero()[0], None
    violation = limits - normals.dot(np.append(-aggregate, np.zeros(pieces)))
    for _ in range(_MAX_ROUNDS):
        violation[working] = -np.inf
        entering = _diverse(normals[:, :n], violation, found is None, n + pieces)
        if found is not None and len(entering) < 5:
            break
        effort.spend()
        working = np.concatenate([working, entering])
        answer = shortest_with_multipliers(normals[working].T, limits[working], radius)
        if answer is None:
            break
        found = np.zeros(len(limits))
        found[working] = answer[1] / lengths[working]
        violation = limits - normals.dot(answer[0])
        working = working[np.argsort(-violation[working])[: 2 * (n + pieces)]]
    if found is None:
        return None
    totals = np.bincount(owner, found, pieces + 1)
    totals[pieces] = totals[:pieces].mean() if pieces else 1.0
    return found / totals[owner] if totals.all() else None


def _diverse(normals: Array, violation: Array, any_sign: bool, unknowns: int) -> Array:
    """Violated rows, first those that no more violated one resembles."""
    count = np.count_nonzero(violation > (-np.inf if any_sign else 0.0))
    worst = np.argsort(-violation)[: min(count, 8 * unknowns)]
    wanted = (_ROWS_PER_UNKNOWN - 1) * unknowns
    if len(worst) <= wanted:
        return worst
    unit = normals[worst].astype(np.float32)
    unit /= np.linalg.norm(unit, axis=1, keepdims=True) + 1e-30
    betters = np.tril(unit @ unit.T > _ALIKE, -1).sum(axis=1)
    return worst[betters.argsort(kind="stable")[:wanted]]
