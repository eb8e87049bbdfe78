"""The user's functions without slopes: the count, the limits, and what they resolve."""

import math
import time
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from .._geometry.geometry import Geometry
from .._inexact import floor, is_single
from .._inputs.constraint_function import ConstraintFunction
from .._inputs.constraints import Constraints
from .._inputs.options import Options
from .._inputs.problem import Problem
from .._master.data import Box
from .._master.problem import OutOfTime
from .._model.point import Point
from .._model.yardstick import Yardstick
from .._types import Array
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
_GRAINS = 8.0  # the nudge is several of the shortest differences


class OutOfValues(Exception):
    """`maxfev` was reached in the middle of a slope."""


class ValuesOnly:
    """`spare` is a point with its value, which may be lower than any with a slope."""

    def __init__(
        self, problem: Problem, options: Options, geometry: Geometry, deadline: float
    ) -> None:
        self._options, self._deadline = options, deadline
        self._highest = problem.objective.combine == "max"
        self._box = (-np.inf, np.inf) if problem.box is None else problem.box
        self._kept = problem.constraints.kept
        self._differences = Differences(
            self._allowed_values if self._kept else self._values,
            problem.box,
            geometry,
            options.noise,
            self._highest,
            problem.objective.central,
        )
        # Then any point within the bounds will do, and its value is the whole objective.
        self._plain = not (problem.constraints.sizes or problem.penalty.given)
        self._best: Point | None = None
        self._pieces, self._fenced = 0, False
        self._known: tuple[Array, Values, bool] | None = None  # a value, and if off kinks
        self.spare: tuple[Array, float] | None = None
        self.nfev = self.njev = 0
        self._change = math.inf  # from the best value to the last

    @property
    def noise(self) -> float:
        return self._differences.lengths.noise

    def rounding(self, best: Point) -> float:
        """The least fall that differences resolve near the `best` point, beside noise."""
        lengths = self._differences.lengths
        rounding = floor(abs(best.loss) + _GRAINS * lengths.terms(best.x), lengths.single)
        # At a smooth minimum no slope shows how x rounds inside f, but the units do.
        terms = lengths.variation * (np.abs(best.x) / lengths.frame.lengths).sum()
        rounding += min(floor(_GRAINS * terms), _GRAINS * lengths.noise)
        return min(rounding, _COARSEST_SUCCESS * self._options.tol * (1 + abs(best.fun)))

    def follow(self, yardstick: Yardstick, best: Point) -> None:
        """Suit the differences to the tolerance."""
        lengths, self._best = self._differences.lengths, best
        if self.njev > 1 and yardstick.variation:
            lengths.variation, lengths.tolerance = yardstick.variation, yardstick.tolerance

    def measure_noise(self, best: Point) -> None:
        self._differences.measure_noise(best.x, abs(best.loss))

    def value_at(self, x: Array) -> float:
        """NaN outside the domain. A call there that follows costs no second value."""
        (at_x,) = self._values([x])
        self._known, self.spare = (x, at_x, False), self.spare if self._plain else None
        return math.nan if at_x.outside else self._total(at_x)

    def placed(self, x: Array, batches: Batches) -> Array:
        """Where the slope for `x` is best taken. The next call must be there."""
        self._batches, self._user_errors = batches, np.geterr()
        if self._best is None or self._fenced or not self._plain:
            return x
        with np.errstate(all="ignore"):
            best, (lower, upper), lengths = self._best, self._box, self._differences.lengths
            if (nudge := self._differences.planned(x, abs(best.loss))[1]) is None:
                return x
            width = np.abs(lengths.frame.move(nudge))
            on_bound = ((x - width <= lower) | (x + width >= upper)) & (lower != upper)
            effect = math.sqrt(len(x)) * lengths.change(x, nudge)
            if on_bound.any() or self._change <= _FAR * effect:
                return x
            # Nudging x itself does no harm here, and saves a value.
            x, at_x = self._onwards(self._differences.nudged(x, nudge), best)
            self._known = x, at_x, True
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
        if self._known is None or not np.array_equal(self._known[0], x):
            self._known = x, next(self._values([x])), False
        (_, at_x, off_kinks), self._known = self._known, None
        if at_x.outside:
            return at_x, None
        value = self._total(at_x)
        if not self._plain:
            self.spare = x, value
        tangents = self._differences.tangents(x, at_x, off_kinks)
        self.njev += 1
        if self._best is not None:
            self._change = abs(value - self._best.loss)
        return at_x, tangents

    def _allowed_values(self, points: Iterable[Array]) -> Iterator[Values]:
        """A point that `keep_feasible` bars counts as outside the domain, uncalled."""
        with np.errstate(**self._user_errors):
            marked = [(x, any(rows.bars(x) for rows in self._kept)) for x in points]
        answers = self._values(x for x, barred in marked if not barred)
        for _, barred in marked:
            yield Values.of(np.full(1, math.inf), False) if barred else next(answers)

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
    constraints: Constraints, box: Box | None, geometry: Geometry, deadline: float
) -> Constraints:
    """Give one from differences to each nonlinear constraint that has none."""
    nonlinear = []
    for function, rows in constraints.nonlinear:
        jac = (
            _Jacobian(function, box, geometry, deadline)
            if function.jac is None
            else function.jac
        )
        nonlinear.append((function._replace(jac=jac), rows))
    return constraints._replace(nonlinear=nonlinear)


class _Jacobian:
    def __init__(
        self,
        function: ConstraintFunction,
        box: Box | None,
        geometry: Geometry,
        deadline: float,
    ) -> None:
        self._function, self._deadline = function, deadline
        self._differences = Differences(self._values, box, geometry, 0.0, highest=False)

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
