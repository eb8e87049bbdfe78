"""The metric of `adaptive`: the variables' units, and within those their correlations."""

import numpy as np

from .._master.basis import Basis
from .._model.state import State
from .._types import Array
from .dilation import FullDilation, LowRankDilation
from .protocol import Memory
from .units import Units

MAX_FULL = 250
# Bounds and kinks then become rows, which costs more than a large problem gains.
_MAX_FULL_WITH_TERMS = 60
# Up to here the dilation learns units as fast as a diagonal would.
_MAX_WITHOUT_DIAGONAL = 30
# Kinks steepen against the smooth directions as any run converges. An unapplied dilation
# is therefore forgotten each time the promised decrease has fallen this much.
_PROGRESS = 26.0
# The steps after which the units are looked at.
_LOOKS = frozenset({1, 4, 16, 64, 256, 1024})
# With this many cuts, no direction is flat in all of them by chance.
_CUTS_PER_VARIABLE = 1.1
_SURPRISE = 0.05  # of the promised decrease


class Metric:
    """`current` is a diagonal, or a basis once correlations show."""

    def __init__(self, state: State, memory: Memory) -> None:
        self._state, self._last = state, state.standings.incumbent.jac
        n, (separable, foreign, bands) = len(self._last), state.model.known
        even = state.solver.euclidean
        if state.solver.locality is not None:
            even = state.solver.locality.size**2
        elif state.model.fixed.units is not None:
            even = state.yardstick.metric_in(state.model.fixed.units)
        self._units = Units(even, {} if foreign else memory)
        self._dilation: FullDilation | LowRankDilation | None = None
        if foreign is None and bands is None and n > 1:
            if n <= (MAX_FULL if separable is None else _MAX_FULL_WITH_TERMS):
                self._dilation = FullDilation(n, memory, state.model.cuts.local)
            elif separable is None:
                self._dilation = LowRankDilation(n, memory)
        self._learns_units = self._dilation is None or n > _MAX_WITHOUT_DIAGONAL
        self._steps, self._milestone = 0, 0.0
        self._update()
        self._look_for_valleys()

    @property
    def plain(self) -> Array | None:
        """The diagonal, unless there are correlations to learn or valleys to expect.

        Raw units come with valleys, which only cuts from high up their walls can show.
        """
        raw = self._units.far_apart and isinstance(self._dilation, FullDilation)
        return self.current if isinstance(self.current, np.ndarray) and not raw else None

    def observe(self, jac: Array, promised: float, missed: float, smooth: bool) -> None:
        if self._state.model.known.foreign is not None:  # its prox is Euclidean
            return
        units, dilation = self._units, self._dilation
        change, self._last, self._steps = jac - self._last, jac, self._steps + 1
        before, applied = units.diagonal, not isinstance(self.current, np.ndarray)
        jumped = self._steps in _LOOKS and units.jump(self._state.yardstick.shares)
        if self._learns_units and not applied:  # new units would turn the valleys learnt
            # A smooth slope vanishes or settles against the penalty, whatever the units.
            units.learn(change if smooth else jac)
        if jumped and dilation is not None:
            dilation.reset()
        if units.diagonal is not before:
            self._update()
        if dilation is None:
            return
        self._milestone = max(self._milestone, promised)
        # At the end it is too late to pay for a new metric.
        ending = promised < self._state.yardstick.tolerance
        if not applied and (ending or promised < self._milestone / _PROGRESS):
            self._milestone = promised
            dilation.reset()
        # A step that went as foreseen was not too long in any direction.
        if missed > _SURPRISE * promised and dilation.observe(change * self._lengths):
            self._update()
        if self._steps % len(jac) == 0:
            self._look_for_valleys()

    def _look_for_valleys(self) -> None:
        if not (isinstance(self._dilation, FullDilation) and self._learns_units):
            return
        cuts = self._state.model.cuts
        slots = cuts.of_oracle()
        if len(slots) < _CUTS_PER_VARIABLE * len(self._last):
            return
        first = self._state.yardstick.origin.jac * self._lengths
        if self._dilation.widen(cuts.slopes[slots] * self._lengths, first):
            self._update()

    def _update(self) -> None:
        self._lengths = np.sqrt(self._units.diagonal)
        basis = None if self._dilation is None else self._dilation.basis(self._lengths)
        self.current: Array | Basis = self._units.diagonal if basis is None else basis
