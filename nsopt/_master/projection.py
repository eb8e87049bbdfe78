"""Projection on the bounds and linear rows, and the proof that they are empty."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

from .._types import EPS, Array
from .data import Box, Rows
from .dual_bound import dual_bound
from .solve import solve_master

# Rows that disagree by less, relative to their terms, were meant to agree.
_CONSISTENT = 1e-9
_REFINEMENTS = 3


class Projection(NamedTuple):
    """The nearest feasible point, and how far the rows must `give` way to admit it.

    If none was found, `x` misses the rows by `miss`, and they may be proven `empty`.
    """

    x: Array
    give: float = 0.0
    miss: float = 0.0
    empty: bool = False


def unit_rows(matrix: Array, offsets: Array) -> Rows:
    """The constraints ``offsets + matrix @ x <= 0`` with rows of length one."""
    if not len(offsets):
        return Rows(matrix, offsets, offsets, np.zeros(0, dtype=np.intp), 0, True)
    largest = np.abs(matrix).max(axis=1, initial=0.0)
    kept = (largest > 0) | (offsets > _CONSISTENT)
    largest[largest == 0] = 1.0
    matrix, offsets = matrix[kept] / largest[kept, None], offsets[kept] / largest[kept]
    norms = np.linalg.norm(matrix, axis=1)
    norms[norms == 0] = 1.0
    count = len(norms)
    owner = np.zeros(count, dtype=np.intp)
    return Rows(matrix / norms[:, None], offsets / norms, np.ones(count), owner, 0, True)


def project(
    rows: Rows, box: Box | None, x: Array, slack: float = _CONSISTENT
) -> Projection:
    """The rows give way by at most `slack`, relative to their terms."""
    inside = x if box is None else np.clip(x, *box)
    violation = (rows.offsets + rows.slopes @ inside).max() if len(rows.offsets) else 0.0
    if violation <= 0:
        return Projection(inside)
    if not rows.slopes.any(axis=1).all():
        return Projection(inside, miss=violation, empty=True)
    span = max(violation, np.abs(x - inside).max())
    ones, zeros = np.ones(len(x)), np.zeros(len(rows.offsets))
    step = solve_master(rows, box, ones, x, 1.0, zeros)
    # Far enough out, rounding would make any rows look satisfied.
    if step.feasible and np.abs(step.x - inside).max() <= 1e4 * span:
        return Projection(step.x)
    nearest = _least_violation(rows, box, inside, slack)
    if nearest.miss:
        return nearest
    widened = rows._replace(offsets=rows.offsets - nearest.give)
    step = solve_master(widened, box, ones, x, 1.0, zeros)
    return nearest._replace(x=step.x) if step.feasible else nearest


def _least_violation(rows: Rows, box: Box | None, x: Array, slack: float) -> Projection:
    """Minimise the worst violation with HiGHS, whose answers are checked.

    Its tolerances are absolute, so each round is scaled to the violation left.
    """
    n = len(x)
    lower, upper = (np.full(n, -np.inf), np.full(n, np.inf)) if box is None else box
    matrix = np.column_stack([rows.slopes, -np.ones(len(rows.offsets))])
    cost = np.append(np.zeros(n), 1.0)
    weights = None
    for rounds_left in range(_REFINEMENTS, -1, -1):
        values = rows.offsets + rows.slopes @ x
        worst = max(values.max(), 0.0)
        size = (np.abs(rows.offsets) + np.abs(rows.slopes) @ np.abs(x))[values >= worst / 2]
        size = size.max(initial=0.0)
        if worst <= 64 * EPS * size or not rounds_left:
            break
        room = np.column_stack([lower - x, upper - x]) / worst
        answer = linprog(
            cost,
            matrix,
            -values / worst,
            bounds=np.vstack([room, [0.0, np.inf]]),
            options={"maxiter": 100 * (n + len(values))},
        )
        if answer.status != 0:
            break
        x = np.clip(x + worst * answer.x[:n], lower, upper)
        weights = np.maximum(-answer.ineqlin.marginals, 0.0)
    if worst <= slack * size:
        return Projection(x, give=2 * worst)
    empty = weights is not None and dual_bound(rows, box, weights, x, np.ones(n), 1e-11) > 0
    return Projection(x, miss=worst, empty=empty)
