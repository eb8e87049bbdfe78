"""Ladders along the directions in which no cut slopes, where saddles and valleys lie.

One that gets far has found a valley, which the geometry takes in. Others end on a wall.
Probes across the direction then look for the floor, and whether it is lower there.
"""

from collections.abc import Iterator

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
_LEVEL = 1e-3  # of the axes' slope: a floor that is no steeper may be a valley's
_FLAT = 1e-4  # of a slope's length
_MOST_MISSES, _MOST_CALLS = 16, 24  # in search of the floor, to each side
_SAME = 1e-3  # radians
_STAGES = 1.0, 4.0, 30.0, 1e3  # multiples of the step size that one cut would need


def escape(
    state: State, locality: Locality, survey: Survey, tolerance: float
) -> Calls[bool]:
    """Whether it found a point clearly below the centre, or a valley."""
    standings, centre, frame = state.standings, locality.centre, state.geometry.frame

    def gained() -> bool:
        gain = standings.merit(centre) - standings.f_best
        return gain > max(_CLEAR_GAIN * tolerance, state.yardstick.noise)

    for way in _directions(state, locality, survey):
        move = frame.move(way) / (RUNGS_PER_UNIT * np.linalg.norm(way))
        if (ends := (yield from _climb(state, centre, move, survey))) is None:
            return True
        for number, end in enumerate(ends):
            if gained() or (point := (yield end.x)) is None:
                continue
            floor = yield from _floor(state, centre, way, point, number == 0, tolerance)
            if floor is not point and (
                yield from _follow(state, centre, floor, survey, tolerance)
            ):
                return True
        if gained():
            return True
    return False


def _follow(
    state: State, centre: Point, floor: Point, survey: Survey, tolerance: float
) -> Calls[bool]:
    """Whether a level `floor` leads into a valley that slopes were too coarse to show."""
    standings, geometry, reached = state.standings, state.geometry, 0.0
    while (distance := geometry.distance(move := floor.x - centre.x)) > 2 * reached:
        height, reached = standings.merit(floor) - standings.merit(centre), distance
        if not 0 <= height < _LEVEL * rise_of(state) * RUNGS_PER_UNIT * distance:
            break
        if (ends := (yield from _climb(state, centre, move, survey))) is None:
            return True
        if not ends or distance > _VALLEY or (end := (yield ends[0].x)) is None:
            break
        floor = yield from _floor(
            state, centre, geometry.frame.moves_in(move), end, False, tolerance
        )
    return False


def _climb(
    state: State, centre: Point, move: Array, survey: Survey
) -> Calls[list[Point] | None]:
    """The ends of a ladder, or None if it found a valley, which the frame has taken in."""
    cuts, geometry, frame = state.model.cuts, state.geometry, state.geometry.frame
    top, scale, ends = yield from ladder(state, centre, move, rise_of(state), _REACH)
    survey.level |= top is Top.IDLE
    unit = RUNGS_PER_UNIT * scale * move
    may_turn = geometry.turns and survey.valleys < _MOST_VALLEYS
    if top is Top.IDLE or not (may_turn and geometry.distance(unit) > _VALLEY):
        return ends
    survey.valleys += 1
    best = state.standings.incumbent.x
    geometry.adopt(frame.stretched(frame.moves_in(move), geometry.distance(unit), best))
    if error := centre.slope_error:  # differences have not resolved the slope along it
        for x in np.unique(cuts.points[cuts.of_oracle()], axis=0):
            cuts.lower_cuts_from(x, float(error.over(unit)))
        yield best
    return None


def _floor(
    state: State, centre: Point, way: Array, end: Point, first: bool, tolerance: float
) -> Calls[Point]:
    """The lowest point that probes find across `way`, from a ladder's `end`."""
    away, lowest = end.x - centre.x if first else None, [end]

    def opening(_stride: float, start: Point) -> Opening | None:
        lowest[0] = start
        return _across(state, centre, way, away, _CLEAR_GAIN * tolerance, start)

    misses = min(2 * len(way) + 2, _MOST_MISSES)
    yield from probe(state, opening, misses, tolerance, end, _MOST_CALLS)
    state.solver.centre_on(centre)
    return lowest[0]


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
