"""Slopes from differences, for a function with one or more values.

On a kink, differences along the axes mix the slopes of several sides into one that belongs
to none. So they are taken at a point nudged off it, in a seeded direction.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from .._inexact import Precision, likely, worst
from .._master.data import Box
from .._types import Array
from .answers import Values
from .lengths import Lengths

# A change of this many errors of a value is clearly one.
_CLEAR = 10.0
# A length that proves wrong by this factor is tried again, but not for ever.
_WRONG, _ATTEMPTS = 30.0, 4
# A slope is tested for a straddled kink at once if the chance of one is at least this.
_RISK = 0.025
# So many others can be tested later: several bundles, as they have few variables.
_MOST_UNTESTED = 200
# In that test, curvature may account for this share of the change over a difference.
_BEND = 0.02
# It covers each piece of a maximum that this many differences could make the highest.
_CONTENDING = 1e4
# The share of the nudge in use falls slowly while the test is passed, and else rises fast.
_LEAST_SHARE, _MOST_SHARE, _SHRINKING, _GROWING = 0.1, 4.0, 0.8, 4.0
_TYPICAL = 0.5  # of a slope's `error`, which is a bound
_LEAST_NUDGE = 5.0  # differences
# Along a ray, in strides: uneven, so that rounding cannot fall into step with them. The
# second stretch lies so far out that it does not meet the same kinks.
_STATIONS, _STRETCHES = np.array([1.0, 1.62, 2.49, 3.11, 4.0]), (0.0, 20.0)
# Of the variables' sizes: several roundings of float32, but too short to show curvature.
_STRIDE = 1e-6
# Values are not rough if a slope foresees the change over a few strides to this share.
_FORESEEN = 1e-3

Evaluate = Callable[[Iterable[Array]], Iterator[Values]]


class Tangents(NamedTuple):
    """The `values` and `slopes` of the pieces at `x`, from differences of these `steps`.

    `error` is what rounding and noise leave in each entry of the function's slope.
    """

    x: Array
    values: Array
    slopes: Array
    error: Array
    steps: Array


class Differences:
    """Of the `highest` piece, or else of all, the slopes decide on the lengths."""

    def __init__(
        self, evaluate: Evaluate, box: Box | None, noise: float, highest: bool
    ) -> None:
        self._evaluate, self._noise, self._highest = evaluate, noise, highest
        self._box = box
        self._random = np.random.default_rng(0)
        self._started, self._share = False, 1.0
        self._untested: deque[Tangents] = deque(maxlen=_MOST_UNTESTED)

    def nudged(self, x: Array, nudge: Array) -> Array:
        """Within the bounds, and not on them: ties are common there."""
        moves = self._within(x, self._random.choice([-1.0, 1.0], len(x)) * nudge)
        return self._clipped(x + self._random.uniform(0.1, 1.0, len(x)) * moves)

    def tangents(self, x: Array, at_x: Values, off_kinks: bool = False) -> Tangents:
        """From near `x`, or from it if it is `off_kinks`. A missing slope is NaN.

        Their values are lower than those `at_x` by as much as they miss them, either way.
        """
        value, magnitude = self._total(at_x.values)
        if untested := not self._started:
            self._started, self._precision = True, Precision(len(at_x.values))
            self._begin(x, value, self._noise, single=False)
        self._note_precision(x, at_x)
        for _ in range(_ATTEMPTS):
            lengths, single = self.lengths, self.lengths.single
            steps, nudge = lengths.at(x, magnitude)
            found = self._unmixed(x, at_x, steps, nudge, off_kinks)
            steepness = self._size(found.slopes, found.values)
            if not np.isfinite(steepness).all():
                return found
            lengths.learn(x, value, steepness)
            ratios = lengths.at(x, magnitude)[0] / steps
            wrong = ratios.max() > _WRONG or ratios.min() < 1 / _WRONG
            if untested and not (wrong or lengths.single) and steepness.any():
                untested, wrong = False, self._proves_rough(found)
            if not wrong and single == lengths.single:
                break
            off_kinks = False
        if found.x is x:
            return found
        back = x - found.x
        drift = _TYPICAL * np.linalg.norm(found.error * back)
        misses = np.abs(np.nan_to_num(found.values + found.slopes.dot(back) - at_x.values))
        self.lengths.adapt(self._size(misses, at_x.values) > drift + self.lengths.tolerance)
        return found._replace(x=x, values=at_x.values - np.maximum(misses - drift, 0.0))

    def proves_mixed(self, x: Array) -> bool:
        """Whether the slope at `x`, if it was spared the test so far, now fails it."""
        for k, found in enumerate(self._untested):
            if np.array_equal(found.x, x):
                del self._untested[k]
                return self._straddles(found, found.steps)
        return False

    def _begin(self, x: Array, value: float, noise: float, single: bool) -> None:
        self.lengths, self._rough = Lengths(x, value, noise, single), single
        self._heard = np.zeros(len(x), dtype=bool)  # whose differences have ever shown

    def _unmixed(
        self, x: Array, at_x: Values, steps: Array, nudge: Array, off_kinks: bool
    ) -> Tangents:
        """A short nudge blurs least, so it grows only while it fails to clear the kinks."""
        if off_kinks:
            found = self._along_axes(x, at_x.values, steps)
            if (steps / nudge).sum() < _RISK:
                self._untested.append(found)
                return found
            if not self._straddles(found, steps):
                return found
        for _ in range(_ATTEMPTS):
            used = np.maximum(self._share * nudge, _LEAST_NUDGE * steps)
            base, at_base = self._base(x, at_x, used)
            self._note_precision(base, at_base)
            found = self._along_axes(base, at_base.values, steps)
            if not self._straddles(found, steps):
                self._share = max(self._share * _SHRINKING, _LEAST_SHARE)
                break
            self._share = min(_GROWING * float((used / nudge).min()), _MOST_SHARE)
        return found

    def _straddles(self, found: Tangents, planned: Array) -> bool:
        """Whether a value on the far side of all the differences refutes their slope.

        Those that were taken longer than `planned` earn no larger allowance.
        """
        x, values, slopes, error, steps = found
        behind = self._clipped(x - steps / 2)
        if np.isnan(slopes).any() or (behind == x).all():
            return False
        miss = self._miss(found, behind)
        rounding = (error * np.abs(steps)).max() + error.dot(np.abs(behind - x))
        largest = float((self._size(slopes, values) * np.abs(steps)).max())
        return bool(miss > rounding + _BEND * max(self.lengths.change(x, planned), largest))

    def _miss(self, found: Tangents, at: Array) -> float:
        """By how much the tangents miss the value `at` a point, if it has one."""
        if (change := _change(next(self._evaluate([at])), found.values)) is None:
            return 0.0
        misses = change - found.slopes.dot(at - found.x)
        if not self._highest:
            return abs(float(misses.sum()))
        reach = _CONTENDING * np.abs(found.slopes).dot(np.abs(found.steps))
        return float(np.abs(misses[found.values + reach >= found.values.max()]).max())

    def _base(self, x: Array, at_x: Values, nudge: Array) -> tuple[Array, Values]:
        """A nudged point in the domain, or failing that `x`."""

        def candidates() -> Iterator[Array]:
            yield (ahead := self.nudged(x, nudge))
            yield self._clipped(x + self._within(x, x - ahead))
            # In a corner of the domain, each variable has to find its own way in.
            ways, free = ahead - x, np.flatnonzero(ahead != x)
            ways[free] = self._either_side(x, at_x.values, ways, free)[0]
            yield self._clipped(x + np.nan_to_num(ways) / 2)

        for base in candidates():
            if (base != x).any() and not (at_base := next(self._evaluate([base]))).outside:
                return base, at_base
        return x, at_x

    def _along_axes(self, x: Array, values: Array, steps: Array) -> Tangents:
        """A difference that rounding may have swallowed is taken again, longer."""
        magnitude, changes = self._total(values)[1], np.zeros((len(values), len(x)))
        steps = self._within(x, steps * self._random.choice([-1.0, 1.0], len(x)))
        free = np.flatnonzero(steps)
        steps[free], changes[:, free] = self._either_side(x, values, steps, free)
        spans = np.where(steps != 0, np.abs(steps), np.inf)
        steepness = self._size(changes, values) / spans
        error = self.lengths.error(x, magnitude, steepness)
        clear = self._size(changes, values) > _CLEAR * error
        longest = self.lengths.longest(x, error, steepness * clear)
        self._heard |= clear
        planned = spans.copy()
        while True:
            sizes, longer = self._size(changes, values), self._within(x, _WRONG * steps)
            faint = sizes <= _CLEAR * error
            if not faint.all():  # no slope at all would pass for a minimum
                faint &= ~self._heard
            again = np.flatnonzero(faint & (spans < longest) & (np.abs(longer) > 2 * spans))
            if not len(again):
                # The method would take rounding for the slope of a variable in tiny units.
                changes[:, np.abs(changes).sum(axis=0) <= error] = 0.0
                slopes = changes / np.copysign(spans, steps)
                return Tangents(x, values, slopes, error / spans, steps)
            if len(again) > 2 and self._idle(x, values, longer, again):
                steps[again], changes[:, again] = longer[again], 0.0
                spans[again] = np.abs(longer[again])
                continue
            taken, anew = self._either_side(x, values, longer, again)
            # A change out of proportion comes from a kink or a jump on the way. But with
            # no slope at all, x may be a smooth minimum, where it grows as the square.
            growth = 2 * _WRONG if self._heard.any() else _WRONG**2
            gradual = self._size(anew, values) <= growth * (sizes[again] + error)
            gradual &= np.abs(taken) > 2 * spans[again]
            # Beyond a kink, a variable is idle here only if its planned length would show.
            shown = self._size(anew, values) * planned[again] / np.abs(taken)
            self._heard[again] |= ~gradual & ~(shown <= error)
            longest[again[~gradual]], kept = 0.0, again[gradual]
            steps[kept], changes[:, kept] = taken[gradual], anew[:, gradual]
            spans[kept] = np.abs(steps[kept])

    def _idle(self, x: Array, values: Array, steps: Array, variables: Array) -> bool:
        """Whether these all move at once to no effect, as most do in a maximum."""
        moved = x.copy()  # by uneven shares, so that no two cancel
        moved[variables] += steps[variables] * self._random.uniform(0.5, 1, len(variables))
        change = _change(next(self._evaluate([self._clipped(moved)])), values)
        return change is not None and not change.any()

    def _either_side(
        self, x: Array, values: Array, steps: Array, variables: Array
    ) -> tuple[Array, Array]:
        """The steps taken in `variables` and the changes: NaN if no side has a value."""
        taken = np.full(len(variables), np.nan)
        changes = np.full((len(values), len(variables)), np.nan)
        for side in (1.0, -1.0):
            ends = self._clipped(x + side * steps)
            wanted = np.flatnonzero(np.isnan(taken) & (ends != x)[variables])
            points = (_moved(x, i, ends[i]) for i in variables[wanted])
            for k, answer in zip(wanted, self._evaluate(points), strict=True):
                if (change := _change(answer, values)) is not None:
                    taken[k], changes[:, k] = ends[variables[k]] - x[variables[k]], change
        return taken, changes

    def _proves_rough(self, found: Tangents) -> bool:
        """Whether values near `x` scatter by more than was assumed. If so, begin anew.

        They do if some term is rounded, noisy or in float32, whatever the result's type.
        """
        x, values, slopes, _, _ = found
        steepness = self._size(slopes, values)
        (value, magnitude), lengths, scatter = self._total(values), self.lengths, 0.0
        nudge = lengths.at(x, magnitude)[1]  # which knows the units of a start at 0
        stride = self.nudged(x, np.minimum(_STRIDE * lengths.extents(x), 4 * nudge)) - x
        far = self._clipped(x + _STATIONS[-1] * stride)
        if self._miss(found, far) <= _FORESEEN * steepness.dot(np.abs(far - x)):
            return False
        for stretch in _STRETCHES:
            points = x + np.outer(stretch + _STATIONS, stride)
            if (points != self._clipped(points)).any():
                return False
            answers = [answer for answer in self._evaluate(points) if not answer.outside]
            if len(answers) < len(points):
                return False
            rises = np.array([self._total(answer.values)[0] - value for answer in answers])
            fit = np.polyval(np.polyfit(_STATIONS, rises, 2), _STATIONS)
            # So few residuals of a fit understate the errors behind them.
            seen = 4 * float(np.abs(rises - fit).max())
            if seen <= _CLEAR * lengths.error(x, magnitude):
                return False
            scatter = max(scatter, seen)
        terms = magnitude + steepness.dot(np.abs(x))
        single = bool(likely(terms, True) / _CLEAR < scatter <= worst(terms, True))
        self._begin(x, value, lengths.noise if single else scatter, single)
        return True

    def _note_precision(self, x: Array, answer: Values) -> None:
        if not self._precision.settled:
            self._precision.observe(answer.values, x, answer.typed_single)
            self.lengths.single = self._rough or bool(self._precision.single.any())

    def _counted(self, values: Array) -> slice:
        top = int(values.argmax())
        return slice(top, top + 1) if self._highest else slice(None)

    def _total(self, values: Array) -> tuple[float, float]:
        """The function's value, and its magnitude."""
        counted = values[self._counted(values)]
        return float(counted.sum()), float(np.abs(counted).sum())

    def _size(self, by_piece: Array, values: Array) -> Array:
        return np.abs(by_piece[self._counted(values)]).sum(axis=0)

    def _clipped(self, x: Array) -> Array:
        return x if self._box is None else np.clip(x, *self._box)

    def _within(self, x: Array, moves: Array) -> Array:
        """`moves`, turned round at a bound if there is much more room on the other side."""
        ahead, behind = self._clipped(x + moves) - x, self._clipped(x - moves) - x
        return np.where(np.abs(behind) > 2 * np.abs(ahead), behind, ahead)


def _moved(x: Array, variable: int, to: float) -> Array:
    point = x.copy()
    point[variable] = to
    return point


def _change(answer: Values, before: Array) -> Array | None:
    """None outside the domain. A piece of a maximum may be -inf, and then has no slope."""
    if answer.outside:
        return None
    finite = np.isfinite(answer.values) & np.isfinite(before)
    return np.subtract(answer.values, before, out=np.zeros(len(before)), where=finite)
