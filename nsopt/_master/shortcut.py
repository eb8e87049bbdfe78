"""The master problem of a small bundle with one piece and no constraint rows.

At that size the time goes to calling NumPy, not to arithmetic, so this takes the
Newton steps of `solve_master` with none of its safeguards. It applies the same
test of optimality, and gives up unless that passes.
"""

import numpy as np

from .._types import Array
from .data import Accuracy, Box, Level, Rows, Step
from .qp import MAX_SIMPLEX, solve_on_simplex

_PASSES = 4
_SPARE_ROWS = 5
_MAX_ENTRIES = 12_000
_RIDGE = 1e-11
_MAX_STRETCH = 16.0


def shortcut(
    rows: Rows,
    box: Box | None,
    metric: Array,
    centre: Array,
    t: float,
    weights: Array,
    level: Level | None,
    accuracy: Accuracy,
) -> Step | None:
    slopes, offsets, _, _, pieces, constrained = rows
    size = np.count_nonzero(weights) + _SPARE_ROWS
    if pieces > 1 or constrained or size * len(centre) > _MAX_ENTRIES:
        return None
    base = slopes.dot(centre) + offsets
    if box is not None:
        room = Box(centre - box.upper, centre - box.lower)  # negated, like the step
    if level is not None and base.item(base.argmax()) <= level.value:
        t = level.t_min
    low = high = 0.0
    for passes_left in range(_PASSES, -1, -1):
        slope = weights.dot(slopes)
        curvature = metric * t
        d = raw = slope * curvature  # the step, negated
        if box is not None:
            d = room.clip(raw)
            slope, curvature = d / curvature, curvature * (d == raw)
        values = base - slopes.dot(d)
        model, floor = values.item(values.argmax()), float(weights.dot(values))
        miss = 0.0 if level is None else level.miss(floor, t)
        if model - floor + abs(miss) <= accuracy.allowed(floor, slope.dot(d), level):
            x = centre - d
            if box is not None:
                x = box.clip(x)
            return Step(x, model, floor, slope, t, weights, True)
        if not passes_left or size > MAX_SIMPLEX:
            break

        working = (weights * 1e250 + values).argsort()[-size:]
        chosen, held = slopes.take(working, axis=0), weights[working]
        hessian = (chosen * curvature).dot(chosen.T)
        diagonal = hessian.ravel()[:: len(working) + 1]
        diagonal *= 1 + _RIDGE
        diagonal += 1e-7 * (model - floor + abs(miss))
        if level is not None:
            floor = level.value
            low, high = level.stretch_range(t, _MAX_STRETCH)
        moved = solve_on_simplex(hessian, values[working] - floor, held, low, high)
        if moved is None:
            break
        total = sum(moved.tolist())
        weights = np.zeros(len(weights))
        weights[working] = moved / total
        if level is not None:
            t = level.clamped(t * total)
        size += _SPARE_ROWS
    return None
