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
from typing import NamedTuple

import numpy as np

from ..._inexact import row_error
from ..._types import EPS, Array
from ..data import Step
from ..problem import Master, Workspace
from ..terms.foreign import ForeignStep
from ..terms.separable import Clipping
from .gram import PRODUCT_NOISE
from .images import SAME_STEP
from .newton import Weighting, newton_move
from .pricing import Priced, pricer
from .primal_form import crowded, primal_multipliers
from .working_set import Refinement, working_set

_ITERATIVE_PROX = 1e7  # roundings: a foreign prox may be good to seven digits only
# A foreign prox's Jacobian costs a prox per direction, and a pass without it about three.
_FEW_DIRECTIONS, PROXES_PER_PASS = 12, 3
# Passes on a guessed Jacobian gain digits one by one, and the last are not worth it.
_GUESSED_ACCURACY = 0.02


class _Pass(NamedTuple):
    """The step `d` that the `weights` give, and the error that is `allowed` in it.

    `terms` is the size of what was added up for it, and `steepness` that of its rows.
    """

    weights: Array
    d: Array
    priced: Priced
    cost: float
    proximal: float
    steepness: float
    terms: float
    allowed: float

    @property
    def solved(self) -> bool:
        return self.priced.feasible and not self.priced.error > self.allowed


def ascend(
    master: Master, weights: Array, workspace: Workspace, max_passes: int
) -> tuple[Step, bool]:
    """The step of the best pass, and whether it meets the accuracy."""
    dual = _Dual(master, weights, workspace)
    best = last = dual.price(first=True)
    for passes in range(max_passes):
        if last.solved:
            break
        workspace.effort.spend()
        if not dual.jump(last):
            free = dual.free(last)
            if passes and dual.has_stalled(last, free):
                break
            dual.newton_step(last, free, passes)
        last = dual.price(first=False)
        if last.solved or dual.shortfall(last) < dual.shortfall(best):
            best = last
    return dual.step(best), last.solved


