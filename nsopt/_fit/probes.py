"""A few calls around a stationary point of a fit, where its model could be wrong.

It is blind to a saddle along a direction in which no residual slopes. And where a residual
has a kink of its own on that of the loss, it makes up a slope that f does not have.
"""

import math
from collections.abc import Sequence
from enum import Enum

import numpy as np

from .._model.point import Point
from .._model.state import State
from .._types import TINY, Array
from .descent import Descent, Requests
from .model import Setting

# Of the variables' sizes. A kick that changes nothing is followed by the next.
_KICKS = 0.03, 0.9, 27.0
_FLAT_DIRECTIONS = 3  # each costs a Jacobian
# Tolerances by which the model rises: at most on a kick, and to cross the loss's kinks.
_KICK_RISE, _CROSSING_RISE = 100.0, 10.0
_CROSSING = 1e-3  # of the ranges, at most: so that bends stay small beside a kink
# Over so small a share of the ranges, f bends by at most this multiple of its square.
_TOUCH, _BEND = 1e-5, 10.0
_CLEAR_GAIN = 0.3  # tolerances
_BLIND = 0.1  # the nonlinearity beyond which the model says little about a kick
# Of a residual's change: a kink of its own takes more off it, and differences err by less.
_KINK = 0.02
_ALONG = 1e4  # times a kick's rise: the cost of going as far along it again
_SHRINKS = 20


class Finding(Enum):
    LOWER = "a call was clearly lower"
    ROUGH = "the residuals are not smooth here"
    NOTHING = "the point stands"


