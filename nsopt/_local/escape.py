"""A few calls that look for a way down from a stationary point.

A saddle on a line of symmetry, or a flat valley, lies along a direction in which no cut
slopes. A call there, on either side, is followed by proximal steps, which find the way
back into a curved valley without undoing the move along it.
"""

from collections.abc import Generator

import numpy as np

from .._model.locality import P
from .._model.point import Point
from .._model.state import State
from .._types import TINY, Array

_KICK = P("KICK",0.03)  # of the variables' ranges
_CORRECTIONS = int(P("CORR",2))
_FLAT = 1e-6  # of the steepest direction's square


def escape(state: State, tolerance: float) -> Generator[Array, Point | None, None]:
    """Yield points until one is clearly lower than the centre, or none is left to try."""
    model, standings, _, solver = state
    locality = solver.locality
    assert locality is not None
    centre, ranges = locality.centre, locality.ranges()[0]
    claimed, move = standings.merit(centre), _KICK * ranges * _flattest(state, ranges)
    for side in (1.0, -1.0):
        point = None
        for _ in range(4):
            projection = model.project(centre.x + side * move)
            if projection.miss or np.array_equal(projection.x, centre.x):
                break
            point = yield projection.x
            rise = np.inf if point is None else standings.merit(point) - claimed
            if abs(rise) < tolerance and side > 0:
                move = move * 30
            elif rise > 1e5 * tolerance and side > 0 and P("SHR",1):
                move = move * max(np.sqrt(1e4 * tolerance / rise), 1e-3) * 0.5
            else:
                break
        for _ in range(_CORRECTIONS):
            if point is None or standings.f_best < claimed - 3 * tolerance:
                break
            rise = standings.merit(point) - claimed
            if rise < tolerance:
                break
            solver.centre_on(point)
            slope = point.jac * ranges
            t = P("TT",3) * rise / (slope.dot(slope) + TINY)
            step = solver.explore(point.x, t, ranges**2, 1e-3, model.cuts.starting_weights())
            if not step.feasible or np.array_equal(step.x, point.x):
                break
            trial = yield step.x
            if trial is not None and standings.merit(trial) < standings.merit(point):
                point = trial
        solver.centre_on(centre)
        if standings.f_best < claimed - 3 * tolerance:
            return


def _flattest(state: State, ranges: Array) -> Array:
    """A seeded direction, less what the cuts in use and the bounds hold of it."""
    cuts, term = state.model.cuts, state.model.known.separable
    direction = np.random.default_rng(0).normal(size=len(ranges))
    slopes = cuts.slopes[np.flatnonzero(cuts.weights[: cuts.size])] * ranges
    slopes /= np.linalg.norm(slopes, axis=1, keepdims=True) + TINY
    products = slopes @ slopes.T + _FLAT * np.eye(len(slopes))
    direction -= np.linalg.solve(products, slopes.dot(direction)).dot(slopes)
    return direction / (np.abs(direction).max() or 1.0)
