"""The user's functions without slopes: the count, the limits, and where f is flat."""

import math
import time
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from .._inexact import floor, is_single
from .._inputs.constraint_function import ConstraintFunction
from .._inputs.constraints import Constraints
from .._inputs.options import Options
from .._inputs.problem import Problem
from .._master.data import Box
from .._master.problem import OutOfTime
from .._model.point import Point
from .._model.yardstick import Yardstick
from .._types import EPS, Array
from .answers import Values, require_same_count
from .differences import Differences, Tangents
from .workers import Batches

# A point loses nothing by being nudged while the steps are worth so many nudges.
_FAR = 10.0
# A step that gains this share of its linear forecast is stretched, but by no more than
# the method would stretch its next one.
_STRAIGHT, _MOST_GROWTH = 0.9, 10.0
# Rounding inside f excuses a gap of up to so many times tol, and no more.
_COARSEST_SUCCESS = 5.0
_BLURS = 3.0  # the cuts around a smooth minimum are each lowered by about one
# Of the variables' sizes: how far around a point without a slope a lower value is sought.
_LOOKOUTS = (1e-7, 1e-5, 1e-3, 1e-2, 1e-1)


class OutOfValues(Exception):
    """`maxfev` was reached in the middle of a slope."""


class Flat(Exception):
    """No difference changes the function, and nothing shows that to be a minimum."""


