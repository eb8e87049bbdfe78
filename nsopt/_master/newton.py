"""One Newton step on the multipliers of a working set.

In each piece the heaviest row is the reference, and takes up the changes of the
others. That removes the equalities, so the QP has as many variables as there
are kinks, however many pieces there are. Its constraints say that no multiplier
turns negative. One multiplier of each piece is always positive, so those that
are active together are independent, whatever the cuts are.
"""

import math
from typing import NamedTuple

import numpy as np

from .._types import TINY, Array
from .curvature import Directions, Gram, cholesky_inverse, hessian, qr_inverse
from .data import Rows
from .qp import solve_qp

# A ridge in proportion to the residual keeps the unconstrained maximiser, where
# quadprog starts, within 1e8 of the answer, and vanishes as the steps converge.
_DAMPING = 1e-7
MAX_STRETCH = 64.0
_SLACK_SCALE = 1 / (16 * MAX_STRETCH)


class Stretch(NamedTuple):
    """The freedom to scale all multipliers by ``1 + s``, for ``low <= s <= high``."""

    aggregate: Array
    residual: float
    low: float
    high: float


class Move(NamedTuple):
    """New multipliers ``weights * (1 + stretch) + change``, exactly 0 on `dropped`."""

    change: Array
    stretch: float
    ascent: float
    dropped: Array


def newton_move(
    rows: Rows,
    weights: Array,
    values: Array,
    working: Array,
    references: Array,
    curvature: Array,
    stretch: Stretch | None,
    gram: Gram | None,
    precise: bool,
) -> Move | None:
    """Maximise the dual's quadratic model, whose primal metric is `curvature`."""
    owner, held = rows.owner[working], weights[working]
    size, pieces = len(working), rows.pieces
    paired = None
    unit: Array | float = 1.0
    if rows.constrained:
        paired = (owner < pieces).astype(float)
        partners = np.append(references, 0)[owner]
        gradient = values[working] - paired * values[partners]
        unit = np.where(paired, 1.0, _multiplier_unit(rows, weights, values, curvature))
    else:
        partners = references[owner]
        gradient = values[working] - values[partners]
    extra = None
    if stretch is not None:
        extra = stretch.aggregate
        gradient = np.append(gradient, stretch.residual)
        held = np.append(held, 1.0)
        if rows.constrained:
            unit = np.append(unit, 1.0)

    directions = Directions(rows.slopes, working, partners, paired, extra)
    matrix, noise = hessian(directions, curvature, gram)
    diagonal = np.abs(matrix.diagonal())
    pull = np.abs(gradient) / unit if rows.constrained else np.abs(gradient)
    wanted = np.where(held, gradient, np.maximum(gradient, 0.0))
    gain = float((wanted * wanted / (diagonal + pull + TINY)).max())
    if not 0 < gain < math.inf:
        return None
    unwanted = wanted - gradient
    ridge = _DAMPING * (pull + gain / (unit * unit) + unwanted * unwanted * (100 / gain))
    factor = None if precise else cholesky_inverse(matrix, ridge + noise)
    if factor is None:
        factor = qr_inverse(directions, curvature, diagonal, ridge)

    scale = _SLACK_SCALE / (held + np.sqrt(gain / (diagonal + ridge)))
    normals, limits = _constraints(
        owner, held[:size], scale[:size], weights[references], stretch
    )
    root = math.sqrt(gain)
    answer = solve_qp(factor * root, gradient / gain, normals, limits)
    if answer is None:
        return None
    z, active = answer

    growth = 0.0 if stretch is None else min(max(z[-1], stretch.low), stretch.high)
    kept = held[:size] if stretch is None else held[:size] * (1 + growth)
    delta = np.maximum(z[:size], -kept)
    bounds = active[active < size]
    delta[bounds] = -kept[bounds]
    dropped = working[bounds]
    taken = np.bincount(owner, delta, pieces)[:pieces]
    left = weights[references] * (1 + growth) - taken
    if len(bounds) < len(active) or left.min(initial=0.0) < 0:
        # The QP's rounding goes to the piece's other rows, to keep the sum exact.
        emptied = left < 0
        emptied[active[(active >= size) & (active < size + pieces)] - size] = True
        leftover = np.append(left * emptied, 0.0)
        delta += (kept + delta) * (leftover / (1 + growth - leftover))[owner]
        taken = np.bincount(owner, delta, pieces)[:pieces]
        dropped = np.concatenate([dropped, references[emptied]])
    change = np.zeros(len(weights))
    change[working] = delta
    change[references] = -taken
    ascent = float(gradient[:size].dot(delta))
    if stretch is not None:
        ascent += growth * stretch.residual
    return Move(change, growth, ascent, dropped)


def _multiplier_unit(rows: Rows, weights: Array, values: Array, curvature: Array) -> float:
    """The likely size of a constraint's multiplier, which no simplex confines."""
    violation = values[rows.owner == rows.pieces].max(initial=0.0)
    reach = curvature.max()
    return max(weights.dot(rows.norms), violation / reach if reach else violation, 1e-100)


def _constraints(
    owner: Array, held: Array, scale: Array, reserve: Array, stretch: Stretch | None
) -> tuple[Array, Array]:
    """Columns for the working rows, for the references, and for the stretch."""
    size, pieces = len(owner), len(reserve)
    stretched = stretch is not None
    width = size + pieces + 2 * stretched
    normals = np.zeros((size + stretched, width))
    normals.ravel()[: size * (width + 1) : width + 1] = scale
    normals[:size, size : size + pieces] = (
        owner[:, None] == np.arange(pieces)
    ) * -_SLACK_SCALE
    limits = np.empty(width)
    limits[:size] = -scale * held
    limits[size : size + pieces] = -_SLACK_SCALE * reserve
    if stretch is not None:
        normals[-1, :-2] = -limits[:-2]
        normals[-1, -2:] = _SLACK_SCALE, -_SLACK_SCALE
        limits[-2:] = _SLACK_SCALE * stretch.low, -_SLACK_SCALE * stretch.high
    return normals, limits
