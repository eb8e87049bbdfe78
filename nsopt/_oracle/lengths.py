"""How long a difference is, and how far from the asked point it is taken.

Let a value be off by the share e of what f varies over the variables' sizes. A difference
of h sizes then gives a slope that is off by e / h. It is taken a nudge of d sizes away, and
still straddles a kink with a chance of about h / d. The slope may belong to a kink's other
side, which blurs the answer by d. Powers of e keep all three small.
"""

import math

import numpy as np

from .._inexact import likely
from .._types import EPS, Array

import os
P=lambda k,d: float(os.environ.get(k,d))
_DIFFERENCE_POWER, _NUDGE_POWER = P("HP",0.65), P("DP",0.48)
# With a larger share e, the nudge would leave the point's neighbourhood.
_COARSEST = 1e-3
_MOST_STRETCH, _LEAST_STRETCH = P("MS",10.0), P("LST",1.0)
# Sizes shrink to suit the tolerance only while the share e stays below this.
_FINE = 1e-10
# A variable's steepness fades by this for each slope, as one far call may be very steep.
_FADING = P("FADE",0.5)
_UPHILL = P("UP",100.0)
# Until f has fallen, it is taken to vary by this share of what the first slope suggests,
_HINT = 0.1
# and then by no more than this multiple of its fall, if the start has no size.
_MOST_GUESSED = 100.0
# A variable's unit may be this many times its start, or than 1.
_LARGEST_UNIT = 1e5


class Lengths:
    """`single` and `noise` say how inexact the values are.

    A variable is `heard` once a difference in it has clearly changed the function.
    """

    def __init__(self, start: Array, value: float, noise: float) -> None:
        self.noise, self.single = noise, False
        self._start, self._first, self._lowest = np.abs(start), value, value
        self._units = np.where(start != 0, self._start, 1.0)
        self._stretch = _MOST_STRETCH
        self.forget()

    def forget(self) -> None:
        """Drop what slopes have shown, as their values were less exact than assumed."""
        self._steepness = np.zeros(len(self._units))
        self.heard = np.zeros(len(self._units), dtype=bool)
        self._hinted = self._guessed = 0.0

    def error(self, x: Array, magnitude: float, steepness: Array | None = None) -> float:
        """Of a value of this `magnitude`, whose terms may have cancelled."""
        terms = (self._steepness if steepness is None else steepness).dot(np.abs(x))
        hidden = EPS * self._variation() * self.heard.any()
        return float(likely(magnitude + terms, self.single) + hidden + self.noise)

    def at(self, x: Array, magnitude: float) -> tuple[Array, Array]:
        """The lengths of the differences, and of the nudge."""
        sizes, steepness = self.extents(x), self._steepness
        error, variation = self.error(x, magnitude), magnitude or 1.0
        if steepness.any():
            wanted = max(self._variation(), min(error / _FINE, magnitude + steepness.dot(np.abs(x))))
            sizes = sizes / np.maximum(steepness * sizes / (wanted or math.inf), 1.0)
            variation = max(float((steepness * sizes).max()), P("VW",1)*self._variation())
        share = min(max(error / variation, likely(1.0, self.single)), _COARSEST)
        least = 4 * likely(np.abs(x), self.single)  # or x would not move
        differences = np.maximum(self._stretch * sizes * share**_DIFFERENCE_POWER, least)
        return differences, differences * share ** (_NUDGE_POWER - _DIFFERENCE_POWER)

    def change(self, x: Array, steps: Array) -> float:
        """The most that one of these `steps` is expected to change a value."""
        least = self._variation() / self.extents(x)
        return float(np.abs(steps * np.maximum(self._steepness, least)).max()) if self._steepness.any() else math.inf

    def adapt(self, blurred: bool) -> None:
        """Long differences are more exact, and do no harm until their nudge blurs."""
        stretch = self._stretch * (0.5 if blurred else P("GR",1.4))
        self._stretch = min(max(stretch, _LEAST_STRETCH), _MOST_STRETCH)

    def extents(self, x: Array) -> Array:
        return np.maximum(self._units, np.abs(x))

    def telling(self, x: Array, magnitude: float) -> Array:
        """The lengths at which even a variable in the largest unit would be heard."""
        variation = self._steepness.dot(self.extents(x))
        share = _LARGEST_UNIT * self.error(x, magnitude) / variation if variation else 1.0
        return min(share, 1.0) * np.maximum(self.extents(x), 1.0)

    def learn(self, value: float, steepness: Array) -> None:
        """A wild step far uphill says nothing of the slopes near the best point."""
        first = not self._steepness.any()
        if first or value - self._lowest <= _UPHILL * self._variation():
            self._steepness = np.maximum(steepness, _FADING * self._steepness)
        self._lowest = min(self._lowest, value)
        if first:
            self._hinted = _HINT * float(steepness.dot(self._start))
            over_units = float((steepness * self._units).max())
            self._guessed = _HINT * min(over_units, abs(self._first) or math.inf)

    def _variation(self) -> float:
        """The change in f of which the tolerance is a share."""
        fall = self._first - self._lowest
        guessed = min(self._guessed, _MOST_GUESSED * fall or math.inf)
        return min(1 + abs(self._lowest), max(fall, self._hinted, guessed))
