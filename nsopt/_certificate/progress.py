"""Noticing that a run is going nowhere."""

import math
from enum import Enum

from .._model.state import State

_FUTILE_STEPS = 30
_PATIENCE, _LOCAL_PATIENCE = 1000, 300
# A value has settled if all but the first fifth of the run gained less than the tolerance.
_SETTLED_AFTER = 5
_LEAST_SETTLED_STEPS = 300
_TURNOVERS = 6  # of the bundle, so that the stopping test has its chance


class Stall(Enum):
    ROUNDING = "calls tell nothing new"
    PATIENCE = "nothing has improved for long"
    SETTLED = "the value has settled, and the gap is not closing"


class ProgressWatch:
    def __init__(self, tol: float) -> None:
        self._tol = tol
        self._value = self._gap = math.inf
        self.quiet = self.futile = 0
        self._values: list[float] = []
        self._gaps: list[float] = []

    def observe(self, state: State, gap: float, informative: bool) -> None:
        """A call is `informative` if its cuts changed the model beyond rounding, or the
        method knowingly stepped away from the best point.
        """
        value, tolerance = state.standings.f_best, state.yardstick.strict_tolerance
        if value < self._value - 0.1 * tolerance or gap < 0.9 * self._gap:
            refuted = self._value - value > self._gap  # f fell by more than that gap
            self._gap = gap if refuted else min(gap, self._gap)
            self._value = min(value, self._value)
            self.futile = self.quiet = 0
        else:
            self.quiet += 1
            self.futile = 0 if informative else self.futile + 1
        self._values.append(value)
        self._gaps.append(self._gap)

    def stall(self, state: State) -> Stall | None:
        if self.futile >= _FUTILE_STEPS:
            return Stall.ROUNDING
        if self.quiet >= (_LOCAL_PATIENCE if state.solver.locality else _PATIENCE):
            return Stall.PATIENCE
        return Stall.SETTLED if self._settled(state) else None

    def recent_gain(self) -> tuple[float, int]:
        """How much the value fell after the start of the run, and in how many steps."""
        start = len(self._values) // _SETTLED_AFTER
        return self._values[start] - self._values[-1], len(self._values) - start

    def _settled(self, state: State) -> bool:
        model, standings, yardstick, _, _ = state
        steps = len(self._values)
        if model.sizing.capacity > len(standings.best.x):
            return False  # a proof is within the bundle's reach
        turnovers = _TURNOVERS * model.cuts.count // model.cuts.groups
        if steps < max(_LEAST_SETTLED_STEPS, turnovers):
            return False
        value, gain = self._values[-1], self.recent_gain()[0]
        decrease = yardstick.origin.fun - value
        if not gain <= max(
            yardstick.strict_tolerance, min(self._tol * (1 + abs(value)), 1e-3 * decrease)
        ):
            return False
        # At the pace of the last third, the gap would not close in as many steps again.
        gap, earlier = self._gaps[-1], self._gaps[2 * steps // 3]
        slow = gap * (gap / earlier) ** 3 > yardstick.tolerance
        # With a gap as large as the whole decrease, the run is stuck, not settled.
        return standings.best.feasible and slow and gap < 0.5 * decrease
