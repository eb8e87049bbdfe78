"""Noticing that a run is going nowhere."""

import math

from ._model import Model

_FUTILE_CALLS = 30
_PATIENCE = 1000


class ProgressWatch:
    def __init__(self) -> None:
        self._value = self._gap = math.inf
        self._futile = self._quiet = 0

    def stalled(self, model: Model, gap: float, informative: bool) -> str:
        """The reason to give up, if any.

        A call is `informative` if its cuts changed the model beyond rounding, or the
        method knowingly stepped away from the best point.
        """
        value = model.f_best
        if value < self._value - 0.1 * model.tolerance or gap < 0.9 * self._gap:
            self._value, self._gap = min(value, self._value), min(gap, self._gap)
            self._futile = self._quiet = 0
            return ""
        self._quiet += 1
        self._futile = 0 if informative else self._futile + 1
        if self._futile >= _FUTILE_CALLS:
            return (
                "No further progress: rounding prevents it. The estimated gap is "
                f"{gap:.1e}; rescale the variables or accept a larger tol."
            )
        if self._quiet >= _PATIENCE:
            return (
                f"No further progress in {_PATIENCE} steps, through rounding or too few "
                f"cuts. The estimated gap is {gap:.1e}; try a larger tol or max_cuts."
            )
        return ""
