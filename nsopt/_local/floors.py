"""Probes across a direction, from the wall where a ladder along it ended to the floor."""

import numpy as np

from .._certificate.probing import Calls, Opening, Openings, probe
from .._master.basis import Basis
from .._master.quasi_newton import free_shift
from .._methods.curvature import conjugated
from .._model.point import Point
from .._model.state import State
from .._types import TINY, Array
from .directions import FLAT

# Tolerances. Well below one, as a ladder covers little of a valley that it has found.
CLEAR_GAIN = 0.3
_DOWN = 3.0  # tolerances: a point that is no higher is on the floor, if that is level
_MOST_LEFT = 1 / 8  # of its height: a call that does not get lower than this shows nothing
_MOST_MISSES, _MOST_CALLS = 16, 24
# Of a move's bend. A wall is less like a parabola than the steps near a minimum are.
_SKEW = 0.1
_SPENT = 1e-3  # tolerances: a quasi-Newton step that promises less is left to the cuts
_STAGES = 1.0, 4.0, 30.0, 1e3  # multiples of the step size that one cut would need


def floor_from(
    state: State, end: Point, away: Array, low: float, level: float, tolerance: float
) -> Calls[Point]:
    """The lowest point that they find across the move `away`, which led to the `end`.

    They aim for the merit `low`, and go on while the model may get as far down as `level`.
    """
    lowest = [end]

    def opening(_stride: float, start: Point) -> Opening | None:
        lowest[0] = start
        return _across(state, start, away, low, level, tolerance)

    if state.geometry.turns:
        lowest[0] = end = yield from _while_smooth(state, end, away, opening, tolerance)
    misses = min(2 * len(away) + 2, _MOST_MISSES)
    yield from probe(state, opening, misses, tolerance, end, _MOST_CALLS)
    return lowest[0]


def _while_smooth(
    state: State, start: Point, away: Array, openings: Openings, tolerance: float
) -> Calls[Point]:
    """Quasi-Newton steps, while the wall is a parabola and the model has `openings`.

    Cuts alone take several calls for each digit there, and give out above the floor.
    """
    model, standings, _, _, geometry = state
    metric, pairs = _metric_across(state, start, away), np.empty((0, 2, len(away)))
    for _ in range(_MOST_CALLS):
        if (opening := openings(1.0, start)) is None:
            break
        x, slope = opening.x, standings.slope(start)
        if len(pairs):
            move = _quasi_newton(pairs, metric, slope)
            if move is None or not -slope.dot(move) > _SPENT * tolerance:
                break
            move /= max(np.abs(geometry.frame.moves_in(move)).max(), 1.0)
            if (inside := model.project(start.x + move)).miss:
                break
            x = inside.x
        if (point := (yield x)) is None:
            break
        move, change = pair = np.array([point.x - start.x, standings.slope(point) - slope])
        rise = standings.merit(point) - standings.merit(start)
        start = point if rise < 0 else start
        if not abs(2 * rise - (2 * slope + change).dot(move)) < _SKEW * move.dot(change):
            break
        pairs = np.append(pairs, [conjugated(pair, pairs)], axis=0)
    return start


def _quasi_newton(pairs: Array, metric: Basis, slope: Array) -> Array | None:
    move, change = pairs[-1]
    t = move.dot(change) / np.sum(metric.slopes_in(change) ** 2)

    def first_guess(slope: Array) -> Array:
        return t * metric.step(metric.slopes_in(slope))

    shift = free_shift(pairs, first_guess, slope)
    return None if shift is None else shift - first_guess(slope)


def _metric_across(state: State, start: Point, away: Array) -> Basis:
    frame = state.geometry.frame
    return frame.stretched(frame.moves_in(away), FLAT, start.x).as_basis()


def _across(
    state: State, start: Point, away: Array, low: float, level: float, tolerance: float
) -> Opening | None:
    """Cuts from before that move cannot show that a piece which it missed bends down."""
    model, standings, _, solver, geometry = state
    if (merit := standings.merit(start)) < low:
        return None
    enough = fall = max(merit - low, CLEAR_GAIN * tolerance)
    if fall > _DOWN * tolerance:
        enough -= min(level - low, _MOST_LEFT * fall)
    frame = geometry.frame
    solver.centre_on(start, distrusted=away)
    metric: Array | Basis = frame.lengths**2
    slope = frame.slopes_in(standings.slope(start))
    if geometry.turns:
        metric = _metric_across(state, start, away)
        slope = metric.slopes_in(standings.slope(start))
    t, weights = 2 * fall / (slope.dot(slope) + TINY), model.cuts.starting_weights()
    for stage in _STAGES:
        step = solver.explore(start.x, stage * t, metric, 1e-3, weights)
        promised = merit - step.model
        if step.feasible and enough < promised < np.inf:
            share = min(2 * fall / promised, 1.0)
            x = model.known.clip(start.x + share * (step.x - start.x))
            if np.abs(frame.moves_in(x - start.x)).max() <= 1:
                return Opening(x, share * promised, length=1.0, depth=np.inf)
            break
    return None
