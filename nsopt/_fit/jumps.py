"""Small jumps in the residuals, such as an adaptive integrator makes. They count as noise.

What a tangent misses shrinks with the step: as its square at a bend, and in proportion at a
kink. At a jump it stays, and steps would creep along the edge for ever.
"""

from .._model.point import Point
from .model import FitModel

NEARER = 0.1  # the share of a failed step at which a call tells a jump from a kink
# It is worth that call if the step was this short, in ranges, and yet this nonlinear.
_SHORT, _NONLINEAR = 0.05, 3.0
_ERRORS = 4.0  # one jump understates the errors of two values
# Shares of f. A larger jump is a feature of the problem, and a larger gap is no success.
_LARGEST_JUMP, _LARGEST_NOISE = 0.1, 0.01


class Jumps:
    def __init__(self) -> None:
        self._largest = self._level = 0.0

    def noise(self, model: FitModel) -> float:
        """None once the loss has left the level at which they were met."""
        noise = min(_ERRORS * self._largest, _LARGEST_NOISE * model.size)
        return noise * (abs(model.centre.loss - self._level) <= _ERRORS * noise)

    def hiding(self, model: FitModel, gap: float) -> float:
        """The jump, if this `gap` is too near its size for any method to close, or 0."""
        return self._largest * bool(self.noise(model) and gap <= _ERRORS**2 * self._largest)

    def suspected(self, model: FitModel, point: Point, length: float) -> bool:
        """On the way to `point`, which is this `length` from the centre."""
        telling = (
            self.noise(model) / _ERRORS < model.surprise(point) < _LARGEST_JUMP * model.size
        )
        return telling and length < _SHORT and model.nonlinearity(point) > _NONLINEAR

    def compare(self, model: FitModel, far: Point, near: Point | None) -> None:
        """`near` is a share `NEARER` of the way to the `far` point."""
        if near is not None and (jump := model.surprise(near)) > model.surprise(far) / 2:
            self._largest, self._level = jump, model.centre.loss
