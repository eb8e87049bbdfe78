"""A few calls that look for a way down from a stationary point.

A saddle on a line of symmetry, or a flat valley, lies along a direction in which no cut
slopes. A call there, on either side, is followed by proximal steps, which find the way
back into a curved valley without undoing the move along it.
"""

import math
from collections.abc import Generator

import numpy as np

from .._model.locality import P, Locality
from .._model.point import Point
from .._model.state import State
from .._types import TINY, Array

_KICK = P("KICK",0.03)  # of the variables' ranges
# A kick that changes f by less than the tolerance, or by more than this many, is resized.
_HIGHEST_RISE = 1e5
_RESIZES, _LONGER = 4, 30.0
_CORRECTIONS = int(P("CORR",2))
_CLEAR_GAIN = 3.0  # tolerances
_FLAT = 1e-6  # of a unit slope's square


def escape(
    state: State, locality: Locality, tolerance: float
) -> Generator[Array, Point | None, bool]:
    """Yield points to call at, and return whether one was clearly below the centre."""
    model, standings, _, solver = state
    centre, ranges = locality.centre, locality.ranges().short
    level = standings.merit(centre)

    def rise(point: Point | None) -> float:
        return math.inf if point is None else (standings.merit(point) - level) / tolerance

    move = _KICK * ranges * _flattest(state, ranges)
    for side in (1.0, -1.0):
        point = None
        for _ in range(_RESIZES):
            kicked = model.project(centre.x + side * move)
            if kicked.miss or np.array_equal(kicked.x, centre.x):
                break
            height = rise(point := (yield kicked.x))
            if height < -1 or 1 <= height <= _HIGHEST_RISE:
                break
            shorter = max(0.15 * math.sqrt(_HIGHEST_RISE / max(height, 1.0)), 1 / _LONGER**2)
            move = move * (_LONGER if height < 1 else shorter)

        for _ in range(_CORRECTIONS):
            if point is None or rise(point) < 1:
                break
            solver.centre_on(point)
            slope = np.abs(point.jac * ranges).sum() / math.sqrt(len(ranges))
            slope += standings.penalty_parameter * (not point.feasible)
            t = P("TT",3) * rise(point) * tolerance / (slope * slope + TINY)
            step = solver.explore(point.x, t, ranges**2, 1e-3, model.cuts.starting_weights())
            if not (step.feasible and np.isfinite(step.x).all()) or (step.x == point.x).all():
                break
            point = min(point, (yield step.x), key=rise)
        solver.centre_on(centre)
        if rise(standings.incumbent) < -_CLEAR_GAIN:
            return True
    return False


def _flattest(state: State, ranges: Array) -> Array:
    """A seeded direction, less what the cuts in use hold of it."""
    cuts = state.model.cuts
    direction = np.random.default_rng(0).normal(size=len(ranges))
    slopes = cuts.slopes[np.flatnonzero(cuts.weights[: cuts.size])] * ranges
    slopes /= np.linalg.norm(slopes, axis=1, keepdims=True) + TINY
    products = slopes @ slopes.T + _FLAT * np.eye(len(slopes))
    direction -= np.linalg.solve(products, slopes.dot(direction)).dot(slopes)
    return direction / (np.abs(direction).max() or 1.0)