class _Dual:
    """The multipliers so far, and the `raw` step that they give before the known terms."""

    def __init__(self, master: Master, weights: Array, workspace: Workspace) -> None:
        self._master, self._workspace = master, workspace
        rows, known, metric, centre, t, _, _ = master
        term: Clipping | ForeignStep | None = None
        if known.foreign is not None:
            term = ForeignStep(known.foreign, centre, t, metric)
        elif known.separable is not None:
            term = Clipping(known.separable, centre, t, metric)
        self._response = metric * -t if term is None else term.shape * -term.size
        shape, size = metric, t
        if isinstance(term, Clipping):
            shape, size = workspace.gram.steadied(term, rows.slopes.size)
        self._term, self._shape, self._size = term, shape, size

        self._base = rows.offsets + workspace.at_centre.of(rows.slopes, centre)
        slope, self._weights = workspace.aggregate.of(rows, weights), weights
        self._raw = slope * self._response if term is None else term.unclipped(slope)
        stride, self._shortest = 0.0, metric.min()
        if rows.constrained:
            stride = (
                t * self._shortest * weights.dot(rows.norms * (rows.owner < rows.pieces))
            )
        self._price, self._base_size = (
            pricer(master, self._base, stride),
            np.abs(self._base),
        )
        self._refinement, self._jumped, self._guessed = Refinement(), False, False

    def price(self, first: bool) -> _Pass:
        rows, _, metric, _, t, accuracy, _ = self._master
        term, weights = self._term, self._weights
        d = self._raw if term is None else term.step(self._raw)
        slack = SAME_STEP if first and not rows.constrained else 0.0
        priced = self._price(
            d, self._workspace.along_step.of(rows.slopes, d, slack), weights
        )
        cost = 0.0 if term is None else term.value(d)
        steepness, square = weights.dot(rows.norms), float(d.dot(d / metric))
        terms = weights.dot(self._base_size) + steepness * math.sqrt(
            square * self._shortest
        )
        allowed = accuracy.allowed(priced.floor + cost, square / t) + 2 * EPS * terms
        if self._guessed:
            allowed *= max(_GUESSED_ACCURACY / accuracy.relative, 1.0)
        return _Pass(weights, d, priced, cost, square / t, steepness, terms, allowed)

    def shortfall(self, at: _Pass) -> tuple[bool, float]:
        """By which passes are ranked."""
        priced = at.priced
        closest = isinstance(self._term, ForeignStep) and not priced.feasible
        return not priced.feasible, priced.overstep if closest else priced.error

    def jump(self, at: _Pass) -> bool:
        """Once, among very many rows, to the multipliers of the primal form."""
        rows, _, metric, _, t, _, _ = self._master
        if self._term is not None or self._jumped or not crowded(rows, at.priced.excess):
            return False
        self._jumped, effort = True, self._workspace.effort
        guess = primal_multipliers(rows, self._base, t * metric, at.weights, effort)
        if guess is not None:
            self._weights, self._raw = guess, rows.combined(guess) * self._response
        return guess is not None

    def free(self, at: _Pass) -> Array | None:
        """The variables that no bound or kink holds, or None for all."""
        return (
            self._term.free(self._raw, at.d) if isinstance(self._term, Clipping) else None
        )

    def has_stalled(self, at: _Pass, free: Array | None) -> bool:
        """Whether the dual no longer rises, even with the precise Newton steps."""
        if self._guessed:
            return False
        priced, support, refinement = at.priced, at.weights.nonzero()[0], self._refinement
        noise = PRODUCT_NOISE * self._size * self._shape.max() * at.steepness * at.steepness
        refinement.observe(
            support, free, priced.excess, noise > at.allowed or not priced.feasible
        )
        dual, rounding = (
            priced.floor + at.cost + at.proximal / 2,
            row_error(at.terms + abs(at.cost)),
        )
        return refinement.exhausted or refinement.levelled_off(dual, rounding, support)

    def newton_step(self, at: _Pass, free: Array | None, passes: int) -> None:
        rows, refinement, weights = self._master.rows, self._refinement, at.weights
        room = len(at.d) if free is None else int(np.count_nonzero(free))
        directions = working_set(
            rows, weights, weights.nonzero()[0], at.priced.excess, refinement, room
        )
        if not len(directions.rows):
            return
        weighting = self._weighting(at, free, len(directions.rows), passes)
        where = rows, weights, at.priced.values / self._size, directions, weighting
        move = newton_move(*where, self._workspace, refinement.stale, refinement.precise)
        if move is None or not move.ascent > 0:
            return

        push = rows.combined(move.change)
        shift, fraction = push * self._response, 1.0
        if self._term is not None:
            fraction = self._term.fraction(self._raw, shift, push, self._size * move.ascent)
        self._raw = self._raw + fraction * shift
        self._weights = np.maximum(weights + fraction * move.change, 0.0)
        if fraction == 1.0:
            self._weights[move.dropped] = 0.0

    def _weighting(
        self, at: _Pass, free: Array | None, directions: int, passes: int
    ) -> Weighting:
        """How the step responds to the multipliers: the Jacobian of the terms' prox."""
        term, shape = self._term, self._shape
        if not isinstance(term, ForeignStep):
            return Weighting(shape if free is None else shape * free)
        # Guess it until that has cost as much as computing it.
        self._guessed = directions > max(_FEW_DIRECTIONS, PROXES_PER_PASS * passes)
        if self._guessed:
            return Weighting(
                shape, partial(term.by_secants, self._raw, at.d, self._workspace.gram)
            )
        return Weighting(shape, partial(term.by_differences, self._raw, at.d))

    def step(self, at: _Pass) -> Step:
        _, known, metric, centre, t, _, _ = self._master
        x = centre + at.d if self._term is None else self._term.point(at.d)
        heights = at.priced.model + at.cost, at.priced.floor + at.cost
        feasible = at.priced.overstep <= (1.0 if known.foreign is None else _ITERATIVE_PROX)
        return Step(x, *heights, at.d / metric / -t, at.proximal, t, at.weights, feasible)
