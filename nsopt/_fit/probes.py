"""A few calls around a stationary point of a fit, where its model could be wrong.

It is blind to a saddle along a direction in which no residual slopes. And where a residual
has a kink of its own on that of the loss, it makes up a slope that f does not have.
"""

import math
from enum import Enum

import numpy as np

from .._model.locality import NEAR
from .._model.point import Point
from .._model.state import State
from .._types import TINY, Array
from .descent import Descent, Requests
from .known import KnownTerms

# Of the variables' sizes. A kick that changes nothing is followed by the next.
_KICKS = 0.03, 0.9, 27.0
# Tolerances by which the model rises: at most on a kick, and to cross the loss's kinks.
_KICK_RISE, _CROSSING_RISE = 100.0, 10.0
# Over so small a share of the ranges, f bends by at most this multiple of its square.
_TOUCH, _BEND = 1e-5, 10.0
_CLEAR_GAIN = 0.3  # tolerances
_BLIND = 0.1  # the nonlinearity beyond which the model says little about a kick
# Of a residual's change: a kink of its own takes far more off it, and a bend far less.
_KINK = 0.02
_SHRINKS = 20


class Finding(Enum):
    LOWER = "a call was clearly lower"
    KINKED = "the residuals are not smooth here"
    NOTHING = "the point stands"


class Probes:
    def __init__(
        self, state: State, descent: Descent, known: KnownTerms, noise: float
    ) -> None:
        self._noise = 2 * noise  # of two values
        self._state, self._descent, self._known = state, descent, known
        self._model, self._tolerance = descent.model, descent.tolerance
        self._x = descent.model.centre.x
        self._level = state.standings.merit(descent.model.centre)
        self._seeded = np.random.default_rng(0).normal(size=len(self._x))
        softness = self._model.terms[0].shape.softness
        self._held = np.flatnonzero(descent.proof.held[0] & (not softness))

    def run(self) -> Requests[Finding]:
        yield from self._kick()
        kinked = not self._refuted() and (yield from self._cross_kinks())
        if self._refuted():
            return Finding.LOWER
        return Finding.KINKED if kinked else Finding.NOTHING

    def _refuted(self) -> bool:
        return self._state.standings.f_best < self._level - _CLEAR_GAIN * self._tolerance

    def _rise(self, point: Point | None) -> float:
        """In tolerances."""
        merit = math.inf if point is None else self._state.standings.merit(point)
        return (merit - self._level) / self._tolerance

    def _kick(self) -> Requests[None]:
        """To both sides along the flattest direction, unless even that is sharp."""
        flat, stepped = self._flattest(), False
        for way in (flat, -flat):
            for size in () if self._is_sharp(way) else _KICKS:
                share = self._share(way, _KICK_RISE, size)
                point = yield from self._call(share * way, wants_jacobian=not stepped)
                if point is not None and not (stepped or self._refuted()):
                    stepped = yield from self._step_from(point)
                if self._refuted():
                    return
                if share < size or self._rise(point) > 1:
                    break

    def _is_sharp(self, way: Array) -> bool:
        """Whether the model rises in proportion, which no bend nearby can undo."""
        move = way * (_TOUCH / (self._descent.damping.length(way) + TINY))
        return -self._model.fall(self._x + move) > _BEND * _TOUCH**2 * self._model.size

    def _flattest(self) -> Array:
        """By inverse iteration on the last subproblem, which keeps to its kinks."""
        damping, response = self._descent.damping, self._descent.proof.response
        flat, sizes = self._seeded * damping.ranges, np.maximum(damping.sizes, damping.ranges)
        for _ in range(2):
            flat = response(flat / damping.ranges**2)
            flat /= np.abs(flat / sizes).max() + TINY
        return flat

    def _cross_kinks(self) -> Requests[bool]:
        """Whether a residual on a kink of the loss bends much more to one side."""
        model, held = self._model, self._held
        if not len(held):
            return False
        move = self._seeded * self._descent.damping.ranges
        move *= self._share(move, _CROSSING_RISE, NEAR)
        bends, allowed = np.zeros((2, len(held))), model.blur[held] + self._noise
        for bend, side in zip(bends, (1.0, -1.0), strict=True):
            if (point := (yield from self._call(side * move))) is not None:
                bend[:] = model.bends(point)[0][held]
                allowed += _KINK * np.abs(model.terms[0].matrix @ (point.x - self._x))[held]
        odd, even = np.abs(bends[0] - bends[1]), np.abs(bends[0] + bends[1])
        return bool((odd > allowed + even / 2).any())

    def _step_from(self, point: Point) -> Requests[bool]:
        """A kick mostly lands on a valley's wall. A step about as long finds its floor.

        False if there is no need, as the model foresaw the kick.
        """
        if not self._blind(point):
            return False
        descent, height = self._descent, self._rise(point) * self._tolerance
        ranges, length = descent.damping.ranges, descent.damping.length(point.x - self._x)
        damping = (abs(height) + self._tolerance) / (length * ranges) ** 2
        step = descent.model_at(point).step(descent.restraint(damping))
        if step.promised > height + _CLEAR_GAIN * self._tolerance:
            yield from self._call(step.x - self._x)
        return True

    def _blind(self, point: Point) -> bool:
        return self._model.nonlinearity(point) > _BLIND

    def _share(self, move: Array, rise: float, most: float) -> float:
        """The `most` of `move`, or what the model rises over by only so many tolerances."""
        fall, share = self._model.falls_along(move), most
        for _ in range(_SHRINKS):
            if not (excess := -fall(share) / (rise * self._tolerance)) > 1:
                break
            share /= max(math.sqrt(excess), 2.0)
        return share

    def _call(self, move: Array, wants_jacobian: bool = False) -> Requests[Point | None]:
        model = self._state.model
        x = model.known.clip(self._x + move)
        if not self._known.allows(x):
            projection = model.project(x)
            x = self._x if projection.miss else projection.x
        if not np.isfinite(x).all() or np.array_equal(x, self._x):
            return None
        telling = self._blind if wants_jacobian else lambda _: False
        return (yield from self._descent.call(x, self._model.fall(x), telling))
