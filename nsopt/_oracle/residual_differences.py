"""A fit's Jacobian from differences: those of the residuals' sizes, added up."""

from collections import deque

import numpy as np

from .._inputs.options import Options
from .._inputs.problem import Problem
from .._model.point import Point
from .._model.yardstick import Yardstick
from .._types import EPS, Array
from .answers import Values
from .differences import Differences
from .residuals import require_same_residuals
from .values_only import ValuesOnly
from .weak_directions import sharpened
from .workers import Batches

_KEPT_JACOBIANS = 3  # for a later test. Only the last centre's is ever asked about.


class _OfResiduals(Differences):
    def _total(self, values: Array) -> tuple[float, float]:
        """Their signs mean nothing."""
        magnitude = float(np.abs(values).sum())
        return magnitude, magnitude


class ResidualValues(ValuesOnly):
    """`spare_residuals` are those at the `spare` point."""

    def __init__(self, problem: Problem, options: Options, deadline: float) -> None:
        super().__init__(problem, options, deadline)
        assert problem.objective.loss is not None
        self._loss, self._bounds = problem.objective.loss, problem.box
        self._worth = 1.0  # in f, of a typical residual's change by 1
        self.spare_residuals = np.empty(0)

    def follow(self, yardstick: Yardstick, best: Point) -> None:
        """Suit the differences to the tolerance, and floor that at the noise they found."""
        self._best, lengths = best, self._differences.lengths
        yardstick.resolve(max(yardstick.rounding, self._worth * lengths.noise))
        lengths.tolerance = yardstick.tolerance / self._worth
        lengths.variation = yardstick.requested / max(self._options.tol, EPS) / self._worth

    def placed(self, x: Array, batches: Batches) -> Array:
        """A step that ends on the loss's kinks is to stay there."""
        self._batches, self._user_errors = batches, np.geterr()
        return x

    def at(self, x: Array) -> Values:
        if not self._plain:
            self.spare = None
        with np.errstate(all="ignore"):
            at_x = next(self._values([x]))
            if not (self._plain or at_x.outside):
                self.spare, self.spare_residuals = (x, self._total(at_x)), at_x.values
        return at_x

    def jacobian(self, x: Array, at_x: Values, smooth: bool) -> tuple[Array, Array, float]:
        """With the error of the loss's slope, and by how much its cut should be lowered.

        Residuals that are taken to be `smooth` are differenced at `x` itself.
        """
        with np.errstate(all="ignore"):
            weights = np.abs(self._loss.slope(at_x.values))
            self._worth = float(weights.mean()) or self._worth
            if not self.njev:
                noise = self._options.noise / self._worth
                self._differences = _OfResiduals(self._values, self._bounds, noise, False)
                self._differences._untested = deque(maxlen=_KEPT_JACOBIANS)
            found = self._differences.tangents(x, at_x, off_kinks=smooth)
            self.njev += 1
            self._require_slope(x, self._total(at_x), found)
            lowering = float(weights.dot(at_x.values - found.values))
            slopes, clip = found.slopes, lambda z: np.clip(z, *self._box)
            if smooth:
                slopes = sharpened(slopes, found.error, found.steps, x, self._values, clip)
        return slopes, self._worth * found.error, lowering

    def _note(self, x: Array, answer: Values) -> None:
        if not answer.outside:
            self._loss.require_fit(len(answer.values))
            require_same_residuals(self._pieces or len(answer.values), len(answer.values))
        super()._note(x, answer)
        if self.spare is not None and self.spare[0] is x:
            self.spare_residuals = answer.values

    def _total(self, answer: Values) -> float:
        return self._loss.value(answer.values)
