"""Slopes from differences, for a function with one or more values.

On a kink, differences along the axes mix the slopes of several sides into one that belongs
to none. So they are taken at a point nudged off it, in a seeded direction.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from .._inexact import Precision, is_single, likely, worst
from .._inputs.constraint_function import ConstraintFunction
from .._inputs.constraints import Constraints
from .._master.data import Box
from .._types import Array
from .answers import Values
from .lengths import Lengths, P

# A change of this many errors of a value is clearly one.
_CLEAR = P("CLEAR",10.0)
# A difference that shows nothing is tried again, so many times longer.
_LONGER = 30.0
# A slope is taken anew if it shows that its lengths were off by this factor,
_MISJUDGED = 30.0
# but no more often than this.
_ATTEMPTS = 4
# In nudges along a ray: uneven, so that rounding cannot fall into step with them.
_STATIONS = np.array([1.0, 1.62, 2.49, 3.11, 4.0])
# A second stretch of the ray lies so far out that it does not meet the same kinks.
_SECOND_STRETCH = 20.0
# Of the variables' sizes: several roundings of float32, but too short to show curvature.
_STRETCH = 1e-6

_RISK, _LEAST_NUDGE, _SHRINKING, _GROWING = P("RISK",0.05), P("LN",5), 0.8, 4.0
_LEAST_SHARE, _MOST_SHARE, _BEND = P("LS",0.1), 4.0, P("BEND",0.02)

Evaluate = Callable[[Iterable[Array]], Iterator[Values]]


class Tangents(NamedTuple):
    """The `values` and `slopes` of the pieces at `x`, and the `error` of their slope."""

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
        self._lower, self._upper = (-np.inf, np.inf) if box is None else box
        self._random = np.random.default_rng(0)
        self._share = P("S0",1.0)
        self.lengths: Lengths | None = None

    def nudged(self, x: Array, nudge: Array) -> Array:
        """Within the bounds, and not on them: ties are common there."""
        sides = self._random.choice([-1.0, 1.0], len(x))
        return x + self._random.uniform(0.1, 1.0, len(x)) * self._within(x, sides * nudge)

    def tangents(self, x: Array, at_x: Values, off_kinks: bool = False) -> Tangents:
        """Near `x`, or at it if it is `off_kinks`. A slope that cannot be had is NaN."""
        first, counted = self.lengths is None, self._counted(at_x.values)
        value, magnitude = at_x.values[counted].sum(), np.abs(at_x.values[counted]).sum()
        if self.lengths is None:
            self.lengths = Lengths(x, value, self._noise)
            self._precision = Precision(len(at_x.values))
        lengths, unchecked = self.lengths, first
        self._note_precision(x, at_x)
        for _ in range(_ATTEMPTS):
            steps, nudge = lengths.at(x, magnitude)
            single = lengths.single
            found = self._unmixed(x, at_x, steps, nudge, off_kinks)
            steepness = np.abs(found.slopes[self._counted(found.values)]).sum(axis=0)
            if not np.isfinite(steepness).all():
                break
            lengths.learn(value, steepness)
            ratios = lengths.at(x, magnitude)[0] / steps
            misjudged = ratios.max() > _MISJUDGED or (first and ratios.min() < 1 / _MISJUDGED)
            if unchecked and not (misjudged or lengths.single) and steepness.any():
                unchecked, misjudged = False, self._proves_rough(x, found, nudge)
            if not misjudged and single == lengths.single:
                break
            off_kinks = False
        if found.x is not x:
            tangent = (found.values + found.slopes.dot(x - found.x))[self._counted(found.values)]
            lengths.adapt(abs(tangent.sum() - value) > found.error.dot(np.abs(x - found.x)))
        return found

    def _unmixed(
        self, x: Array, at_x: Values, steps: Array, nudge: Array, off_kinks: bool
    ) -> Tangents:
        """The shortest nudge blurs least, so it grows only while it fails to clear kinks."""
        if off_kinks:
            found = self._at(x, at_x.values, steps)
            if (steps / nudge).sum() < _RISK or not self._straddles(found):
                return found
        for _ in range(_ATTEMPTS):
            nudge_now = np.maximum(self._share * nudge, _LEAST_NUDGE * steps)
            base, at_base = self._base(x, at_x, steps, nudge_now)
            self._note_precision(base, at_base)
            found = self._at(base, at_base.values, steps)
            if not self._straddles(found):
                self._share = max(self._share * _SHRINKING, _LEAST_SHARE)
                break
            self._share = min(_GROWING * float((nudge_now / nudge).min()), _MOST_SHARE)
        return found

    def _straddles(self, found: Tangents) -> bool:
        """Whether a value on the far side of all the differences refutes their slope."""
        x, values, slopes, error, steps = found
        counted, behind = self._counted(values), np.clip(x - steps / 2, self._lower, self._upper)
        slope = slopes[counted].sum(axis=0)
        if np.isnan(slope).any() or (behind == x).all():
            return False
        change = _changes(next(self._evaluate([behind])), values)
        if change is None:
            return False
        assert self.lengths is not None
        rounding = (error * np.abs(steps)).max() + error.dot(np.abs(behind - x))
        allowed = P("RR",1)*rounding + _BEND * self.lengths.change(x, steps)
        return bool(abs(change[counted].sum() - slope.dot(behind - x)) > allowed)

    def _base(
        self, x: Array, at_x: Values, steps: Array, nudge: Array
    ) -> tuple[Array, Values]:
        """A nudged point in the domain, or failing that `x`."""

        def candidates() -> Iterator[Array]:
            yield (ahead := self.nudged(x, nudge))
            yield x + self._within(x, x - ahead)
            # In a corner of the domain, each variable has to find its own way in.
            free = np.flatnonzero(ahead != x)
            ways = self._within(x, ahead - x)
            ways[free] = self._either_side(x, at_x.values, ways, free)[0]
            yield np.clip(x + np.nan_to_num(ways) / 2, self._lower, self._upper)

        for base in candidates():
            base = np.clip(base, self._lower, self._upper)
            if (base != x).any():
                (at_base,) = self._evaluate([base])
                if _changes(at_base, at_x.values) is not None:
                    return base, at_base
        return x, at_x

    def _at(self, x: Array, values: Array, steps: Array) -> Tangents:
        """Differences that rounding may have swallowed are taken again, longer."""
        lengths, counted = self.lengths, self._counted(values)
        assert lengths is not None
        steps = self._within(x, steps * self._random.choice([-1.0, 1.0], len(x)))
        free = np.flatnonzero(x + steps != x)
        changes, magnitude = np.zeros((len(values), len(x))), np.abs(values[counted]).sum()
        steps[free], changes[:, free] = self._either_side(x, values, steps, free)
        spans = np.where(x + steps != x, np.abs(steps), np.inf)
        error = lengths.error(x, magnitude, np.abs(changes[counted]).sum(axis=0) / spans)
        telling = lengths.telling(x, magnitude)
        lengths.heard |= np.abs(changes[counted]).sum(axis=0) > _CLEAR * error
        while True:
            faint = ~lengths.heard & (np.abs(changes[counted]).sum(axis=0) <= _CLEAR * error)
            longer = self._within(x, _LONGER * steps)
            faint &= (spans < telling) & (np.abs(longer) > 2 * spans)
            if not len(again := np.flatnonzero(faint)):
                break
            taken, anew = self._either_side(x, values, longer, again)
            # A change out of all proportion comes from a kink or a jump on the way.
            before = np.abs(changes[counted][:, again]).sum(axis=0) + error
            gradual = np.abs(anew[counted]).sum(axis=0) <= _LONGER**2 * before
            lengths.heard[again[~gradual]] = True
            kept = again[gradual]
            steps[kept], changes[:, kept] = taken[gradual], anew[:, gradual]
            spans[kept] = np.abs(taken[gradual])
        return Tangents(x, values, changes / np.copysign(spans, steps), P("SE",1) * error / spans, np.nan_to_num(steps))

    def _either_side(
        self, x: Array, values: Array, steps: Array, variables: Array
    ) -> tuple[Array, Array]:
        """The steps taken in `variables` and the changes, or NaN if no side has a value."""
        taken = np.full(len(variables), np.nan)
        changes = np.full((len(values), len(variables)), np.nan)
        for side in (1.0, -1.0):
            ends = np.clip(x + side * steps, self._lower, self._upper)
            open_ = np.flatnonzero(np.isnan(taken) & (ends != x)[variables])
            points = (_moved(x, i, ends[i]) for i in variables[open_])
            for k, answer in zip(open_, self._evaluate(points), strict=True):
                if (change := _changes(answer, values)) is not None:
                    taken[k], changes[:, k] = (ends - x)[variables[k]], change
        return taken, changes

    def _proves_rough(self, x: Array, found: Tangents, nudge: Array) -> bool:
        """Whether values along the nudge scatter by more than was assumed, as they do
        if part of the function is rounded or in float32. If so, allow for that.
        """
        lengths, counted = self.lengths, self._counted(found.values)
        assert lengths is not None
        magnitude, scatters = np.abs(found.values[counted]).sum(), []
        way = self.nudged(x, np.minimum(nudge, _STRETCH * lengths.extents(x))) - x
        for offset in (0.0, _SECOND_STRETCH):
            points = np.clip(x + np.outer(offset + _STATIONS, way), self._lower, self._upper)
            changes = [_changes(at, found.values) for at in self._evaluate(points)]
            heights = [change[counted].sum() for change in changes if change is not None]
            if len(heights) < len(points):
                return False
            fit = np.polyval(np.polyfit(_STATIONS, heights, 2), _STATIONS)
            scatters.append(4 * float(np.abs(heights - fit).max()))
            if scatters[-1] <= _CLEAR * lengths.error(x, magnitude):
                return False
        terms = magnitude + np.abs(found.slopes[counted]).sum(axis=0).dot(np.abs(x))
        if not lengths.single and likely(terms, True) / _CLEAR < max(scatters) <= worst(terms, True):
            lengths.single = True
        else:
            lengths.noise = max(scatters)
        lengths.forget()
        return True

    def _note_precision(self, x: Array, answer: Values) -> None:
        assert self.lengths is not None
        if not self._precision.settled:
            self._precision.observe(answer.values, x, answer.typed_single)
            self.lengths.single |= bool(self._precision.single.any())

    def _counted(self, values: Array) -> slice:
        top = int(values.argmax())
        return slice(top, top + 1) if self._highest else slice(None)

    def _within(self, x: Array, moves: Array) -> Array:
        """`moves`, turned round at a bound if there is more room on the other side."""
        ahead = np.clip(x + moves, self._lower, self._upper) - x
        behind = np.clip(x - moves, self._lower, self._upper) - x
        return np.where(np.abs(behind) > 2 * np.abs(ahead), behind, ahead)


def _moved(x: Array, variable: int, to: float) -> Array:
    point = x.copy()
    point[variable] = to
    return point


def _changes(answer: Values, before: Array) -> Array | None:
    """None outside the domain. A piece of a maximum may be -inf, and then has no slope."""
    if answer.outside:
        return None
    finite = np.isfinite(answer.values) & np.isfinite(before)
    return np.subtract(answer.values, before, out=np.zeros(len(before)), where=finite)


def with_jacobians(constraints: Constraints, box: Box | None) -> Constraints:
    """Give one from differences to each nonlinear constraint that has none."""
    nonlinear = [
        (function._replace(jac=function.jac or _jacobian_of(function, box)), rows)
        for function, rows in constraints.nonlinear
    ]
    return constraints._replace(nonlinear=nonlinear)


def _jacobian_of(function: ConstraintFunction, box: Box | None) -> Callable[..., Array]:
    def evaluate(points: Iterable[Array]) -> Iterator[Values]:
        for point in points:
            with np.errstate(**user_errors):
                answer = function.call(point)
            yield Values.of(function.read(answer), is_single(answer))

    def jacobian(x: Array, *_: object) -> Array:
        user_errors.update(np.geterr())
        with np.errstate(all="ignore"):
            return differences.tangents(x, next(evaluate([x]))).slopes

    user_errors: dict[str, Any] = {}
    differences = Differences(evaluate, box, 0.0, highest=False)
    return jacobian
