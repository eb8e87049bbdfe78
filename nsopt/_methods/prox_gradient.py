"""Steps on a smooth f beside a penalty that is known only by its prox, at one prox each.

A step ``x = prox(u, t)`` also gives the penalty's slope ``(u - x) / t``, so the objective's
whole slope is known at every such point. The last few show its curvature between them. The
next step starts from the lowest point of that quadratic, and is a proximal gradient step
with Barzilai and Borwein's step size. This is Anderson's mixing, of his first type.
"""

import math

import numpy as np

from .._inputs.options import Options
from .._master.data import Step
from .._master.solvers.lapack import solve_positive
from .._model.point import Point
from .._model.state import State
from .._types import TINY, Array
from .forecast import Forecast, Outcome
from .protocol import Memory
from .smoothness import Lesson, Smoothness
from .step_size import MAX_GROWTH, first_t, within_range

_POINTS, _POINT_ENTRIES = 10, 2**21
# On the step size: the curvature is an average, and was too low somewhere.
_AFTER_NULL = 0.7
# On the step size, at each try of a step that the older cuts already show to be too long.
_RETRIES = 1.0, 0.3, 0.3
_RIDGE = 1e-8  # of a move's own curvature: a smaller remainder is mostly error


class ProxGradient:
    """A point is held as three rows: x, f's slope, and the objective's whole slope."""

    def __init__(self, state: State, options: Options, memory: Memory) -> None:
        self._state, self._memory, n = state, memory, len(state.standings.best.x)
        # A stored step size of 0 says that f had kinks.
        self._t = memory.get("prox_t") or first_t(state, options, memory)
        self._smoothness = Smoothness(state.yardstick, memory.get("prox_t") != 0)
        self._others = np.empty((0, 3, n))
        self._room = min(_POINTS, 2 + _POINT_ENTRIES // n)
        self._centre: Array | None = None
        self._cuts_slope = np.empty(n)  # of those that the last step rested on

    def observe(self, forecast: Forecast, outcome: Outcome) -> None:
        centre, y = forecast.centre, outcome.point
        if self._smoothness.observe(centre, outcome) is not Lesson.KINKS:
            move = y.x - centre.x
            bend = float(move.dot(y.jac - centre.jac))
            t = float(move.dot(move)) / bend if bend > 0 else MAX_GROWTH * self._t
            t *= y.fraction * (1.0 if outcome.serious else _AFTER_NULL)
            self._t = within_range(self._state, t)
        self._memory["prox_t"] = self._t * self._smoothness.holds

        point: Array | None = None
        if forecast.curved and y.x is forecast.step.x:
            point = np.array([y.x, y.jac, y.jac + forecast.step.slope - self._cuts_slope])
        if outcome.serious:
            point, self._centre = self._centre, point
        if point is not None:
            self._others = np.concatenate([point[None], self._others[: self._room - 1]])

    def step(self, centre: Point) -> Step | None:
        """None if f is not smooth, or if walls might be in the way."""
        model, standings, _, _, _ = self._state
        if not self._smoothness.holds or model.cuts.constrained:
            return None
        rows = model.cuts.rows()
        weights = np.zeros(len(rows.offsets))
        heights = rows.offsets + model.workspace.at_centre.of(rows.slopes, centre.x)
        tops = rows.highest(heights, np.arange(len(weights)))
        weights[tops], self._cuts_slope = 1.0, np.add.reduce(rows.slopes[tops])
        mixed = self._mixed()
        for factor in (1.0,) * (mixed is not None) + _RETRIES:
            self._t *= factor
            (x, slope), mixed = (centre.x, centre.jac) if mixed is None else mixed, None
            step = self._prox_step(x - self._t * slope, weights)
            if step.model < standings.merit(centre):
                model.cuts.keep_weights(weights, None)
                return step
        return None

    def _prox_step(self, origin: Array, weights: Array) -> Step:
        """To the proximal point of `origin`, as a step on the cuts with these `weights`."""
        model, t = self._state.model, self._t
        assert model.known.foreign is not None
        x, cost = model.known.foreign.prox(origin, t)
        rows, slope = model.cuts.rows(), self._cuts_slope + (origin - x) / t
        values = rows.offsets + rows.slopes.dot(x)
        heights = float(rows.total(values)) + cost, float(weights.dot(values)) + cost
        return Step(x, *heights, slope, t * float(slope.dot(slope)), t, weights, True)

    def _mixed(self) -> Array | None:
        """The quadratic's lowest point, and f's slope there."""
        if self._centre is None:
            return None
        apart = self._others - self._centre
        moves = apart[:, 0]
        products = moves.dot(apart[:, 2].T)
        sizes = np.sqrt(np.abs(products.diagonal())) + TINY
        products /= sizes * sizes[:, None]
        # Points that no one quadratic fits count less.
        doubts = ((products - products.T) ** 2).sum(axis=1)
        hessian = (products + products.T) / 2 + np.diag(doubts + _RIDGE)
        slopes = moves.dot(self._centre[2]) / sizes
        for count in range(len(moves), 0, -1):
            mix = solve_positive(hessian[:count, :count], -slopes[:count])
            if mix is not None and math.isfinite(mix.sum()):
                shift = (mix / sizes[:count]).dot(apart[:count].reshape(count, -1))
                return self._centre[:2] + shift.reshape(3, -1)[:2]
        return None
