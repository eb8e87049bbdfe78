"""How far a fit's centre is from stationary, and what counts as small there.

Any multipliers give a plane under the model, with the error e at the centre and the slope
p. As in any local run, ``e + |p| @ ranges`` is the estimate of the gap.
"""

import math

import numpy as np

from .._inputs.options import Options
from .._master.composite.terms import Solution
from .._model.yardstick import Yardstick
from .._types import EPS, TINY, Array
from .damping import Damping
from .jumps import Jumps
from .model import FitModel, FitStep

# Residuals that tend to zero are followed to this share of the tolerance.
_DEEPEST = 1e-12
# Of f over a range: differences excuse no larger a slope, whose square could then matter.
_COARSEST = 1e-4


class Gauge:
    """Of one model, to which it moves the `damping`. `proof` is what shows the `gap`.

    Steps go on while they promise the `aim`, which for a small f is below the `tolerance`.
    """

    proof: Solution

    def __init__(
        self,
        model: FitModel,
        damping: Damping,
        jumps: Jumps,
        yardstick: Yardstick,
        options: Options,
    ) -> None:
        self._model, self._damping, self._jumps = model, damping, jumps
        self._asked, self._noise = yardstick.tolerance, max(options.noise, yardstick.noise)
        self._tol, self.gap = max(options.tol, EPS), math.inf
        size, spread = model.scales(yardstick.requested / self._tol)
        own = min(max(self._tol * size, _DEEPEST * self._asked), self._asked)
        self._aim = max(own, model.rounding, TINY)
        damping.follow(model, size, spread, self._aim)
        error = model.centre.slope_error
        blur = damping.ranges * (0.0 if error is None else error.by_variable())
        self._excused: Array = np.minimum(blur, _COARSEST * size)
        # A slope that is wrong by a share of f promises the square of that share.
        self._faked = float(self._excused.dot(self._excused / (size + TINY)))

    @property
    def unresolved(self) -> float:
        """What rounding, differences and jumps of the residuals hide of f."""
        return max(self._model.rounding, self._faked, self._jumps.noise(self._model))

    @property
    def aim(self) -> float:
        return max(self._aim, self.unresolved, self._noise)

    @property
    def tolerance(self) -> float:
        return max(self._asked, self.aim)

    @property
    def stationary(self) -> bool:
        return self.gap <= self.tolerance or self._jumps.excuse(self._model, self.gap)

    @property
    def exact(self) -> bool:
        """Whether the gap is too small for any step to add a digit."""
        return self.gap <= self._tol * self.aim

    def weigh(self, solution: Solution) -> None:
        error, slope = self._model.aggregate(solution.multipliers)
        worth = np.abs(slope) * self._damping.ranges
        gap = error + float(np.maximum(worth - self._excused, 0.0).sum())
        if gap < self.gap or self.gap == math.inf:
            self.gap, self.proof = min(self.gap, gap), solution

    def most_promised(self) -> float:
        """By the least damped step. The proof bounds that, which mostly saves a solve."""
        error, slope = self._model.aggregate(self.proof.multipliers)
        steepness = slope / self._damping.lengths
        return error + float(steepness.dot(steepness) / (2 * self._damping.least))

    def adds_digits(self, step: FitStep) -> bool:
        """To a variable, by a gain that can be seen."""
        x, ranges = self._model.centre.x, self._damping.ranges
        sizes = np.where(x == 0, ranges, np.minimum(np.abs(x), ranges))
        visible = step.promised > max(self._noise, self.unresolved)
        return visible and bool((np.abs(step.x - x) > self._tol * sizes).any())
