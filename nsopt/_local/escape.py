"""A few calls that look for a way down from a stationary point.

A saddle on a line of symmetry, or a flat valley, lies along a direction in which no cut
slopes. A kick along it, to either side, mostly lands on the valley's wall. Steps across
that direction then look for the floor, and whether it is lower there.
"""

import math
from collections.abc import Generator
from functools import partial

import numpy as np

from .._master.basis import Basis
from .._model.locality import Locality
from .._model.point import Point
from .._model.state import State
from .._sizes import MAX_DILATED
from .._types import TINY, Array

_MOST_KICKS = 5
_BLIND_SCALES = 1.0, 1e-2, 1e-4
_KICK = 0.03  # of the variables' ranges
# A kick that raises f by a number of tolerances outside this range is resized.
_LOWEST_RISE, _HIGHEST_RISE = 30.0, 1e4
_RESIZES, _LONGER = 7, 30.0  # a variable that never left 0 may have any unit
# Tolerances. Well below one, as a kick covers little of the valley that it may have found.
_CLEAR_GAIN = 0.3
_FLAT = 1e-4  # of a slope's length
_MOST_CORRECTIONS = 16
_STAGES = 1.0, 4.0, 30.0, 1e3  # multiples of the step size that one cut would need


def escape(
    state: State, locality: Locality, tolerance: float
) -> Generator[Array, Point | None, bool]:
    """Yield points to call at, and return whether one was clearly below the centre.

    A kick may just hit a kink that no cut had shown. The next then avoids it.
    """
    ranges = locality.ranges().short
    kick = partial(_kick, state, locality.centre, tolerance)
    if not state.yardstick.requested:  # a start without a slope says nothing of any scale
        direction = _flattest(state, ranges)[0]
        for scale in _BLIND_SCALES:
            if (yield from kick(scale * ranges, direction, sizes=1)):
                return True
    # Off a line of symmetry by a hair, as differences are, the cuts do slope across it.
    if (quiet := locality.quiet()).any() and not quiet.all():
        seeded = np.random.default_rng(0).normal(size=len(ranges))
        if (yield from kick(ranges, seeded * quiet)):
            return True
    last = None
    for _ in range(_MOST_KICKS):
        direction, unexplored = _flattest(state, ranges)
        if last is not None and (not unexplored or np.array_equal(direction, last)):
            break
        last = direction
        if (yield from kick(ranges, direction)):
            return True
    return False


def _kick(
    state: State,
    centre: Point,
    tolerance: float,
    ranges: Array,
    direction: Array,
    sizes: int = _RESIZES,
) -> Generator[Array, Point | None, bool]:
    """Try so many `sizes`. It takes new cuts to find the floor, as the old ones cannot
    show that a piece which the kick missed bends down.
    """
    model, standings, _, solver, _ = state
    level, n = standings.merit(centre), len(ranges)

    def rise(point: Point | None) -> float:
        return math.inf if point is None else (standings.merit(point) - level) / tolerance

    across = _across(state, direction, ranges)
    move = _KICK * ranges * direction / (np.abs(direction).max() or 1.0)
    for side in (1.0, -1.0):
        point = on_level = None
        for sizes_left in reversed(range(sizes)):
            kicked = model.project(centre.x + side * move)
            if kicked.miss or np.array_equal(kicked.x, centre.x):
                break
            height = rise(point := (yield kicked.x))
            if height < -_CLEAR_GAIN or _LOWEST_RISE <= height <= _HIGHEST_RISE:
                break
            if height < _LOWEST_RISE:
                on_level = on_level or (point, move)
            if not sizes_left:
                # f is level up to a wall, but a constraint or a piece may bend away below.
                point, move = on_level or (point, move)
                break
            shorter = max(0.15 * math.sqrt(_HIGHEST_RISE / max(height, 1)), _LONGER**-2)
            move = move * (_LONGER if height < _LOWEST_RISE else shorter)

        for _ in range(min(2 * n + 2, _MOST_CORRECTIONS)):
            if point is None or rise(point) < -_CLEAR_GAIN:
                break
            solver.centre_on(point, distrusted=move if side > 0 else None)
            fall = (max(rise(point), 0.0) + _CLEAR_GAIN) * tolerance
            if (x := _descent(state, point, ranges, across, fall)) is None:
                break
            point = min(point, (yield x), key=rise)
        solver.centre_on(centre)
        sizes = 1  # the other side is mostly the mirror image
        if rise(standings.incumbent) < -_CLEAR_GAIN:
            return True
    return False


def _descent(
    state: State, point: Point, ranges: Array, metric: Array | Basis, fall: float
) -> Array | None:
    """A short step from `point` on which the model falls by more than `fall`."""
    model, standings, _, solver, _ = state
    slope = standings.slope(point)
    slope = slope * ranges if isinstance(metric, np.ndarray) else metric.slopes_in(slope)
    t, weights = 2 * fall / (slope.dot(slope) + TINY), model.cuts.starting_weights()
    for stage in _STAGES:
        step = solver.explore(point.x, stage * t, metric, 1e-3, weights)
        promised = standings.merit(point) - step.model
        if step.feasible and fall < promised < math.inf:
            share = min(2 * fall / promised, 1.0)
            x = model.known.clip(point.x + share * (step.x - point.x))
            return x if (np.abs(x - point.x) <= ranges).all() else None
    return None


def _flattest(state: State, ranges: Array) -> tuple[Array, bool]:
    """A seeded direction in which no cut slopes, or else (False) those in use hardly do."""
    cuts = state.model.cuts
    seeded = np.random.default_rng(0).normal(size=len(ranges))

    def left_by(slots: Array, way: Array) -> Array:
        slopes = cuts.slopes[slots] * ranges
        slopes /= np.linalg.norm(slopes, axis=1, keepdims=True) + TINY
        _, sizes, axes = np.linalg.svd(slopes, full_matrices=False)
        return way - (axes.dot(way) * sizes**2 / (sizes**2 + _FLAT**2)).dot(axes)

    direction = left_by(every := np.arange(cuts.size), seeded)
    if np.abs(direction).max() > _FLAT:
        # A long kick magnifies what one pass leaves of the steep directions.
        return left_by(every, direction), True
    return left_by(np.flatnonzero(cuts.weights[: cuts.size]), seeded), False


def _across(state: State, direction: Array, ranges: Array) -> Array | Basis:
    """A metric in which a step along `direction` is all but barred."""
    if len(ranges) > MAX_DILATED or state.model.known.bands is not None:
        return ranges**2
    along = np.outer(direction, direction) / (direction.dot(direction) + TINY)
    rest, units = np.eye(len(ranges)) - along, ranges[:, None]
    return Basis(units * (rest + _FLAT * along), (rest + along / _FLAT) / units)
