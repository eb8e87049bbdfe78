"""Ladders along the directions in which no cut slopes, where saddles and valleys lie.

One that gets far has found a valley, which the geometry takes in. Others end on a wall.
Probes across the direction then look for the floor, and whether it is lower there.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from .._certificate.probing import Calls, Opening, probe
from .._master.basis import Basis
from .._model.locality import Locality
from .._model.point import Point
from .._model.state import State
from .._types import TINY, Array
from .survey import RUNGS_PER_UNIT, Survey, Top, ladder, rise_of

_MOST_DIRECTIONS = 5
_MOST_VALLEYS = 2  # without a gain: along a kink, every direction is one
_VALLEY = 10.0  # a direction that is this much longer than the axes
_REACH = 1e3  # of the variables' sizes: beyond it, a valley has to show a slope first
# Tolerances. Well below one, as a ladder covers little of a valley that it has found.
_CLEAR_GAIN = 0.3
_FLAT = 1e-4  # of a slope's length
_MOST_MISSES, _MOST_CALLS = 16, 24  # in search of the floor, to each side
_SAME = 1e-3  # radians
_STAGES = 1.0, 4.0, 30.0, 1e3  # multiples of the step size that one cut would need


def escape(
    state: State, locality: Locality, survey: Survey, tolerance: float
) -> Calls[bool]:
    """Whether it found a point clearly below the centre, or a valley."""
    model, standings, _, solver, geometry = state
    centre, frame = locality.centre, geometry.frame
    may_turn = geometry.turns and survey.valleys < _MOST_VALLEYS

    def gained() -> bool:
        return standings.merit(centre) - standings.f_best > _CLEAR_GAIN * tolerance

    for way in _directions(state, locality, survey):
        move = frame.move(way) / (RUNGS_PER_UNIT * np.linalg.norm(way))
        found = yield from ladder(state, centre, move, rise_of(state), _REACH)
        if found.top is not Top.IDLE and found.scale > _VALLEY and may_turn:
            survey.valleys += 1
            if error := centre.slope_error:  # which differences leave along the valley
                drift = float(error.over(RUNGS_PER_UNIT * found.scale * move))
                for x in np.unique(model.cuts.points[model.cuts.of_oracle()], axis=0):
                    model.cuts.lower_cuts_from(x, drift)
            geometry.adopt(frame.stretched(way, found.scale, standings.incumbent.x))
            return True
        survey.level |= found.top is Top.IDLE
        for number, end in enumerate(found.ends):
            if not gained() and (point := (yield end.x)) is not None:
                away = point.x - centre.x if number == 0 else None
                openings = partial(
                    _across, state, centre, way, away, _CLEAR_GAIN * tolerance
                )
                misses = min(2 * len(way) + 2, _MOST_MISSES)
                yield from probe(state, openings, misses, tolerance, point, _MOST_CALLS)
                solver.centre_on(centre)
        if gained():
            return True
    return False


def _directions(state: State, locality: Locality, survey: Survey) -> Iterator[Array]:
    """In units of the frame. A ladder may just hit a kink, which the next one avoids."""
    frame, cuts = state.geometry.frame, state.model.cuts
    seeded = np.random.default_rng(0).normal(size=len(frame.lengths))
    # Off a line of symmetry by a hair, as differences are, the cuts do slope across it.
    quiet = locality.quiet() | survey.idle
    if quiet.any() and (survey.idle.any() or not quiet.all()):
        yield seeded * quiet
    beside = [end.jac for end in survey.ends if np.isfinite(end.jac).all()]
    last = None
    for _ in range(_MOST_DIRECTIONS):
        every = np.vstack([cuts.slopes[: cuts.size], *beside])
        way = _left_by(state, every, seeded * ~survey.idle)
        if unexplored := np.abs(way).max() > _FLAT:
            # A long ladder magnifies what one pass leaves of the steep directions.
            way = _left_by(state, every, way)
        else:
            way = _left_by(
                state,
                cuts.slopes[cuts.weights[: cuts.size].nonzero()],
                seeded * ~survey.idle,
            )
        if not way.any():
            return
        way = way / np.linalg.norm(way)
        if last is not None and (not unexplored or np.linalg.norm(way - last) < _SAME):
            return
        yield (last := way)


def _left_by(state: State, slopes: Array, way: Array) -> Array:
    """The part of `way` along which `slopes` are flat.

    A slope that is too gentle to matter may point along a valley, and so keeps its length.
    """
    yardstick, slopes = state.yardstick, state.geometry.frame.slopes_in(slopes)
    gentle = (yardstick.tolerance * yardstick.variation) ** 0.5 + TINY
    slopes /= np.maximum(np.linalg.norm(slopes, axis=1, keepdims=True), gentle)
    _, sizes, axes = np.linalg.svd(slopes, full_matrices=False)
    return way - (axes.dot(way) * sizes**2 / (sizes**2 + _FLAT**2)).dot(axes)


def _across(
    state: State,
    centre: Point,
    way: Array,
    away: Array | None,
    gain: float,
    _stride: float,
    start: Point,
) -> Opening | None:
    """A short step across `way` on which the model falls to `gain` below the `centre`.

    Cuts from before the move `away` cannot show that a piece which it missed bends down.
    """
    model, standings, _, solver, geometry = state
    if (fall := standings.merit(start) - standings.merit(centre) + gain) < 0:
        return None
    fall, frame = max(fall, gain), geometry.frame
    solver.centre_on(start, distrusted=away)
    metric: Array | Basis = frame.lengths**2
    slope = frame.slopes_in(standings.slope(start))
    if geometry.turns:
        metric = frame.stretched(way, _FLAT, start.x).as_basis()
        slope = metric.slopes_in(standings.slope(start))
    t, weights = 2 * fall / (slope.dot(slope) + TINY), model.cuts.starting_weights()
    for stage in _STAGES:
        step = solver.explore(start.x, stage * t, metric, 1e-3, weights)
        promised = standings.merit(start) - step.model
        if step.feasible and fall < promised < np.inf:
            share = min(2 * fall / promised, 1.0)
            x = model.known.clip(start.x + share * (step.x - start.x))
            if np.abs(frame.moves_in(x - start.x)).max() <= 1:
                return Opening(x, share * promised, length=1.0, depth=np.inf)
            break
    return None
