"""The convex model of a fit: the exact loss, penalty and violation, of linearised rows."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from .._inexact import floor
from .._inputs.loss import Loss
from .._master.composite.interior import interior_point
from .._master.composite.screening import screened
from .._master.composite.terms import (
    INEQUALITY,
    MAXIMUM,
    SQUARES,
    Solution,
    Subproblem,
    Terms,
    row_lengths,
)
from .._model.point import Point
from .._types import TINY, Array
from .known import KnownTerms

# What the tangents of some rows miss at a point, by the index of their terms.
Bends = dict[int, Array]


class Setting(NamedTuple):
    """What is the same for all models of a run. `check_time` may raise."""

    loss: Loss
    known: KnownTerms
    check_time: Callable[[], object]


class Restraint(NamedTuple):
    """What holds a step back: a diagonal `damping`, and the squares of `curvature`'s rows.

    It may go about as far as the variables' `ranges`, and its value is wanted to within
    `rounding`, or a share `accuracy` of its fall.
    """

    damping: Array
    curvature: Array
    ranges: Array
    rounding: float
    accuracy: float


class FitStep(NamedTuple):
    """To `x`, where the model with its curvature is lower by `promised`."""

    x: Array
    promised: float
    solution: Solution


class FitModel:
    """About a `centre`. Its terms are the loss, the known ones, any `walls`, and last the
    violation of any nonlinear constraints.
    """

    def __init__(
        self, setting: Setting, centre: Point, penalty_parameter: float, walls: Terms | None
    ) -> None:
        assert centre.fit is not None
        self._loss, self._known, self._check_time = setting
        self.centre, self.penalty_parameter = centre, penalty_parameter
        residuals, jacobian, single, sides = self._fit = centre.fit
        self.sides = sides
        self._bent: tuple[Array, Bends] | None = None
        self.terms = [setting.loss.terms(residuals, jacobian), *setting.known.at(centre.x)]
        if walls is not None:
            self.terms.append(Terms(INEQUALITY, walls.matrix, walls.at(centre.x)))
        if sides is not None:
            slopes = np.vstack([sides.slopes, np.zeros(len(centre.x))])
            shape = MAXIMUM._replace(total=penalty_parameter)
            self.terms.append(Terms(shape, slopes, np.append(sides.values, 0.0)))
        self.values = [part.shape.value(part.offsets) for part in self.terms]
        self.columns = row_lengths(jacobian.T, np.ones(len(residuals)))
        slope = np.abs(setting.loss.slope(residuals))
        self.size = float(slope.dot(np.abs(residuals)) + np.abs(self.values[1:]).sum())
        # The residuals have cancelled terms about as large as these.
        blur = floor(np.abs(residuals) + row_lengths(jacobian, centre.x), single)
        self.blur = np.abs(setting.loss.rows(blur))
        self.rounding = float(floor(self.size) + np.linalg.norm(slope * blur))

    def scales(self, variation: float) -> tuple[float, float]:
        """Of f and of the residuals. Those may vanish while the other terms, or a loss that
        has shown this `variation` and can be negative, still have far to fall.
        """
        size = max(self.size, variation * self._loss.signed)
        spread = float(np.linalg.norm(self._fit.residuals))
        return size, max(spread, self._loss.residual_worth(size) / len(self.blur))

    def step(self, restraint: Restraint, bends: Bends | None = None) -> FitStep:
        """A second-order correction moves the rows by their `bends`."""
        terms, (damping, curvature, ranges, *wanted) = list(self.terms), restraint
        for k, bend in (bends or {}).items():
            terms[k] = terms[k]._replace(offsets=terms[k].offsets + bend)
        if len(curvature):
            terms.append(Terms(SQUARES, curvature, np.zeros(len(curvature))))
        problem = Subproblem(terms, np.zeros(len(ranges)), damping, ranges, *wanted)
        solution = screened(problem, partial(interior_point, check_time=self._check_time))
        x = self._known.snapped(self.centre.x + solution.move, solution.held[1:], ranges)
        return FitStep(x, self._fall(terms, x), solution)

    def fall(self, x: Array) -> float:
        """From the centre to `x`."""
        return self._fall(self.terms, x)

    def _fall(self, terms: Sequence[Terms], x: Array) -> float:
        move = x - self.centre.x
        return sum(self.values) - sum(part.shape.value(part.at(move)) for part in terms)

    def falls_along(self, move: Array) -> Callable[[float], float]:
        """By the share of the `move`."""
        parts = [(shape, offsets, matrix @ move) for shape, matrix, offsets in self.terms]
        return lambda share: (
            sum(self.values)
            - sum(shape.value(offsets + share * change) for shape, offsets, change in parts)
        )

    def bends(self, point: Point) -> Bends:
        if self._bent is None or self._bent[0] is not point.x:
            self._bent = point.x, self._bends(point)
        return self._bent[1]

    def _bends(self, point: Point) -> Bends:
        assert point.fit is not None
        residuals, _, _, sides = point.fit
        actual = {0: self._loss.rows(residuals)}
        if sides is not None:
            actual[len(self.terms) - 1] = np.append(sides.values, 0.0)
        move = point.x - self.centre.x
        return {k: rows - self.terms[k].at(move) for k, rows in actual.items()}

    def surprise(self, point: Point) -> float:
        """How far the loss at `point` is from that of the tangents."""
        return abs(point.loss - self.terms[0].shape.value(self._foreseen(point)))

    def _foreseen(self, point: Point) -> Array:
        assert point.fit is not None
        return self._loss.rows(point.fit.residuals) - self.bends(point)[0]

    def nonlinearity(self, point: Point) -> float:
        """What the residuals' tangents miss at `point`, as a share of what they foresee."""
        missed = np.maximum(np.abs(self.bends(point)[0]) - self.blur, 0.0)
        foreseen = self._foreseen(point) - self.terms[0].offsets
        return float(np.linalg.norm(missed) / (np.linalg.norm(foreseen) + TINY))

    def bend(self, point: Point, multipliers: Sequence[Array]) -> float:
        """Of the Lagrangian, on the way to `point`."""
        return sum(float(multipliers[k].dot(rows)) for k, rows in self.bends(point).items())

    def slope_change(self, point: Point, multipliers: Sequence[Array]) -> Array:
        """Of the Lagrangian, on the way to a `point` with a Jacobian."""
        assert point.fit is not None
        old, new = self._fit, point.fit
        weights = self._loss.by_residual(multipliers[0])
        change = weights @ new.jacobian - weights @ old.jacobian
        if old.sides is not None and new.sides is not None:
            change += self.side_weights(multipliers) @ (new.sides.slopes - old.sides.slopes)
        return change

    def side_weights(self, multipliers: Sequence[Array]) -> Array:
        """Those of the nonlinear constraints' `sides`."""
        return multipliers[len(self.terms) - 1][:-1]

    def aggregate(self, multipliers: Sequence[Array]) -> tuple[float, Array]:
        """The error at the centre and the slope of the plane under the model that any
        `multipliers` give, be they from an earlier centre.
        """
        error, slope = sum(self.values), np.zeros(len(self.centre.x))
        for part, weights in zip(self.terms, multipliers, strict=False):
            if len(weights) != len(part.offsets):
                return np.inf, slope
            weights = np.clip(weights, part.shape.lower, part.shape.upper)
            if part.shape.total:
                weights *= part.shape.total / (weights.sum() + TINY)
            error -= part.shape.minorant(weights, part.offsets)
            slope += weights @ part.matrix
        return max(error, 0.0), slope
