"""Accelerated gradient ascent on the dual, for sparse L1 rows without constraints.

The interior-point solver starts afresh each time. This goes on from the last multipliers,
at a few products per iteration, but gains digits slowly: it gives a rough step or none.
The dual's Hessian is bounded by two blocks, the cuts' products and a diagonal for the
bands, so an iteration is one small QP and one clipping.
"""

import numpy as np

from ..._types import TINY, Array
from ..problem import Effort, Master
from ..solvers.quadprog import MAX_SIMPLEX, solve_on_simplex
from ..terms.separable import Clipping, Separable

ROUGH = 0.2  # the duality gap, against the decrease that the step promises
_ITERATIONS_PER_CUT = 150  # as each dense cut slows the interior-point solver too
_CHECK_EVERY = 5
_RIDGE = 1e-9
# Each block takes a share of its own step. The bands' is the slow one, and so gets most.
_BANDS_SHARE = 0.8


def rough_answer(
    master: Master,
    term: Separable,
    weights: Array,
    pulls: Array,
    working: Array,
    effort: Effort,
) -> tuple[Array, Array, Array] | None:
    """The point, and the multipliers of the `working` rows and of the bands."""
    rows, (_, _, bands), metric, centre, t, accuracy, _ = master
    assert bands is not None and accuracy.baseline is not None
    slopes, w, p = rows.slopes[working], weights[working], pulls
    if len(w) > MAX_SIMPLEX:
        return None
    matrix, transposed, lowest = bands.matrix, bands.matrix.T.tocsr(), -bands.weights
    base, apart = rows.offsets[working] + slopes.dot(centre), matrix @ centre - bands.lower
    clipping = Clipping(term, centre, t, metric)
    curvature, turns = clipping.curvature / _BANDS_SHARE, slopes - w.dot(slopes)
    hessian = (turns * clipping.curvature).dot(turns.T) / (1 - _BANDS_SHARE)
    hessian += np.eye(len(w)) * (_RIDGE * hessian.trace() + TINY)
    diagonal = abs(matrix) @ (curvature * (abs(transposed) @ np.ones(len(p)))) + TINY

    def at(w: Array, p: Array) -> tuple[Array, Array, Array]:
        """The step, and the dual's gradient in its two parts."""
        d = clipping.step(clipping.unclipped(w.dot(slopes) + transposed @ p))
        return d, base + slopes.dot(d), apart + matrix @ d

    effort.spend()
    ahead_w, ahead_p, age = w, p, 0
    for iteration in range(1, _ITERATIONS_PER_CUT * (len(w) + 1)):
        _, values, misses = at(ahead_w, ahead_p)
        new_p = np.minimum(np.maximum(ahead_p + misses / diagonal, lowest), bands.weights)
        gradient = values - w.dot(values) + hessian.dot(ahead_w - w)
        new_w = solve_on_simplex(hessian.copy(), gradient, w, 0.0, 0.0)
        if new_w is None:
            return None
        new_w /= new_w.sum()
        move_w, move_p = new_w - w, new_p - p
        # The momentum restarts once it works against the gradient.
        onward = ((new_p - ahead_p) * diagonal).dot(move_p)
        age = age + 1 if onward + (new_w - ahead_w).dot(hessian).dot(move_w) > 0 else 0
        w, p, momentum = new_w, new_p, age / (age + 3)
        ahead_w, ahead_p = w + momentum * move_w, p + momentum * move_p
        if iteration % _CHECK_EVERY:
            continue
        effort.seconds_left()
        d, values, misses = at(w, p)
        floor = w.dot(values) + p.dot(misses)
        gap = values.max() + bands.weights.dot(np.abs(misses)) - floor
        # Half is left for the rows that were not worked on.
        if gap <= ROUGH / 2 * abs(accuracy.baseline - floor - clipping.value(d)):
            weights = np.zeros(len(weights))
            weights[working] = w
            return clipping.point(d), weights, p
    return None
