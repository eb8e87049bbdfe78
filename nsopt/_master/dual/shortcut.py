"""The master problem of a small bundle with one piece and no walls.

At that size the time goes to calling NumPy, not to arithmetic, so this takes the
Newton steps of `ascend` with none of its safeguards. It applies the same test of
optimality, and gives up unless that passes. For a `level`, the multipliers' sum is free
and scales `t`, which saves the search for it.
"""

import numpy as np

from ..._types import Array
from ..data import Step
from ..level import Level
from ..problem import Master
from ..solvers.quadprog import solve_on_simplex
from ..terms.separable import Clipping

_PASSES = 4
_SPARE_ROWS = 5
_MAX_ROWS = 56
_MAX_ENTRIES = 12_000
_RIDGE = 1e-11
# quadprog starts from the step that ignores signs, and loses digits if that is far off.
_DAMPING, _SPARE_DAMPING = 1e-7, 3e-6
_MAX_STRETCH = 16.0


def shortcut(master: Master, weights: Array, level: Level | None = None) -> Step | None:
    rows, known, metric, centre, t, accuracy, _ = master
    slopes, offsets, _, _, pieces, constrained = rows
    size = np.count_nonzero(weights) + _SPARE_ROWS
    if pieces != 1 or constrained or size > _MAX_ROWS or size * len(centre) > _MAX_ENTRIES:
        return None
    if accuracy.baseline is None:
        return None
    base = slopes.dot(centre) + offsets
    curvature = metric * t
    term, cost, miss, low, high = None, 0.0, 0.0, 0.0, 0.0
    for passes_left in range(_PASSES, -1, -1):
        slope = weights.dot(slopes)
        if known.separable is None:
            back = slope * curvature  # the step, negated
        else:
            if term is None or level is not None:
                term = Clipping(known.separable, centre, t, metric)
            raw = term.unclipped(slope)
            d = term.step(raw)
            cost, back = term.value(d), -d
            slope = back / metric / t
        values = base - slopes.dot(back)
        model, floor = values.item(values.argmax()), float(weights.dot(values))
        aim = floor
        if level is not None:
            miss, aim = abs(level.miss(floor, t)), max(floor, level.value)
        error = model - floor + miss
        if error <= accuracy.relative * abs(accuracy.baseline - aim - cost):
            proximal = float(slope.dot(back))
            x = centre - back if term is None else term.point(d, exactly=False)
            return Step(x, model + cost, floor + cost, slope, proximal, t, weights, True)
        if not passes_left:
            break

        if term is not None:
            curvature = term.curvature * term.free(raw, d)
        working = (weights * 1e250 + values).argsort()[-size:]
        chosen, gradient = slopes.take(working, axis=0), values[working] - floor
        held = weights[working]
        hessian = (chosen * curvature).dot(chosen.T)
        diagonal = hessian.ravel()[:: len(working) + 1]
        diagonal *= 1 + _RIDGE
        diagonal += _DAMPING * error
        spare = slice(len(working) - np.count_nonzero(held))
        diagonal[spare] += _SPARE_DAMPING * (error - gradient[spare])
        if level is not None:
            gradient += floor - level.value
            low, high = level.stretch_range(t, _MAX_STRETCH)
        moved = solve_on_simplex(hessian, gradient, held, low, high)
        if moved is None:
            break
        total = sum(moved.tolist())
        weights = np.zeros(len(weights))
        weights[working] = moved / total
        if level is not None:
            t = level.clamped(t * total)
            curvature = metric * t
        size += _SPARE_ROWS
    return None
