"""The momentum of `adaptive`, which carries its short steps along a flat valley."""

import math

from .._master.basis import Basis
from .._master.data import Step
from .._model.point import Point
from .._model.state import State
from .._types import Array
from .step_size import ACCURACY

_RUN_UP = 7  # serious steps, after which half of each is carried over
_UPHILL = 0.5  # the cosine between the aggregate and the last move that ends a run
# A cut this little remote is a kink through the centre, across the way that it came.
_THROUGH_CENTRE = 0.02


class Inertia:
    """Nesterov's extrapolation over the serious steps, at this `weight`, with restarts."""

    def __init__(self, weight: float) -> None:
        self._weight = weight
        self.stop()

    @property
    def moving(self) -> bool:
        return self._weight * self._run > 0

    def stop(self) -> None:
        self._move: Array | None = None
        self._run = 0

    def step(self, state: State, centre: Point, t: float, metric: Array | Basis) -> Step:
        """The proximal step from beyond the centre, if it promises nearly as much as one
        from the centre would have to. That is all that the method's convergence needs.
        """
        if self.moving and self._move is not None:
            carried = self._weight * self._run / (self._run + _RUN_UP)
            step = state.solver.prox(centre.x + carried * self._move, t, metric, ACCURACY)
            if state.standings.merit(centre) - step.model >= 0.5 * step.proximal:
                return step
            self.stop()
        return state.solver.prox(centre.x, t, metric, ACCURACY)

    def after_descent(self, move: Array, slope: Array) -> None:
        """`slope` is the aggregate of the step that made this `move`."""
        last, self._move = self._move, move
        onward = last is not None and slope.dot(last) <= _UPHILL * math.sqrt(
            slope.dot(slope) * last.dot(last)
        )
        self._run = self._run + 1 if onward else 0

    def after_null_step(self, remoteness: float) -> None:
        if remoteness < _THROUGH_CENTRE:
            self.stop()