class Probes:
    """Directions are in units of the variables' sizes, and have length 1."""

    def __init__(self, state: State, descent: Descent, setting: Setting) -> None:
        self._state, self._descent, self._known = state, descent, setting.known
        self._model, self._tolerance = descent.model, descent.gauge.tolerance
        self._x, self._noise = (
            descent.model.centre.x,
            max(state.yardstick.noise, descent.gauge.unresolved),
        )
        self._level = state.standings.merit(descent.model.centre)
        self._ranges = descent.damping.ranges
        self._sizes = np.maximum(descent.damping.sizes, self._ranges)
        self._seeded = np.random.default_rng(0).normal(size=len(self._x)) * self._ranges

    def run(self) -> Requests[Finding]:
        yield from self._seek_saddle()
        kinked = not self._refuted() and (yield from self._cross_kinks())
        if self._refuted():
            return Finding.LOWER
        return Finding.ROUGH if kinked else Finding.NOTHING

    def _seek_saddle(self) -> Requests[None]:
        """Kick along the flattest direction. Where several are flat, Lanczos's method finds
        the one in which the residuals' own curvature is the most negative.
        """
        first = self._flattened(self._flattened(self._seeded) * self._sizes)
        point = yield from self._kick(first, _KICKS, sloped=True)
        yield from self._kick(-first, _KICKS, sloped=False)
        moves, changes = [], []
        while point is not None and not self._refuted():
            moves.append((point.x - self._x) / self._sizes)
            change = self._model.slope_change(point, self._descent.gauge.proof.multipliers)
            changes.append(change * self._sizes)
            if (
                len(moves) == _FLAT_DIRECTIONS
                or (way := self._next_flat(moves, change)) is None
            ):
                break
            point = yield from self._kick(way, _KICKS[:1], sloped=True)
        if len(moves) > 1 and not self._refuted():
            lengths = np.linalg.norm(moves, axis=1)[:, None]
            axes = np.array(moves) / lengths
            curvature = axes @ (np.array(changes) / lengths).T
            values, turns = np.linalg.eigh(curvature + curvature.T)
            if values[0] < 0:
                yield from self._kick(turns[:, 0] @ axes, _KICKS, sloped=True)

    def _flattened(self, move: Array) -> Array:
        """By inverse iteration on the last subproblem, which keeps to its kinks."""
        return _unit(
            self._descent.gauge.proof.response(move / self._ranges**2) / self._sizes
        )

    def _next_flat(self, moves: list[Array], change: Array) -> Array | None:
        """The flat part of a `change` of slope, across the `moves`, if it has one."""
        way = self._flattened(change * self._ranges**2)
        for axis in map(_unit, moves):
            way = way - way.dot(axis) * axis
        way = _unit(way)
        flat = self._share(way * self._sizes, _KICK_RISE, _KICKS[0]) == _KICKS[0]
        return way if flat and len(moves) < len(way) else None

    def _kick(
        self, way: Array, sizes: Sequence[float], sloped: bool
    ) -> Requests[Point | None]:
        """If it may be `sloped`, its end with a Jacobian, unless the model foresaw that."""
        move, blind = way * self._sizes / (np.abs(way).max() + TINY), None
        for size in () if self._refuted() or self._is_sharp(move) else sizes:
            share = self._share(move, _KICK_RISE, size)
            point = yield from self._call(share * move, sloped and blind is None)
            if point is not None and sloped and blind is None and self._is_blind(point):
                yield from self._step_from(blind := point)
            if self._refuted() or share < size or self._rise(point) > self._tolerance:
                break
        return blind

    def _step_from(self, point: Point) -> Requests[None]:
        """A kick mostly lands on a valley's wall. A step across it finds the floor."""
        if self._refuted():
            return
        descent, height = self._descent, self._rise(point)
        kick = (point.x - self._x) / self._ranges
        restraint = descent.restraint(self._tolerance / kick.dot(kick) / self._ranges**2)
        stiffness = math.sqrt(_ALONG * (abs(height) + self._tolerance)) / kick.dot(kick)
        along = stiffness * kick / self._ranges
        step = descent.model_at(point).step(restraint._replace(curvature=along[None]))
        if step.promised > height + _CLEAR_GAIN * self._tolerance:
            yield from self._call(step.x - self._x)

    def _cross_kinks(self) -> Requests[bool]:
        """Whether a residual on a kink of the loss bends much more to one side."""
        model, rows = self._model, self._model.terms[0]
        if rows.shape.softness or not len(
            held := np.flatnonzero(self._descent.gauge.proof.held[0])
        ):
            return False
        move = self._seeded * self._share(self._seeded, _CROSSING_RISE, _CROSSING)
        bends, allowed = np.zeros((2, len(held))), model.blur[held] + 2 * self._noise
        for bend, side in zip(bends, (1.0, -1.0), strict=True):
            if (point := (yield from self._call(side * move))) is not None:
                bend[:] = model.bends(point)[0][held]
                allowed += _KINK * np.abs(rows.matrix[held, :] @ (point.x - self._x))
        odd, even = np.abs(bends[0] - bends[1]), np.abs(bends[0] + bends[1])
        return bool((odd > allowed + even / 2).any())

    def _is_sharp(self, move: Array) -> bool:
        """Whether the model rises in proportion, which no bend nearby can undo."""
        touch = move * (_TOUCH / (self._descent.damping.length(move) + TINY))
        return -self._model.fall(self._x + touch) > _BEND * _TOUCH**2 * self._model.size

    def _is_blind(self, point: Point) -> bool:
        return self._model.nonlinearity(point) > _BLIND

    def _refuted(self) -> bool:
        return self._state.standings.f_best < self._level - _CLEAR_GAIN * self._tolerance

    def _rise(self, point: Point | None) -> float:
        return (
            math.inf if point is None else self._state.standings.merit(point) - self._level
        )

    def _share(self, move: Array, rise: float, most: float) -> float:
        """The `most` of `move`, or what the model rises over by only so many tolerances."""
        fall, share = self._model.falls_along(move), most
        for _ in range(_SHRINKS):
            if not (excess := -fall(share) / (rise * self._tolerance)) > 1:
                break
            share /= max(math.sqrt(excess), 2.0)
        return share

    def _call(self, move: Array, sloped: bool = False) -> Requests[Point | None]:
        """As near to `move` as is feasible. If `sloped`, a blind one gets a Jacobian."""
        model = self._state.model
        x = model.known.clip(self._x + move)
        if np.isfinite(x).all() and not self._known.allows(x):
            projection = model.project(x)
            x = self._x if projection.miss else projection.x
        if not np.isfinite(x).all() or np.array_equal(x, self._x):
            return None
        telling = self._is_blind if sloped else lambda _: False
        return (yield from self._descent.call(x, self._model.fall(x), telling))


def _unit(way: Array) -> Array:
    return way / (np.linalg.norm(way) + TINY)
