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
from typing import NamedTuple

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
_MAX_VARIABLES_FOR_BOUND_ROWS = 120
_CLIPPING_PASSES = 4


class _Problem(NamedTuple):
    rows: Rows
    box: Box | None
    metric: Array
    centre: Array
    level: Level | None
    accuracy: Accuracy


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
    few_bounds = box is not None and len(centre) <= _MAX_VARIABLES_FOR_BOUND_ROWS
    passes = min(max_passes, _CLIPPING_PASSES) if few_bounds else max_passes
    problem = _Problem(rows, box, metric, centre, level, accuracy)
    step, solved = _newton(problem, t, weights, gram, passes)
    if solved or box is None or not few_bounds:
        return step
    return _with_bound_rows(problem, box, step, max_passes)


def _with_bound_rows(problem: _Problem, box: Box, start: Step, max_passes: int) -> Step:
    """A long step makes the problem nearly linear, and clipping then zigzags."""
    rows, n = problem.rows, len(problem.centre)
    limits = np.concatenate([box.upper, -box.lower])
    finite = np.flatnonzero(limits < math.inf)
    columns, signs = finite % n, np.where(finite < n, 1.0, -1.0)
    extended = Rows(
        np.concatenate([rows.slopes, np.eye(n)[columns] * signs[:, None]]),
        np.concatenate([rows.offsets, -limits[finite]]),
        np.concatenate([rows.norms, np.ones(len(finite))]),
        np.concatenate([rows.owner, np.full(len(finite), rows.pieces)]),
        rows.pieces,
        True,
    )
    bounds = limits[finite] * signs
    resistance = (start.slope - start.weights.dot(rows.slopes))[columns] * signs
    resistance = np.maximum(resistance, 0.0) * (start.x[columns] == bounds)
    weights = np.concatenate([start.weights, resistance])
    step, _ = _newton(problem._replace(rows=extended, box=None), start.t, weights, None, max_passes)
    weights, held = np.split(step.weights, [len(start.weights)])
    x = np.clip(step.x, *box)
    if step.feasible:
        snap = (held > 0) & (np.abs(x[columns] - bounds) <= 1e-12 * np.abs(x - problem.centre).max())
        x[columns[snap]] = bounds[snap]
    return step._replace(x=x, weights=weights, model=float(rows.model(x)) if rows.pieces else 0.0)


def _newton(
    problem: _Problem, t: float, weights: Array, gram: Gram | None, max_passes: int
) -> tuple[Step, bool]:
    rows, box, metric, centre, level, accuracy = problem
    slopes = rows.slopes
    base = rows.offsets + slopes.dot(centre)
    raw = weights.dot(slopes) * metric * -t
    room = None if box is None else Box(box.lower - centre, box.upper - centre)
    stride = 0.0
    if rows.constrained:
        stride = t * metric.min() * weights.dot(rows.norms * (rows.owner < rows.pieces))
    price = pricer(rows, base, room, centre, stride)
    best, growth = None, 1.0
    idle, precise, shape, last_error = 0, False, b"", math.inf

    for passes in range(max_passes + 1):
        priced = price(raw, weights)
        d, excess = priced.d, priced.excess
        miss = 0.0 if level is None else level.miss(priced.floor, t)
        error = priced.error + abs(miss)
        pull = d / metric
        steepness = weights.dot(rows.norms)
        allowed = accuracy.allowed(priced.floor, pull.dot(d) / t, level)
        if error > allowed:
            allowed += 2 * EPS * (weights.dot(np.abs(base)) + steepness * math.sqrt(d.dot(d)))
        solved = priced.feasible and not error > allowed
        if solved or best is None or (not priced.feasible, error) < best[0]:
            best = (not priced.feasible, error), priced, pull, t, weights
        if solved or passes == max_passes:
            break

        free = None if room is None else (d == raw)
        support = weights.nonzero()[0]
        spare, inside = _SPARE_ROWS + len(support) // 8, 0.0
        if passes:
            previous, shape = shape, support.tobytes() + (b"" if free is None else free.tobytes())
            inside = np.abs(excess[support]).max(initial=0.0)
            stuck = shape == previous and 0.9 < growth < 1.1 and inside >= 0.5 * last_error
            last_error = min(inside, last_error) if shape == previous else inside
            idle = idle + stuck if shape == previous else 0
            if idle > _MAX_IDLE_PASSES:
                break
            squared = t * metric.max() * steepness * steepness
            blurred = GRAM_RIDGE * squared > allowed or (passes > 8 and not priced.feasible)
            precise = precise or stuck or (passes > 2 and blurred)
            if precise:
                # Rounding can make any row look violated until the support agrees.
                spare = -1 if idle < 3 and inside > 0.01 * excess.max() else 0
        working, references = _working_set(rows, weights, support, excess, spare)
        stretch = None
        growth = 1.0
        if level is not None and miss and (spare >= 0 or abs(miss) > inside):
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
    return Step(x, priced.model, priced.floor, pull / -t, t, weights, priced.feasible), solved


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