class ValuesOnly:
    """`spare` is a point with its value, which may be lower than any with a slope."""

    def __init__(self, problem: Problem, options: Options, deadline: float) -> None:
        self._options, self._deadline = options, deadline
        self._highest = problem.objective.combine == "max"
        self._box = (-np.inf, np.inf) if problem.box is None else problem.box
        self._differences = Differences(
            self._values, problem.box, options.noise, self._highest
        )
        # Then any point within the bounds will do, and its value is the whole objective.
        self._plain = not (problem.constraints.sizes or problem.penalty.given)
        self._best: Point | None = None
        self._first, self._pieces = math.nan, 0
        self._sloped = self._fenced = False
        self._at_placed: Values | None = None
        self.spare: tuple[Array, float] | None = None
        self.nfev = self.njev = 0
        # How far the last value and the second were from the best before them.
        self._change, self._first_change = math.inf, 0.0
        self._blur = 0.0  # by which the last cut was lowered

    def follow(self, yardstick: Yardstick, best: Point) -> None:
        """Suit the differences to the tolerance, and floor it at what they resolve."""
        self._best = best
        lengths, tol = self._differences.lengths, max(self._options.tol, 4 * EPS)
        variation, size = yardstick.requested / tol, 1 + abs(best.fun)
        rounding = floor(lengths.rounding(best.x, abs(best.loss)) / EPS)
        resolution = min(rounding, _COARSEST_SUCCESS * tol * size) + lengths.noise
        # From a start at the minimum f never falls, and only its rise shows its scale.
        rise = min(self._first_change, size)
        if abs(yardstick.origin.fun - best.fun) <= tol * rise:
            variation = max(variation, rise)
            resolution += min(_BLURS * self._blur, tol * rise)
        yardstick.resolve(max(yardstick.rounding, resolution))
        if rise:
            lengths.variation, lengths.tolerance = variation, yardstick.tolerance

    def placed(self, x: Array, batches: Batches) -> Array:
        """Where the slope for `x` is best taken. The next call must be there."""
        self._batches, self._user_errors, self._at_placed = batches, np.geterr(), None
        if self._best is None or self._fenced or not self._plain:
            return x
        with np.errstate(all="ignore"):
            best, (lower, upper), lengths = self._best, self._box, self._differences.lengths
            nudge = lengths.at(x, abs(best.loss))[1]
            on_bound = ((x - nudge <= lower) | (x + nudge >= upper)) & (lower != upper)
            effect = math.sqrt(len(x)) * lengths.change(x, nudge)
            if on_bound.any() or self._change <= _FAR * effect:
                return x
            # Nudging x itself does no harm here, and saves a value.
            x, self._at_placed = self._onwards(self._differences.nudged(x, nudge), best)
        return x

    def _onwards(self, x: Array, best: Point) -> tuple[Array, Values]:
        """If f falls to `x` as the slope at `best` foretold, a slope there is no news.

        One more value then tries the bottom of the parabola through both.
        """
        (at_x,), move = self._values([x]), x - best.x
        fall, foretold = best.loss - self._total(at_x), -best.jac.dot(move)
        if at_x.outside or not fall >= _STRAIGHT * foretold > 0:
            return x, at_x
        growth = 0.5 / max(1 - fall / foretold, 0.5 / _MOST_GROWTH)
        further = best.x + growth * move
        if (further != np.clip(further, *self._box)).any():
            return x, at_x
        (there,) = self._values([further])
        lower = not there.outside and self._total(there) < self._total(at_x)
        return (further, there) if lower else (x, at_x)

    def __call__(self, x: Array) -> tuple[Values, Tangents | None]:
        """There are no tangents outside the domain."""
        with np.errstate(all="ignore"):
            return self._at(x)

    def proves_mixed(self, x: Array) -> bool:
        return self._differences.proves_mixed(x)

    def _at(self, x: Array) -> tuple[Values, Tangents | None]:
        if not self._plain:
            self.spare = None
        at_x = self._at_placed or next(self._values([x]))
        if at_x.outside:
            return at_x, None
        value = self._total(at_x)
        if not self._plain:
            self.spare = x, value
        tangents = self._differences.tangents(x, at_x, off_kinks=at_x is self._at_placed)
        self.njev += 1
        if self._best is None:
            self._first = value
        else:
            self._change = abs(value - self._best.loss)
            self._first_change = self._first_change or self._change
        self._blur = value - self._total(at_x._replace(values=tangents.values))
        self._require_slope(x, value, tangents)
        return at_x, tangents

    def _require_slope(self, x: Array, value: float, tangents: Tangents) -> None:
        lowest = self._best is None or value <= self._best.loss
        if tangents.slopes.any():
            self._sloped = True
        elif (lowest or not self._sloped) and tangents.steps.any():
            self._require_plateau(x, value)

    def _require_plateau(self, x: Array, value: float) -> None:
        """A plateau that slopes have led to is a minimum, unless it is one of many."""
        lengths, options = self._differences.lengths, self._options
        if self._plain and value <= max(options.f_target, options.f_lower):
            return
        if not self._sloped and self._plain:
            raise Flat
        slack = options.tol * min(1 + abs(value), self._first - value)
        slack += 4 * lengths.error(x, abs(value))
        ends = [self._differences.nudged(x, far * lengths.extents(x)) for far in _LOOKOUTS]
        points = np.clip([*ends, *(2 * x - end for end in ends)], *self._box)
        around = [self._total(at) for at in self._values(points) if not at.outside]
        if min(around, default=value) < value - slack:
            raise Flat

    def _values(self, points: Iterable[Array]) -> Iterator[Values]:
        size, evaluate = self._batches
        waiting = iter(points)
        while batch := list(islice(waiting, size)):
            if self.nfev and time.perf_counter() > self._deadline:
                raise OutOfTime
            allowed = batch[: int(min(size, self._options.maxfev - self.nfev))]
            with np.errstate(**self._user_errors):
                answers = evaluate(allowed) if allowed else []
            self.nfev += len(allowed)
            for x, answer in zip(allowed, answers, strict=True):
                self._note(x, answer)
            if len(allowed) < len(batch):
                raise OutOfValues
            yield from answers

    def _note(self, x: Array, answer: Values) -> None:
        if answer.outside:
            self._fenced = True
            return
        self._pieces = self._pieces or len(answer.values)
        require_same_count(self._pieces, len(answer.values))
        value = self._total(answer)
        if self._plain and (self.spare is None or value < self.spare[1]):
            self.spare = x, value

    def _total(self, answer: Values) -> float:
        return float(answer.values.max() if self._highest else answer.values.sum())


def with_jacobians(
    constraints: Constraints, box: Box | None, deadline: float
) -> Constraints:
    """Give one from differences to each nonlinear constraint that has none."""
    nonlinear = []
    for function, rows in constraints.nonlinear:
        jac = _Jacobian(function, box, deadline) if function.jac is None else function.jac
        nonlinear.append((function._replace(jac=jac), rows))
    return constraints._replace(nonlinear=nonlinear)


class _Jacobian:
    def __init__(
        self, function: ConstraintFunction, box: Box | None, deadline: float
    ) -> None:
        self._function, self._deadline = function, deadline
        self._differences = Differences(self._values, box, 0.0, highest=False)

    def __call__(self, x: Array, *_: object) -> Array:
        self._user_errors = np.geterr()
        with np.errstate(all="ignore"):
            return self._differences.tangents(x, next(self._values([x]))).slopes

    def _values(self, points: Iterable[Array]) -> Iterator[Values]:
        for x in points:
            if time.perf_counter() > self._deadline:
                raise OutOfTime
            with np.errstate(**self._user_errors):
                answer = self._function.call(x)
            yield Values.of(self._function.read(answer), is_single(answer))
