"""Small jumps in the residuals, such as an adaptive integrator makes. They count as noise.

Steps would creep along such an edge for ever. They show in what a tangent misses.
"""

from collections.abc import Generator
from typing import Any

from .._certificate.bisection import Call, bisect
from .._model.point import Point
from .model import FitModel

# A failed step is bisected if it was this short, in ranges, and yet this nonlinear.
_SHORT, _NONLINEAR = 0.05, 3.0
# Of a jump. No gain below the first can be told, and a gap below the second cannot be
# closed, as a step across it meets several.
_UNTOLD, _UNCLOSED = 4.0, 16.0
# Shares of f. A larger jump is a feature of the problem, and a larger gap is no success.
_LARGEST_JUMP, _LARGEST_GAP = 0.1, 0.01


class Jumps:
    def __init__(self) -> None:
        self._size = self._level = 0.0

    def size(self, model: FitModel) -> float:
        """0 once the loss has left the level at which they were met."""
        return self._size * (abs(model.centre.loss - self._level) <= _UNCLOSED * self._size)

    def noise(self, model: FitModel) -> float:
        return min(_UNTOLD * self.size(model), _LARGEST_GAP * model.size)

    def hide(self, model: FitModel, gap: float) -> bool:
        return gap < _UNCLOSED * self.size(model)

    def excuse(self, model: FitModel, gap: float) -> bool:
        return self.hide(model, gap) and gap <= _LARGEST_GAP * model.size

    def suspected(self, model: FitModel, point: Point, length: float) -> bool:
        """On the way to `point`, which is this `length` from the centre."""
        small = model.surprise(point) < _LARGEST_JUMP * model.size
        sudden = length < _SHORT and model.nonlinearity(point) > _NONLINEAR
        return small and sudden and not self.size(model)

    def measure(
        self, model: FitModel, end: Point, call: Call
    ) -> Generator[Any, Any, Point]:
        """Measure any jump on the way to the `end`, and return the last point before it."""
        least = model.surprise(end) / 2
        near, far, jump = yield from bisect(model.centre, end, model.surprise, least, call)
        if jump and far is not end:  # or else a steep kink may begin just short of it
            self._size, self._level = jump, model.centre.loss
        return near
