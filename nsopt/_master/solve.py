"""The proximal and the level master problem, solved in the dual.

With rows ``v + G d`` at the centre, a diagonal metric ``D`` and step size ``t``,

    minimise  model(d) + d' inv(D) d / (2 t)  over the box and the constraint rows

has the solution ``d = clip(-t D G' w)``. The multipliers ``w`` are nonnegative,
sum to one in each piece, and maximise a concave piecewise quadratic function
whose gradient is the rows' values at ``d``. Projection on a level set is the same
problem with ``t`` as one more unknown.

Each pass prices all rows, takes a Newton step on a working set and the variables
off their bounds, and searches along it. Residuals come from the rows themselves
and ``d`` is updated, never recomputed, so a later pass refines an earlier one and
the loop's exit test is a check of the optimality conditions.
"""

import math

import numpy as np

from .._types import EPS, Array
from .curvature import GRAM_RIDGE, Gram
from .data import Accuracy, Box, Level, Rows, Step
from .line_search import best_fraction
from .newton import MAX_STRETCH, Stretch, newton_move
from .pricing import pricer

_MAX_IDLE_PASSES = 4
_SPARE_ROWS = 8
_PRECISE = Accuracy(1e-7)


def solve_master(
    rows: Rows,
    box: Box | None,
    metric: Array,
    centre: Array,
    t: float,
    weights: Array,
    level: Level | None = None,
    accuracy: Accuracy = _PRECISE,
    gram: Gram | None = None,
    max_passes: int = 200,
) -> Step:
    """Solve from the multipliers `weights`, to `accuracy`.

    If rounding or `max_passes` prevents that, the best pass is returned.
    """
    slopes = rows.slopes
    base = rows.offsets + slopes.dot(centre)
    raw = weights.dot(slopes) * metric * -t
    room = None if box is None else Box(box.lower - centre, box.upper - centre)
    stride = 0.0
    if rows.constrained:
        stride = t * metric.min() * weights.dot(rows.norms * (rows.owner < rows.pieces))
    price = pricer(rows, base, room, centre, stride)
    best = None
    idle, precise, shape, last_error = 0, False, b"", math.inf

    for passes in range(max_passes + 1):
        priced = price(raw, weights)
        d, excess = priced.d, priced.excess
        miss = 0.0 if level is None else level.miss(priced.floor, t)
        error = priced.error + abs(miss)
        pull = d / metric
        steepness = weights.dot(rows.norms)
        allowed = accuracy.allowed(priced.floor, pull.dot(d) / t)
        if error > allowed:
            allowed += 2 * EPS * (weights.dot(np.abs(base)) + steepness * math.sqrt(d.dot(d)))
        solved = priced.feasible and not error > allowed
        if solved or best is None or (not priced.feasible, error) < best[0]:
            best = (not priced.feasible, error), priced, pull, t, weights
        if solved or passes == max_passes:
            break

        free = None if room is None else (d == raw)
        support = weights.nonzero()[0]
        spare = _SPARE_ROWS + len(support) // 8
        if passes:
            previous, shape = shape, support.tobytes() + (b"" if free is None else free.tobytes())
            inside = np.abs(excess[support]).max(initial=0.0)
            stuck = shape == previous and not miss and inside >= 0.5 * last_error
            last_error = min(inside, last_error) if shape == previous else inside
            idle = idle + stuck if shape == previous else 0
            if idle > _MAX_IDLE_PASSES:
                break
            squared = t * metric.max() * steepness * steepness
            precise = precise or stuck or (passes > 2 and GRAM_RIDGE * squared > allowed)
            if precise:
                # Rounding can make any row look violated until the support agrees.
                spare = -1 if idle < 3 and inside > 0.01 * excess.max() and not miss else 0
        working, references = _working_set(rows, weights, support, excess, spare)
        stretch = None
        if level is not None and miss:
            stretch = Stretch(
                raw / (-t * metric),
                miss / t,
                max(level.t_min / t, 1 / MAX_STRETCH) - 1,
                min(level.t_max / t, MAX_STRETCH) - 1,
            )
        elif not len(working):
            continue
        curvature = metric if free is None else metric * free
        move = newton_move(
            rows, weights, priced.values / t, working, references, curvature, stretch,
            gram, precise=precise,
        )
        if move is None or not move.ascent > 0:
            continue

        push = move.change.dot(slopes)
        if stretch is not None:
            push += move.stretch * stretch.aggregate
        shift = push * metric * -t
        fraction = 1.0
        if room is not None:
            fraction = best_fraction(raw, shift, push, room, t * move.ascent)
        growth = 1 + fraction * move.stretch
        raw = raw + (shift if fraction == 1.0 else fraction * shift)
        weights = np.maximum(weights + (fraction / growth) * move.change, 0.0)
        if fraction == 1.0:
            weights[move.dropped] = 0.0
        t *= growth

    assert best is not None
    _, priced, pull, t, weights = best
    x = centre + priced.d
    if box is not None:
        x = np.minimum(np.maximum(x, box.lower), box.upper)
    return Step(x, priced.model, priced.floor, pull / -t, t, weights, priced.feasible)


def _working_set(
    rows: Rows, weights: Array, support: Array, excess: Array, spare: int
) -> tuple[Array, Array]:
    """The support, violated rows and `spare` more, less each piece's heaviest row.

    With a negative `spare`, the support alone.
    """
    if rows.pieces == 1 and not rows.constrained:
        references = weights.argmax(keepdims=True)
    else:
        by_weight = support[weights[support].argsort()]
        heaviest = np.empty(rows.pieces + 1, dtype=np.intp)
        heaviest[rows.owner[by_weight]] = by_weight
        references = heaviest[:-1]
    rank = -excess
    rank[support] = -np.inf
    size = len(support)
    if spare >= 0:
        size = min(np.count_nonzero(rank < 0), 20 + 2 * size) + spare
    rank[references] = np.inf
    return rank.argsort()[: min(size, len(weights)) - rows.pieces], references
