"""Calls that test a claim of convergence where the cuts leave the model open.

Each goes to where the model is a little lower than the tolerance allows. Either its cut
closes that direction, or f falls as foreseen and the next call goes further.
"""

import math

import numpy as np

from .._master.data import Step
from .._model.state import State
from .._types import Array

_DEEPER = 8.0
_FIRST_STRIDE = 10.0  # in units of the distance travelled
_LONGER = 1e3
# A gain of so many tolerances shows that the method had not converged.
_REFUTING_GAIN = 20.0
# After so many long strides to ever lower values, f has no minimiser to surround.
_MAX_ESCAPES = 2


class Challenge:
    def __init__(self, state: State, budget: int, noise: float) -> None:
        self._state, self._budget = state, budget
        self._claimed = state.standings.f_best
        self._least_depth = noise
        self._depth, self._stride = 1.0, _FIRST_STRIDE
        self._promised = self._before = 0.0
        self._reined = self.gaining = False
        self._escapes = self._idle = 0
        self._gap = math.inf

    @property
    def refuted(self) -> bool:
        state = self._state
        return (
            self._claimed - state.standings.f_best
            > _REFUTING_GAIN * state.yardstick.tolerance + 2 * self._least_depth
        )

    @property
    def escaping(self) -> bool:
        return self._escapes >= _MAX_ESCAPES

    @property
    def spent(self) -> bool:
        return not self.gaining and (self._budget <= 0 or self.escaping)

    @property
    def depth(self) -> float:
        return self._depth * max(self._state.yardstick.tolerance, self._least_depth)

    def stagnant(self, gap: float) -> bool:
        """Whether more calls than there are variables have not narrowed the `gap`."""
        self._idle = 0 if gap < 0.9 * self._gap else self._idle + 1
        self._gap = gap if not self._idle else self._gap
        return self._idle > len(self._state.standings.best.x) + 2

    def aim(self, opening: Step) -> Array | None:
        """The next point, towards the end of the step `opening`."""
        state, start = self._state, self._state.standings.best
        promised, move = start.fun - opening.model, opening.x - start.x
        length = float(np.linalg.norm(move))
        if not (0 < promised < math.inf and 0 < length < math.inf and opening.feasible):
            return None
        share, rein = (
            min(0.9 * self.depth / promised, 1.0),
            self._stride * state.yardstick.reach / length,
        )
        self._reined, share = rein < share, min(share, rein)
        self._promised, self._before = share * promised, state.standings.f_best
        x = opening.x if share == 1 else state.model.known.clip(start.x + share * move)
        return None if (x == start.x).all() else x

    def observe(self, value: float) -> None:
        """Take in the `value` at that point, which is infinite outside the domain."""
        gained = self._before - value
        unseen = self._promised <= self._state.yardstick.rounding
        foreseen = gained >= 0.5 * self._promised - unseen * self._state.yardstick.rounding
        self.gaining = foreseen and not unseen
        self._budget -= not foreseen
        if self._reined:
            self._escapes += gained > 0 and not foreseen
            self._stride *= _LONGER if foreseen else 1.0
        else:
            self._depth = (
                self._depth * _DEEPER if foreseen else max(self._depth / _DEEPER**2, 1.0)
            )
