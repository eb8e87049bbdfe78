"""How long a difference is along each axis of the frame, and how far off it is taken.

Let a value be off by the share e of what f varies over a unit. A difference of h units then
gives a slope that is off by e / h. Taken a nudge of d units away, it still straddles a kink
with a chance of about h / d. The slope may belong to the kink's other side, which blurs the
answer by d. Powers of e keep all three small.

Where e is too large for that, there is no nudge. Long central differences then give the
slope of a smoothed f, and shorten as the run converges.
"""

import math

import numpy as np

from .._geometry.frame import Frame
from .._inexact import likely
from .._types import EPS, TINY, Array

# In float64, these give a slope 5 to 6 digits, and a nudge of about 500 differences.
_DIFFERENCE_POWER, _NUDGE_POWER = 0.65, 0.48
# Both are shortened while they blur more than the tolerance, and else stretched.
_LEAST_STRETCH, _MOST_STRETCH, _SHORTENING, _STRETCHING = 0.1, 10.0, 0.5, 1.4
_NOISY = 1e-6  # the share e from which differences smooth f
_LEAST_CHANGE = 4.0  # errors of a value, over such a difference
_LONGEST = 0.3  # units
# Sizes shrink to suit the tolerance only while the share e stays below this.
_FINE = 1e-10
_WIDEST = 30.0  # of an axis' extent: the largest size that a gentle slope gives it
_FADING = 0.5  # the most that one slope takes off an axis' steepness
# A call this many variations of f above the best says nothing of the slopes there.
_UPHILL = 100.0
# Until told better, f varies by this share of what the first slope suggests.
_HINT = 0.1
_GRAINS = 4.0  # roundings of x in the shortest difference


class Lengths:
    """`single` and `noise` say how inexact the values are, and `cancelling` is the share of
    the terms ``|slope| @ |x|`` whose rounding shows in them.

    The `tolerance` is a share of f's `variation`. A `magnitude` is that of a value, or of
    its pieces together.
    """

    def __init__(self, frame: Frame, noise: float) -> None:
        self.noise, self.single, self.cancelling = noise, False, 1.0
        self.variation = self.tolerance = 0.0
        self._stretch, self._lowest = _MOST_STRETCH, math.inf
        self._slope = np.zeros(len(frame.lengths))  # the steepness of each variable
        self.follow(frame)

    def follow(self, frame: Frame) -> None:
        """Until a slope says more, f is taken to vary evenly over its units."""
        self.frame = frame
        # No run tells a constraint's. Over shorter units its differences would round away.
        if not self.tolerance and self._slope.any():
            self.variation = min(self.variation, float((self._slope * frame.lengths).max()))
        self._steepness = self._steepest = np.zeros(len(frame.lengths))

    def forget(self) -> None:
        """What slopes have shown, and f's variation unless the run has told it."""
        self.variation *= self.tolerance > 0
        self.follow(self.frame)

    def at(self, x: Array, magnitude: float) -> tuple[Array, Array | None]:
        """The units of the differences, and of the nudge unless they smooth f."""
        sizes, steepness = self.frame.extents(x), self._steepness
        error, variation = self.error(x, magnitude), self.variation or magnitude or 1.0
        if steepness.any():
            # No axis needs to be longer than would change f by its whole variation.
            terms = magnitude + steepness.dot(sizes)
            enough = max(self.variation, min(error / _FINE, terms)) or 1 / TINY
            # One that has only ever sloped gently needs longer differences.
            steepest = np.where(self._steepest > 0, self._steepest, math.inf)
            sizes = np.clip(enough / steepest, sizes, _WIDEST * sizes)
            sizes = sizes / np.maximum(steepness * sizes / enough, 1.0)
            variation = max(float((steepness * sizes).max()), self.variation)
        share, least = (
            max(error / variation, likely(1.0, self.single)),
            _GRAINS * self.frame.grain(x),
        )
        change = self._stretch * share**_DIFFERENCE_POWER
        if share < _NOISY:
            steps = np.maximum(change * sizes, least)
            return steps, change * sizes * share ** (_NUDGE_POWER - _DIFFERENCE_POWER)
        # Over a bowl's bottom, f changes with the square of the length.
        change = max(change, _LEAST_CHANGE * share)
        longest = min(math.sqrt(change), _LONGEST) * self.frame.extents(x)
        steps = np.where(steepness > 0, change * variation / (steepness + TINY), change)
        return np.maximum(np.minimum(steps, longest), least), None

    def error(self, x: Array, magnitude: float) -> float:
        terms = self.cancelling * self.terms(x)
        return float(
            likely(magnitude + terms, self.single) + EPS * self.variation + self.noise
        )

    def trusted(self, magnitude: float) -> Array:
        """A unit along each axis, or as much of it as changes f by its whole size.

        Over a longer line, f's own bends would pass for noise.
        """
        size = max(self.variation, magnitude) or 1 / TINY
        return 1 / np.maximum(self._steepness / size, 1.0)

    def terms(self, x: Array) -> float:
        return float(self._slope.dot(np.abs(x)))

    def change(self, x: Array, steps: Array) -> float:
        """The most that one of these `steps` is expected to change a value."""
        steepness = np.maximum(self._steepness, self.variation / self.frame.extents(x))
        return float(np.abs(steps * steepness).max())

    def learn(self, x: Array, value: float, steepness: Array, slope: Array) -> None:
        """`steepness` is by axis, and `slope` by variable."""
        extents = self.frame.extents(x)
        if not self.variation:
            self.variation = _HINT * min(
                float((steepness * extents).max()), abs(value) or math.inf
            )
        elif value - self._lowest > _UPHILL * self.variation and self._steepness.any():
            return
        self._lowest = min(self._lowest, value)
        if not steepness.any():  # the differences may have been too short for what is left
            self.follow(self.frame)
        # An axis' piece may just be inactive, so it fades only as far as all have.
        level = (steepness * extents).max() / extents
        faded = np.clip(level, _FADING * self._steepness, self._steepness)
        self._steepness = np.maximum(steepness, faded)
        self._steepest = np.maximum(steepness, self._steepest)
        self._slope = slope if slope.any() else _FADING * self._slope

    def adapt(self, blurred: bool) -> None:
        stretch = self._stretch * (_SHORTENING if blurred else _STRETCHING)
        self._stretch = min(max(stretch, _LEAST_STRETCH), _MOST_STRETCH)
