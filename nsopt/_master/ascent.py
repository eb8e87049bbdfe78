"""The active-set ascent on a master problem's dual.

Each pass prices all rows, takes a Newton step on a working set and the variables
off their bounds, and searches along it. Residuals come from the rows themselves
and the step is updated, never recomputed, so a later pass refines an earlier one
and the loop's exit test is a check of the optimality conditions.
"""

import math
from typing import NamedTuple

import numpy as np

from .._types import EPS, Array
from .curvature import GRAM_RIDGE, Gram
from .data import Accuracy, Box, Level, Rows, Step
from .line_search import best_fraction
from .newton import MAX_STRETCH, Stretch, newton_move
from .pricing import pricer
from .working_set import Refinement, working_set


class Master(NamedTuple):
    rows: Rows
    box: Box | None
    metric: Array
    centre: Array
    level: Level | None
    accuracy: Accuracy


def ascend(
    master: Master, t: float, weights: Array, gram: Gram | None, max_passes: int
) -> tuple[Step, bool]:
    """The step of the best pass, and whether it meets the accuracy."""
    rows, box, metric, centre, level, accuracy = master
    base = rows.offsets + rows.slopes.dot(centre)
    raw = weights.dot(rows.slopes) * metric * -t  # the step before clipping
    room = None if box is None else Box(box.lower - centre, box.upper - centre)
    stride = 0.0
    if rows.constrained:
        stride = t * metric.min() * weights.dot(rows.norms * (rows.owner < rows.pieces))
    price = pricer(rows, base, room, centre, stride)
    best, refinement = None, Refinement()

    for passes in range(max_passes + 1):
        priced = price(raw, weights)
        d, slope = priced.d, priced.d / metric / -t
        miss = 0.0 if level is None else level.miss(priced.floor, t)
        error = priced.error + abs(miss)
        steepness = weights.dot(rows.norms)
        terms = weights.dot(np.abs(base)) + steepness * math.sqrt(d.dot(d))
        allowed = accuracy.allowed(priced.floor, -slope.dot(d), level) + 2 * EPS * terms
        solved = priced.feasible and not error > allowed
        if solved or best is None or (not priced.feasible, error) < best[0]:
            best = (not priced.feasible, error), priced, slope, t, weights
        if solved or passes == max_passes:
            break

        free = None if room is None else (d == raw)
        support = weights.nonzero()[0]
        if passes:
            blurred = GRAM_RIDGE * t * metric.max() * steepness * steepness > allowed
            slow = (passes > 2 and blurred) or (passes > 8 and not priced.feasible)
            refinement.observe(support, free, priced.excess, t, slow)
            if refinement.exhausted:
                break
        working, references = working_set(rows, weights, support, priced.excess, refinement)
        stretch = None
        if level is not None and abs(miss) > refinement.unsettled:
            low, high = level.stretch_range(t, MAX_STRETCH)
            stretch = Stretch(raw / metric / -t, miss / t, low, high)
        elif not len(working):
            continue
        curvature = metric if free is None else metric * free
        at = rows, weights, priced.values / t, working, references, curvature
        move = newton_move(*at, stretch, gram, precise=refinement.precise)
        if move is None or not move.ascent > 0:
            continue

        push = move.change.dot(rows.slopes)
        if stretch is not None:
            push += move.stretch * stretch.aggregate
        shift = push * metric * -t
        fraction = 1.0
        if room is not None:
            fraction = best_fraction(raw, shift, push, room, t * move.ascent)
        growth = 1 + fraction * move.stretch
        raw, t = raw + fraction * shift, t * growth
        weights = np.maximum(weights + (fraction / growth) * move.change, 0.0)
        if fraction == 1.0:
            weights[move.dropped] = 0.0

    assert best is not None
    _, priced, slope, t, weights = best
    x = centre + priced.d
    if box is not None:
        x = box.clip(x)
    return Step(x, priced.model, priced.floor, slope, t, weights, priced.feasible), solved
