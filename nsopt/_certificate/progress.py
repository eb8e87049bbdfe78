"""Noticing that a run is going nowhere."""

import math
from enum import Enum

from .._model.model import Model

_FUTILE_CALLS = 30
PATIENCE = 1000

Stall = Enum("Stall", "ROUNDING PATIENCE")


class ProgressWatch:
    def __init__(self) -> None:
        self._value = self._gap = math.inf
        self._futile = self._quiet = 0

    def stalled(self, model: Model, gap: float, informative: bool) -> Stall | None:
        """The reason to give up, if any.

        A call is `informative` if its cuts changed the model beyond rounding, or the
        method knowingly stepped away from the best point.
        """
        value = model.f_best
        if value < self._value - 0.1 * model.tolerance or gap < 0.9 * self._gap:
            self._value, self._gap = min(value, self._value), min(gap, self._gap)
            self._futile = self._quiet = 0
            return None
        self._quiet += 1
        self._futile = 0 if informative else self._futile + 1
        if self._futile >= _FUTILE_CALLS:
            return Stall.ROUNDING
        if self._quiet >= PATIENCE:
            return Stall.PATIENCE
        return None
