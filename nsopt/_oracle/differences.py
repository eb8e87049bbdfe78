"""Slopes from differences, for a function with one or more values.

On a kink, differences along the axes mix the slopes of several sides into one that belongs
to none. So they are taken at a point nudged off it, in a seeded direction, and one more
value tests them. Where that test keeps failing, the noise is measured.
"""

import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._geometry.geometry import Geometry
from .._inexact import Precision, likely
from .._master.data import Box
from .._model.point import SlopeError
from .._types import Array
from .answers import Values
from .lengths import Lengths
from .noise import noise_along
from .stencil import Evaluate, Sides, Stencil, change_to, slopes_from

_CLEAR = 10.0  # a scatter of this many assumed errors of a value is noise
# A length that proves wrong by this factor is tried again, but not for ever.
_WRONG, _ATTEMPTS = 30.0, 4
# A slope is tested for a straddled kink at once if the chance of one is at least this.
_RISK = 0.025
# So many slopes can be judged later: several bundles, as they have few variables.
_MOST_KEPT = 200
# In that test, curvature may account for this share of the change over a difference.
_BEND = 0.02
# It covers each piece of a maximum that this many differences could make the highest.
_CONTENDING = 1e4
# The share of the nudge in use falls slowly while the test is passed, and else rises fast.
_LEAST_SHARE, _MOST_SHARE, _SHRINKING, _GROWING = 0.1, 4.0, 0.8, 4.0
_TYPICAL = 0.5  # of a slope's `error`, which is a bound
_LEAST_NUDGE = 5.0  # differences
_NUDGES = 2  # for one slope
_FALLEN = 30.0  # noise may shrink with f, so it is measured anew when f has by this factor
# Of f's variation: if x rounds by this much, it pays to measure whether the values do.
_COARSE_X = 1e-12


class Tangents(NamedTuple):
    """The `values` and `slopes` of the pieces at `x`, from differences of these `steps`.

    Over them the function has this `steepness` by axis, and lies up to `bend` off a line.
    """

    x: Array
    values: Array
    slopes: Array
    error: SlopeError
    steps: Array
    steepness: Array
    bend: float = 0.0
    mixed: bool = False


