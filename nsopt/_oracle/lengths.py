"""How long a difference is, and how far from the asked point it is taken.

Let a value be off by the share e of what f varies over the variables' sizes. A difference
of h sizes then gives a slope that is off by e / h. Taken a nudge of d sizes away, it still
straddles a kink with a chance of about h / d. The slope may belong to the kink's other
side, which blurs the answer by d. Powers of e keep all three small.
"""

import math

import numpy as np

from .._inexact import likely
from .._types import EPS, TINY, Array

# In float64, these give a slope 5 to 6 digits, and a nudge of about 500 differences.
_DIFFERENCE_POWER, _NUDGE_POWER = 0.65, 0.48
# Both are shortened while the nudge blurs more than the tolerance, and else stretched.
_LEAST_STRETCH, _MOST_STRETCH, _SHORTENING, _STRETCHING = 0.1, 10.0, 0.5, 1.4
# With a larger share e, the nudge would leave the point's neighbourhood.
_COARSEST = 1e-3
# Sizes shrink to suit the tolerance only while the share e stays below this.
_FINE = 1e-10
_WIDEST = 30.0  # of a variable's extent: the largest size that a gentle slope gives it
_FADING = 0.5  # the most that one slope takes off a variable's steepness
# A call this many variations of f above the best says nothing of the slopes there.
_UPHILL = 100.0
# Until told better, f varies by this share of what the first slope suggests.
_HINT = 0.1
# A variable may be this much flatter than the others, over its size or over 1.
_LARGEST_UNIT = 1e9


class Lengths:
    """`single` and `noise` say how inexact the values are.

    The `tolerance` is a share of f's `variation`. A `magnitude` is that of a value, or of
    its pieces together.
    """

    def __init__(self, start: Array, value: float, noise: float, single: bool) -> None:
        self.noise, self.single = noise, single
        self._units, self._lowest = np.where(start != 0, np.abs(start), 1.0), value
        self._steepness = self._steepest = np.zeros(len(start))
        self.variation = self.tolerance = 0.0
        self._stretch = _MOST_STRETCH

    def at(self, x: Array, magnitude: float) -> tuple[Array, Array]:
        """The lengths of the differences, and of the nudge."""
        sizes, steepness = self.extents(x), self._steepness
        error, variation = self.error(x, magnitude), magnitude or 1.0
        if steepness.any():
            # A start at 0, or far out, overstates a size: no variable needs to move
            # further than would change f by its whole variation.
            terms = magnitude + steepness.dot(np.abs(x))
            enough = max(self.variation, min(error / _FINE, terms)) or 1 / TINY
            # One that has only ever sloped gently needs longer differences.
            steepest = np.where(self._steepest > 0, self._steepest, math.inf)
            sizes = np.clip(enough / steepest, sizes, _WIDEST * sizes)
            sizes = sizes / np.maximum(steepness * sizes / enough, 1.0)
            variation = max(float((steepness * sizes).max()), self.variation)
        share = min(max(error / variation, likely(1.0, self.single)), _COARSEST)
        stretch = min(self._stretch, (_COARSEST / share) ** _NUDGE_POWER)
        steps = stretch * sizes * share**_DIFFERENCE_POWER
        return steps, steps * share ** (_NUDGE_POWER - _DIFFERENCE_POWER)

    def error(self, x: Array, magnitude: float, steepness: Array | None = None) -> float:
        return self.rounding(x, magnitude, steepness) + self.noise

    def rounding(self, x: Array, magnitude: float, steepness: Array | None = None) -> float:
        """Of a value whose terms may have cancelled."""
        terms = (self._steepness if steepness is None else steepness).dot(np.abs(x))
        hidden = EPS * self.variation
        return float(likely(magnitude + terms, self.single) + hidden)

    def change(self, x: Array, steps: Array) -> float:
        """The most that one of these `steps` is expected to change a value."""
        steepness = np.maximum(self._steepness, self.variation / self.extents(x))
        return float(np.abs(steps * steepness).max())

    def extents(self, x: Array) -> Array:
        return np.maximum(self._units, np.abs(x))

    def longest(self, x: Array, error: float, steepness: Array) -> Array:
        """The lengths at which even a variable in the largest unit would show.

        The gentlest slope gives f's scale, as a start at 0 overstates a steep one's extent.
        """
        worth = steepness * self.extents(x)
        share = _LARGEST_UNIT * error / worth[worth > 0].min() if (worth > 0).any() else 1.0
        return min(share, 1.0) * np.maximum(self.extents(x), 1.0)

    def learn(self, x: Array, value: float, steepness: Array) -> None:
        if not self._steepness.any():
            over_units = float((steepness * self._units).max())
            self.variation = _HINT * min(over_units, abs(value) or math.inf)
        elif value - self._lowest > _UPHILL * self.variation:
            return
        self._units, self._lowest = self.extents(x), min(self._lowest, value)
        # A variable's piece may just be inactive, so it fades only as far as all have.
        level = (steepness * self._units).max() / self._units
        faded = np.clip(level, _FADING * self._steepness, self._steepness)
        self._steepness = np.maximum(steepness, faded)
        self._steepest = np.maximum(steepness, self._steepest)

    def adapt(self, blurred: bool) -> None:
        stretch = self._stretch * (_SHORTENING if blurred else _STRETCHING)
        self._stretch = min(max(stretch, _LEAST_STRETCH), _MOST_STRETCH)
