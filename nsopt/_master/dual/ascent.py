"""The active-set ascent on a master problem's dual.

With rows ``v + G d`` at the centre and multipliers ``w``, the step ``d`` is the proximal
point of the known terms after the step ``-t D G' w``. The multipliers are nonnegative,
sum to one in each piece, and maximise a concave function whose gradient is the rows'
values at ``d``.

Each pass prices all rows, takes a Newton step on a working set, and searches along it.
Residuals come from the rows themselves and the step is updated, never recomputed, so a
later pass refines an earlier one and the exit test checks the optimality conditions.
"""

import math
from functools import partial

import numpy as np

from ..._inexact import row_error
from ..._types import EPS, Array
from ..data import Step
from ..problem import Master, Workspace
from ..terms.foreign import ForeignStep
from ..terms.separable import Clipping
from .gram import PRODUCT_NOISE
from .newton import Weighting, newton_move
from .pricing import pricer
from .primal_form import crowded, primal_multipliers
from .working_set import Refinement, working_set

_ITERATIVE_PROX = 1e7  # roundings: a foreign prox may be good to seven digits only
# A foreign prox's Jacobian costs a prox per direction, and a pass without it about three.
_FEW_DIRECTIONS, PROXES_PER_PASS = 12, 3
# Passes on a guessed Jacobian gain digits one by one, and the last are not worth it.
_GUESSED_SLACK = 20.0
_WIDE_ENTRIES = 200_000  # from here on, a new Hessian costs more than a further pass
_SAME_STEP = 1e-10  # far below any accuracy asked for, unless there are walls


def ascend(
    master: Master, weights: Array, workspace: Workspace, max_passes: int
) -> tuple[Step, bool]:
    """The step of the best pass, and whether it meets the accuracy."""
    rows, known, metric, centre, t, accuracy, _ = master
    term: Clipping | ForeignStep | None = None
    if known.foreign is not None:
        term = ForeignStep(known.foreign, centre, t, metric)
    elif known.separable is not None:
        term = Clipping(known.separable, centre, t, metric)
    shape, size = (metric, t) if term is None else (term.shape, term.size)
    response = shape * -size
    if shape is not metric and rows.slopes.size > _WIDE_ENTRIES:
        # A ridge changes the shape with every t.
        shape, factor = workspace.gram.steadied(shape)
        size *= factor
    base = rows.offsets + workspace.at_centre.of(rows.slopes, centre)
    slope = rows.combined(weights)
    raw = slope * response if term is None else term.unclipped(slope)
    stride, shortest = 0.0, metric.min()
    if rows.constrained:
        stride = t * shortest * weights.dot(rows.norms * (rows.owner < rows.pieces))
    price, base_size = pricer(master, base, stride), np.abs(base)
    leeway = 1.0 if known.foreign is None else _ITERATIVE_PROX
    best, refinement, restarted, guessed = None, Refinement(), False, False

    for passes in range(max_passes + 1):
        d = raw if term is None else term.step(raw)
        slack = 0.0 if passes or rows.constrained else _SAME_STEP
        priced = price(d, workspace.along_step.of(rows.slopes, d, slack), weights)
        cost = 0.0 if term is None else term.value(d)
        steepness = weights.dot(rows.norms)
        square = float(d.dot(d / metric))
        terms = weights.dot(base_size) + steepness * math.sqrt(square * shortest)
        proximal = square / t
        allowed = accuracy.allowed(priced.floor + cost, proximal) + 2 * EPS * terms
        allowed *= _GUESSED_SLACK if guessed else 1.0
        solved = priced.feasible and not priced.error > allowed
        closest = known.foreign is not None and not priced.feasible
        rank = not priced.feasible, priced.overstep if closest else priced.error
        if solved or best is None or rank < best[0]:
            best = rank, priced, d, cost, proximal, weights
        if solved or passes == max_passes:
            break

        workspace.effort.spend()
        if term is None and not restarted and crowded(rows, priced.excess):
            restarted = True
            guess = primal_multipliers(rows, base, t * metric, weights, workspace.effort)
            if guess is not None:
                weights, raw = guess, rows.combined(guess) * response
                continue
        free, weighting = None, Weighting(shape)
        if isinstance(term, Clipping):
            free = term.free(raw, d)
            weighting = Weighting(shape * free)
        support = weights.nonzero()[0]
        if passes and not guessed:
            blurred = PRODUCT_NOISE * size * shape.max() * steepness * steepness > allowed
            refinement.observe(support, free, priced.excess, blurred or not priced.feasible)
            dual = priced.floor + cost + proximal / 2
            rounding = row_error(terms + abs(cost))
            if refinement.exhausted or refinement.levelled_off(dual, rounding, support):
                break
        directions = working_set(
            rows,
            weights,
            support,
            priced.excess,
            refinement,
            len(d) if free is None else int(np.count_nonzero(free)),
        )
        if not len(directions.rows):
            continue
        if isinstance(term, ForeignStep):
            # Guess the Jacobian until that has cost as much as computing it.
            guessed = len(directions.rows) > max(_FEW_DIRECTIONS, PROXES_PER_PASS * passes)
            products = partial(term.by_differences, raw, d)
            if guessed:
                products = partial(term.by_secants, raw, d, workspace.gram)
            weighting = Weighting(shape, products)
        at = rows, weights, priced.values / size, directions, weighting, workspace
        move = newton_move(*at, refinement.stale, refinement.precise)
        if move is None or not move.ascent > 0:
            continue

        push = rows.combined(move.change)
        shift = push * response
        fraction = 1.0
        if term is not None:
            fraction = term.fraction(raw, shift, push, size * move.ascent)
        raw = raw + fraction * shift
        weights = np.maximum(weights + fraction * move.change, 0.0)
        if fraction == 1.0:
            weights[move.dropped] = 0.0

    assert best is not None
    _, priced, d, cost, proximal, weights = best
    x = centre + d if term is None else term.point(d)
    heights = priced.model + cost, priced.floor + cost
    feasible = priced.overstep <= leeway
    return Step(x, *heights, d / metric / -t, proximal, t, weights, feasible), solved
