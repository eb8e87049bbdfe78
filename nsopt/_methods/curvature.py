"""Quasi-Newton steps, for as long as f looks smooth at the scale of the steps."""

import numpy as np

from .._master.basis import Basis
from .._master.data import Step
from .._master.quasi_newton import free_shift, shift_beside
from .._model.point import Point
from .._model.state import State
from .._sizes import MAX_DILATED
from .._types import Array
from .forecast import Forecast, Outcome
from .protocol import Memory
from .smoothness import PARABOLIC, Lesson, Smoothness
from .step_size import ACCURACY

_PAIRS, _PAIR_ENTRIES = 20, 2**20
# With n pairs a quadratic takes about n calls, but a step costs n^3. So beyond the size of
# the dilation, their number falls back with this power.
_FADING = 5
# Two pairs from one Hessian give the same product both ways, to within this share.
_SYMMETRIC = 0.1
_DEPENDENT = 1e-6  # of a pair's curvature: a smaller remainder is mostly error


class Curvature:
    """Pairs of a move and its change of slope, as in limited-memory BFGS."""

    def __init__(self, state: State, memory: Memory) -> None:
        self._state, self._memory, n = state, memory, len(state.standings.best.x)
        self._term, _, bands = state.model.known
        # Rows would bend the step in ways that the shift ignores.
        self._applies = bands is None and not state.model.cuts.fixed
        self._room = max(
            min(_PAIRS, 2 + _PAIR_ENTRIES // n),
            int(n * min(MAX_DILATED / n, 1.0) ** _FADING),
        )
        self._none = np.empty((0, 2, n))
        self._pairs: Array = memory.get("metric_pairs", self._none)
        self._smoothness = Smoothness(state.yardstick, len(self._pairs) > 0)
        self._latest = self._pairs[-1:]
        self._store, self._stored = self._none, 0

    def observe(self, forecast: Forecast, outcome: Outcome) -> None:
        if not self._applies:
            return
        centre, y = forecast.centre, outcome.point
        lesson = self._smoothness.observe(centre, outcome)
        if lesson is Lesson.KINKS:
            self._pairs = self._latest = self._none
        elif lesson is Lesson.CURVATURE:
            self._latest = np.array([[y.x - centre.x, y.jac - centre.jac]])
            self._append(conjugated(self._latest[0], self._pairs[1 - self._room :]))
        elif outcome.missed < PARABOLIC * outcome.promised:
            self._latest = self._none  # f is straight here, so plain steps must grow
        self._memory["metric_pairs"] = self._pairs if self._smoothness.holds else self._none

    def _append(self, pair: Array) -> None:
        """The pairs are the end of a store that only grows, so each is seldom copied."""
        kept = self._pairs[1 - self._room :]
        if self._stored == len(self._store):
            self._store = np.empty((2 * len(kept) + 1, *pair.shape))
            self._store[: len(kept)], self._stored = kept, len(kept)
        self._store[self._stored] = pair
        self._stored += 1
        self._pairs = self._store[self._stored - 1 - len(kept) : self._stored]

    def step(self, centre: Point) -> Step | None:
        """None if f is not smooth. Beside a term, it needs a diagonal metric."""
        solver = self._state.solver
        metric, turned = solver.metric, isinstance(solver.metric, Basis)
        if not (self._smoothness.holds and len(self._latest)) or (
            turned and self._term is not None
        ):
            return None
        (move, change), slope = self._latest[0], centre.jac
        if isinstance(metric, Basis):
            turned_change = metric.slopes_in(change)
            t = float(move.dot(change) / turned_change.dot(turned_change))
            shift = free_shift(
                self._pairs, lambda g: t * metric.step(metric.slopes_in(g)), slope
            )
        else:
            # Variables that stay on a bound or a kink have no say in the size of the step.
            t = float(move.dot(change) / change.dot(metric * change * (move != 0)))
            if self._term is None:
                shift = free_shift(self._pairs, (t * metric).__mul__, slope)
            else:
                shift = shift_beside(self._term, self._pairs, t * metric, centre.x, slope)
        if shift is None:
            return None
        step = solver.prox(centre.x + shift, t, metric, ACCURACY)
        falls = (
            step.model
            < self._state.standings.merit(centre)
            - self._state.yardstick.rounding / PARABOLIC
        )
        return step if falls and solver.overreach(step) <= 1 else None


def conjugated(pair: Array, earlier: Array) -> Array:
    """The `pair`, less its part along the last ones that share its Hessian.

    BFGS forgets nothing of conjugate pairs. Exact line searches would make them so, but
    cost calls.
    """
    for old in earlier[::-1]:
        forth, back, own = pair[0].dot(old[1]), pair[1].dot(old[0]), old[0].dot(old[1])
        alike = abs(forth - back) <= _SYMMETRIC * abs(forth)
        if not (alike and forth * back < (1 - _DEPENDENT) * own * pair[0].dot(pair[1])):
            break
        pair = pair - forth / own * old
    return pair
