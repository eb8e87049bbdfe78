"""The master problem with one piece and no walls.

Most of its time would go to calling NumPy, not to arithmetic, so this takes the Newton
steps of `ascend` with few of its safeguards. It applies the same test of optimality, and
gives up when a pass does not raise the dual. For a `level`, the multipliers' sum is free
and scales `t`, which saves the search for it.
"""

import math

import numpy as np

from ..._types import Array
from ..data import Step
from ..level import Level
from ..problem import Master, Workspace
from ..solvers.quadprog import solve_on_simplex
from ..terms.separable import Clipping
from .images import SAME_STEP
from .simplex import walk_on_simplex

# Among many rows a pass of `ascend` costs several of these, so they get more.
_PASSES, _PASSES_IF_MANY = 4, 12
# Rows that may enter in the first pass: so many, and one for so many in use.
_SPARE_ROWS, _USED_PER_SPARE = 5, 25
# quadprog is the quicker on so many rows, and the only one to take a level.
_FEW_ROWS, _MAX_LEVEL_ROWS = 24, 56
_RIDGE = 1e-11
# A solver starts from the step that ignores signs, and loses digits if that is far off.
_DAMPING, _SPARE_DAMPING = 1e-7, 3e-6
_MAX_STRETCH = 16.0


def shortcut(
    master: Master, weights: Array, workspace: Workspace, level: Level | None = None
) -> tuple[Step | None, Array]:
    """The step, unless it gives up, and the best multipliers that it found."""
    rows, known, metric, centre, t, accuracy, _ = master
    slopes, offsets, _, _, pieces, constrained = rows
    if pieces != 1 or constrained or accuracy.baseline is None:
        return None, weights
    base = offsets + workspace.at_centre.of(slopes, centre)
    used = int(np.count_nonzero(weights))
    spare, many = _SPARE_ROWS + used // _USED_PER_SPARE, used > _FEW_ROWS and level is None
    best, highest, before = weights, -math.inf, None
    term, cost, miss, sums = None, 0.0, 0.0, (0.0, 0.0)
    for passes_left in range(_PASSES_IF_MANY if many else _PASSES, -1, -1):
        slope = combined = workspace.aggregate.of(rows, weights)
        if known.separable is None:
            back = slope * (metric * t)  # the step, negated
        else:
            if term is None or level is not None:
                term = Clipping(known.separable, centre, t, metric)
            raw = term.unclipped(slope)
            d = term.step(raw)
            cost, back = term.value(d), -d
            slope = back / metric / t
        values = base - workspace.along_step.of(slopes, back, SAME_STEP)
        model, floor = values.item(values.argmax()), float(weights.dot(values))
        aim, proximal = floor, float(slope.dot(back))
        if level is not None:
            miss, aim = abs(level.miss(floor, t)), max(floor, level.value)
        error = model - floor + miss
        if error <= accuracy.relative * abs(accuracy.baseline - aim - cost):
            x = centre - back if term is None else term.point(d, exactly=False)
            heights = model + cost, floor + cost
            return Step(x, *heights, slope, proximal, t, weights, True), weights

        if level is None:
            if (dual := floor + cost + proximal / 2) > highest:
                best, highest, before = weights, dual, (combined, values)
            elif many and term is not None and before is not None:
                weights, before = _drawn_back(term, best, *before, weights, combined), None
                continue
            else:
                break
        used = int(np.count_nonzero(weights))
        if not passes_left or (level is not None and used + spare > _MAX_LEVEL_ROWS):
            break
        workspace.effort.spend()
        shape, size = metric, t
        if term is not None:
            shape, size = workspace.gram.steadied(term, slopes.size)
            shape = shape * term.free(raw, d)
        working = (weights * 1e250 + values).argsort()[-used - spare :]
        gradient = values[working] - floor
        few = len(working) <= _FEW_ROWS or level is not None
        if not few:  # a row that is not violated would only cost a pivot
            first = gradient[:-used].searchsorted(0.0)
            working, gradient = working[first:], gradient[first:]
        hessian = workspace.gram.among(slopes, working, shape)
        diagonal, idle = hessian.ravel()[:: len(working) + 1], slice(len(working) - used)
        # All is in units of the step's `size`, which spares scaling the Hessian.
        diagonal *= 1 + _RIDGE
        diagonal += _DAMPING / size * error
        diagonal[idle] += _SPARE_DAMPING / size * (error - gradient[idle])
        if level is not None:
            gradient += floor - level.value
            sums = level.stretch_range(t, _MAX_STRETCH)
        gradient /= size
        if few:
            moved = solve_on_simplex(hessian, gradient, weights[working], *sums)
        else:
            moved = walk_on_simplex(hessian, gradient, weights[working])
        if moved is None:
            break
        total = sum(moved.tolist())
        weights = np.zeros(len(weights))
        weights[working] = moved / total
        if level is not None:
            t = level.clamped(t * total)
        # Of a crowd of rows most would leave again, at a pivot each.
        spare = 2 * (min(spare, used) if many else spare)
    return None, best


def _drawn_back(
    term: Clipping, start: Array, slope: Array, values: Array, end: Array, end_slope: Array
) -> Array:
    """The best multipliers between `start`, which gave `slope` and `values`, and `end`.

    A Newton step overshoots where it frees variables that a bound or a kink had held.
    """
    change, push = end - start, end_slope - slope
    ascent = float(change.dot(values - start.dot(values)))
    if not ascent > 0:
        return start
    fraction = term.fraction(term.unclipped(slope), -term.curvature * push, push, ascent)
    return start + fraction * change
