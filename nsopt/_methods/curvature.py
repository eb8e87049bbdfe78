"""Quasi-Newton steps, for as long as f looks smooth at the scale of the steps."""

import numpy as np

from .._master.basis import Basis
from .._master.data import Step
from .._master.quasi_newton import quasi_newton_shift
from .._model.point import Point
from .._model.state import State
from .._types import Array
from .protocol import Memory
from .step_size import ACCURACY

_PAIRS, _PAIR_ENTRIES = 10, 2**21
# Along a parabola, the cuts at a step's two ends err equally at each other's end. Their
# difference is mostly under this share of their sum if f is smooth, and 0.1 to 0.3 across
# kinks, even hundreds of them.
_PARABOLIC = 0.035
# Beyond this share a step was about one kink, and its change of slope is no curvature.
_KINKED = 0.43
_STREAK = 2  # steps in a row that start or end the quasi-Newton steps


class Curvature:
    """The last moves and their changes of slope, as in limited-memory BFGS."""

    def __init__(self, state: State, memory: Memory) -> None:
        self._state, self._memory, n = state, memory, len(state.standings.best.x)
        self._term, foreign, bands = state.model.known
        # Rows and foreign terms would bend the step in ways that the shift ignores.
        self._applies = foreign is None and bands is None and not state.model.cuts.fixed
        self._room = max(min(_PAIRS, _PAIR_ENTRIES // n), 2)
        self._pairs: list[Array] = list(memory.get("metric_pairs", ())) * self._applies
        self._smooth, self._against = bool(self._pairs), 0

    def observe(self, centre: Point, y: Point, cornered: bool) -> None:
        """A step `cornered` by many cuts is among kinks, however f looks along it."""
        if not self._applies:
            return
        move = y.x - centre.x
        rise, before, after = y.loss - centre.loss, centre.jac.dot(move), y.jac.dot(move)
        skew, bend = abs(2 * rise - before - after), after - before
        if skew < _KINKED * bend:
            self._pairs = [
                *self._pairs[1 - self._room :],
                np.array([move, y.jac - centre.jac]),
            ]
        parabolic = not cornered and skew < _PARABOLIC * bend
        self._against = 0 if parabolic == self._smooth else self._against + 1
        if self._against == _STREAK:
            self._smooth, self._against = parabolic, 0
        if not (self._smooth or parabolic):
            self._pairs = []
        if self._smooth:
            self._memory["metric_pairs"] = np.array(self._pairs)
        else:
            self._memory.pop("metric_pairs", None)

    def step(self, centre: Point, metric: Array | Basis) -> Step | None:
        """None if f is not smooth, or dilation has found more than a few pairs can hold."""
        if not (self._smooth and isinstance(metric, np.ndarray)):
            return None
        moves, changes = self._memory["metric_pairs"].transpose(1, 0, 2)
        # Variables that stay on a bound or a kink have no say in the size of the step.
        change = changes[-1] * (moves[-1] != 0)
        t = float(moves[-1].dot(change) / change.dot(metric * change))
        shift = quasi_newton_shift(
            moves, changes, t * metric, centre.x, centre.jac, self._term
        )
        if shift is None:
            return None
        step = self._state.solver.prox(centre.x + shift, t, metric, ACCURACY)
        return step if step.model < self._state.standings.merit(centre) else None