class Differences:
    """Of the `highest` piece, or else of all, the slopes decide on the lengths.

    They are `central` if asked for, or if noise needs it. A `noise` of 0 is measured.
    """

    def __init__(
        self,
        evaluate: Evaluate,
        box: Box | None,
        geometry: Geometry,
        noise: float,
        highest: bool,
        central: bool = False,
    ) -> None:
        self._stencil, self._geometry = Stencil(evaluate, box), geometry
        self._highest, self._central, self._given = highest, central, noise > 0
        self.lengths = Lengths(geometry.frame, noise)
        self._random, self._share = np.random.default_rng(0), 1.0
        self._precision: Precision | None = None
        self._untested: deque[Tangents] = deque(maxlen=_MOST_KEPT)
        # The magnitude at which the noise was measured, and the doubts to let pass first.
        self._measured_at, self._doubts, self._lowest = math.inf, 0, math.inf
        self._measurements, self._measured_x = 0, 0.0

    def planned(self, x: Array, magnitude: float) -> tuple[Array, Array | None]:
        """As `Lengths.at`, in the geometry as it is now."""
        if self.lengths.frame is not self._geometry.frame:
            self.lengths.follow(self._geometry.frame)
        return self.lengths.at(x, magnitude)

    def nudged(self, x: Array, nudge: Array) -> Array:
        """Within the bounds, and not on them: ties are common there."""
        steps = self._random.choice([-1.0, 1.0], len(x)) * nudge
        move = self.lengths.frame.move(steps * self._random.uniform(0.1, 1.0, len(x)))
        return self._stencil.clipped(x + self._stencil.within(x, move))

    def tangents(self, x: Array, at_x: Values, off_kinks: bool = False) -> Tangents:
        """From near `x`, or from it if it is `off_kinks`. A missing slope is NaN.

        Their values are lower than those `at_x` by as much as they miss them, either way.
        """
        (value, magnitude), lengths = self._total(at_x.values), self.lengths
        self._note_precision(x, at_x)
        if (
            value < self._lowest
            and lengths.noise
            and _FALLEN * magnitude < self._measured_at
        ):
            self.measure_noise(x, magnitude)
        for _ in range(_ATTEMPTS):
            steps, nudge = self.planned(x, magnitude)
            found = self._unmixed(x, at_x, steps, nudge, off_kinks)
            if not np.isfinite(found.steepness).all():
                return found
            self._learn(x, value, found)
            if nudge is not None and self._has_strayed(found, x, at_x, nudge):
                # Only differences at x itself can show along which axis.
                here = self._along_axes(x, at_x.values, steps, central=False)
                if np.isfinite(here.steepness).all():
                    self._learn(x, value, here)
            if self._in_doubt(found):
                self.measure_noise(x, magnitude)
            if np.abs(np.log(self.planned(x, magnitude)[0] / steps)).max() < math.log(
                _WRONG
            ):
                break
            off_kinks = False
        fell, self._lowest = value < self._lowest, min(value, self._lowest)
        if nudge is None:
            lengths.adapt(blurred=not fell)
            return found._replace(values=at_x.values - found.bend / len(at_x.values))
        return found if found.x is x else self._brought_back(found, x, at_x)

    def proves_mixed(self, x: Array) -> bool:
        """Whether the slope at `x`, if it was spared the test so far, now fails it."""
        for k, found in enumerate(self._untested):
            if np.array_equal(found.x, x):
                del self._untested[k]
                return self._straddles(found)
        return False

    def measure_noise(self, x: Array, magnitude: float) -> None:
        if self._given:
            return
        lengths, before = self.lengths, self.lengths.noise
        self.planned(x, magnitude)
        way = self.nudged(x, self._smooth_over(x, magnitude)) - x
        if not way.any():
            return

        def values_at(spacing: float, multiples: Array) -> Array | None:
            # Whole roundings of x, so that the points lie exactly on the line.
            grain = np.spacing(np.abs(x) + np.abs(way) * spacing * multiples[-1])
            move = np.sign(way) * np.ceil(np.abs(way) * spacing / grain) * grain
            answers = list(
                self._stencil.evaluate(self._stencil.clipped(x + np.outer(multiples, move)))
            )
            if any(answer.outside for answer in answers):
                return None
            return np.array([self._total(answer.values)[0] for answer in answers])

        of_x, error = likely(lengths.terms(x), lengths.single), lengths.error(x, magnitude)
        of_value = likely(magnitude, lengths.single)
        if (seen := noise_along(values_at, _CLEAR * (of_value + of_x))) is not None:
            if before / _CLEAR < seen < before * _CLEAR:  # one line tells it only roughly
                seen = math.sqrt(seen * before)
            lengths.noise = seen * (seen > _CLEAR * of_value)
            if seen > _CLEAR * error:  # the slopes so far were mostly noise
                lengths.forget()
            lengths.cancelling = min(seen / of_x, 1.0) if of_x else 1.0
        self._measured_at, self._measured_x = magnitude, of_x
        self._measurements += 1
        # One that brings no news puts the next off.
        self._doubts = 0 if lengths.noise > _CLEAR * before else 2**self._measurements

    def _smooth_over(self, x: Array, magnitude: float) -> Array:
        """In units along each axis."""
        return self.lengths.trusted(magnitude)

    def _in_doubt(self, found: Tangents) -> bool:
        """Noise fails the test for kinks everywhere, and rounding hides slopes."""
        of_x = likely(self.lengths.terms(found.x))
        if of_x > max(_COARSE_X * self.lengths.variation, _FALLEN * self._measured_x):
            return True
        if not (found.mixed or (found.steps.any() and not found.steepness.any())):
            return False
        self._doubts -= 1
        return self._doubts < 0

    def _learn(self, x: Array, value: float, found: Tangents) -> None:
        self.lengths.learn(
            x, value, found.steepness, self._size(found.slopes, found.values)
        )

    def _has_strayed(self, found: Tangents, x: Array, at_x: Values, nudge: Array) -> bool:
        """Whether the `nudge` changed f by far more than the slopes at its end explain."""
        miss = self._size(self._misses(found, x, at_x), at_x.values)
        return bool(miss > _WRONG * len(x) * self.lengths.change(x, nudge) > 0)

    def _misses(self, found: Tangents, x: Array, at_x: Values) -> Array:
        at_tangents = found.values + found.slopes.dot(x - found.x)
        return np.abs(np.nan_to_num(at_tangents - at_x.values))

    def _brought_back(self, found: Tangents, x: Array, at_x: Values) -> Tangents:
        drift = _TYPICAL * np.linalg.norm(found.error.by_axis(x - found.x))
        misses = self._misses(found, x, at_x)
        self.lengths.adapt(self._size(misses, at_x.values) > drift + self.lengths.tolerance)
        return found._replace(x=x, values=at_x.values - np.maximum(misses - drift, 0.0))

    def _unmixed(
        self, x: Array, at_x: Values, steps: Array, nudge: Array | None, off_kinks: bool
    ) -> Tangents:
        """A short nudge blurs least, so it grows only while it fails to clear the kinks."""
        if nudge is None:
            return self._along_axes(x, at_x.values, steps, central=True)
        if off_kinks:
            found = self._along_axes(x, at_x.values, steps, self._central)
            if (steps / nudge).sum() < _RISK:
                self._untested.append(found)
                return found
            if not self._straddles(found):
                return found
        for _ in range(_NUDGES):
            used = np.maximum(self._share * nudge, _LEAST_NUDGE * steps)
            base, at_base = self._base(x, at_x, used)
            self._note_precision(base, at_base)
            found = self._along_axes(base, at_base.values, steps, self._central)
            if not self._straddles(found):
                self._share = max(self._share * _SHRINKING, _LEAST_SHARE)
                return found
            self._share = min(_GROWING * float((used / nudge).min()), _MOST_SHARE)
        return found._replace(mixed=True)

    def _straddles(self, found: Tangents) -> bool:
        """Whether a value on the far side of all the differences refutes their slope."""
        x, frame, steps = found.x, found.error.frame, found.steps
        behind = self._stencil.clipped(x - frame.move(steps) / 2)
        if np.isnan(found.slopes).any() or (behind == x).all():
            return False
        change = change_to(next(self._stencil.evaluate([behind])), found.values)
        if change is None:
            return False
        misses = change - found.slopes.dot(behind - x)
        miss = abs(float(misses.sum()))
        if self._highest:
            reach = _CONTENDING * np.abs(frame.slopes_in(found.slopes)).dot(np.abs(steps))
            miss = float(np.abs(misses[found.values + reach >= found.values.max()]).max())
        rounding = (found.error.sizes * np.abs(steps)).max() + found.error.over(behind - x)
        largest = max(self.lengths.change(x, steps), np.abs(found.steepness * steps).max())
        return bool(miss > rounding + _BEND * largest)

    def _base(self, x: Array, at_x: Values, nudge: Array) -> tuple[Array, Values]:
        """A nudged point in the domain, or failing that `x`."""
        stencil, frame = self._stencil, self.lengths.frame

        def candidates() -> Iterator[Array]:
            yield (ahead := self.nudged(x, nudge))
            yield stencil.clipped(x + stencil.within(x, x - ahead))
            # In a corner of the domain, each axis has to find its own way in.
            sides = stencil.either_side(frame, x, at_x.values, frame.moves_in(ahead - x))
            yield stencil.clipped(
                x + frame.move(sides.steps * np.isfinite(sides.changes[0])) / len(x)
            )

        for base in candidates():
            if (base != x).any() and not (
                at_base := next(stencil.evaluate([base]))
            ).outside:
                return base, at_base
        return x, at_x

    def _along_axes(self, x: Array, values: Array, steps: Array, central: bool) -> Tangents:
        frame, signs = self.lengths.frame, self._random.choice([-1.0, 1.0], len(x))
        sides = ahead = self._stencil.either_side(frame, x, values, signs * steps)
        largest, bend = self._size(ahead.changes, values), 0.0
        error = self.lengths.error(x, self._total(values)[1])
        if central:
            behind = self._stencil.one_side(frame, x, values, -ahead.steps)
            both = np.isfinite(behind.changes[0]) & (behind.steps != 0)
            back = np.where(both, behind.changes, 0.0)
            sides = Sides(ahead.moves - (behind.moves.T * both).T, ahead.changes - back)
            largest = np.maximum(largest, self._size(back, values))
            off_line = self._size(ahead.changes - slopes_from(sides) * ahead.steps, values)
            bend = max(float(off_line.max()) - 2 * error, 0.0)
        # The method would take rounding for the slope of a variable in tiny units.
        rounded = np.abs(sides.changes).sum(axis=0) <= error - self.lengths.noise
        sides.changes[:, rounded] = 0.0
        spans = np.where(sides.steps != 0, np.abs(sides.steps), np.inf)
        steepness = (
            largest
            * ~(rounded & (largest <= error))
            / np.where(ahead.steps != 0, np.abs(ahead.steps), np.inf)
        )
        slopes = frame.slopes_out(slopes_from(sides))
        return Tangents(
            x,
            values,
            slopes,
            SlopeError(frame, error / spans),
            ahead.steps,
            steepness,
            bend,
        )

    def _note_precision(self, x: Array, answer: Values) -> None:
        self._precision = self._precision or Precision(len(answer.values))
        if not self._precision.settled:
            self._precision.observe(answer.values, x, answer.typed_single)
            self.lengths.single = bool(self._precision.single.any())

    def _counted(self, values: Array) -> slice:
        top = int(values.argmax())
        return slice(top, top + 1) if self._highest else slice(None)

    def _total(self, values: Array) -> tuple[float, float]:
        """The function's value, and its magnitude."""
        counted = values[self._counted(values)]
        return float(counted.sum()), float(np.abs(counted).sum())

    def _size(self, by_piece: Array, values: Array) -> Array:
        return np.abs(by_piece[self._counted(values)]).sum(axis=0)
