"""Measuring the geometry: the length over which f changes along each axis.

A *ladder* tries lengths along one direction, to both sides of a point, until f changes by
about a given rise. Any lower point that it meets counts.
"""

import math
from enum import Enum
from typing import NamedTuple

import numpy as np

from .._certificate.probing import Calls, Glance
from .._inexact import floor
from .._model.point import Point
from .._model.state import State
from .._model.yardstick import RISE
from .._types import TINY, Array

RUNGS_PER_UNIT = 30.0  # the length at the top of a ladder is this share of a unit
_RUNGS, _SPACING = 9, 30.0  # at most so many lengths, at most this factor apart
_NEAR_ENOUGH = 8.0  # a change within this factor of the rise gives the length
_POWER = 1.5  # of the length, by which f is taken to change: between a kink and a bowl
# A change that grows with less than this power of the length has levelled off.
_LEVELLING = 0.5
_IDLE_REACH = 10.0  # of a variable's size: as far as calls go while f does not change
_MOST_LADDERS = 16  # where a call gives a whole slope, further axes share them
_ONWARDS = 4.0  # the factor by which a way down is lengthened
_CONFIRMED = 3.0  # a frame that is right to within this factor stays
_BLOCKED = 1e-3  # of the first length: a ladder that had to go below it is against a wall
# At the start, a variable's size is no unit if over it f changes by so many times itself,
# or by this share of what it may vary.
_SHARP, _FAINT = 10.0, 1e-4
_FIRST_RISE = 0.1  # of what f may vary


class Top(Enum):
    RISE = "f changes by about the rise"
    LEVELLED = "f changes, but levels off below the rise or jumps past it"
    IDLE = "f does not change"
    BLOCKED = "f has no value beyond a tiny length"


class Ladder(NamedTuple):
    """The multiple `scale` of the move, and the points last called to either side."""

    top: Top
    scale: float
    ends: list[Point]


def rise_of(state: State) -> float:
    """The change that ladders look for. Outside the constraints, the penalty varies too."""
    standings, centre = state.standings, state.standings.incumbent
    return state.yardstick.rise + RISE * (standings.merit(centre) - centre.fun)


def ladder(
    state: State, centre: Point, move: Array, rise: float, reach: float = math.inf
) -> Calls[Ladder]:
    """From the length of `move`, and to no more than `reach` times the variables' sizes."""
    sizes = np.maximum(np.abs(centre.x), np.maximum(state.geometry.lengths, 1.0))
    whole = 1 / (np.abs(move / sizes).max() + TINY)
    scale, below, above = 1.0, (0.0, 0.0), math.inf
    found = first = Ladder(Top.IDLE, 1.0, [])
    for _ in range(_RUNGS):
        ends, change = yield from _rung(state, centre, scale * move)
        if change < math.inf:
            first = first if first.ends else Ladder(Top.IDLE, scale, ends)
            found = Ladder(Top.LEVELLED, scale, ends) if change else first
        if 0 < change < below[1] * (scale / (below[0] + TINY)) ** _LEVELLING:
            return found._replace(scale=below[0])
        wanted = (rise / change) ** (1 / _POWER) if change else _SPACING
        if 1 / _NEAR_ENOUGH <= change / rise <= _NEAR_ENOUGH:
            return Ladder(Top.RISE, scale * wanted, ends)
        below, above = ((scale, change), above) if wanted > 1 else (below, scale)
        furthest = whole * (reach if change else _IDLE_REACH)
        if (wanted > 1 and scale >= furthest) or above < 2 * below[0]:
            break
        scale *= min(
            max(wanted, _SPACING**-2 if change < math.inf else 1 / _SPACING), _SPACING
        )
        if not below[0] < scale < above:
            scale = math.sqrt(below[0] * above)
        scale = min(scale, max(furthest, 1.0))
    if above < _BLOCKED and not _has_values(found, above):
        return Ladder(Top.BLOCKED, above, found.ends)
    return found if below[0] or not found.ends else found._replace(scale=scale)


def _has_values(found: Ladder, scale: float) -> bool:
    return bool(found.ends) and found.scale >= scale


def _rung(state: State, centre: Point, move: Array) -> Calls[tuple[list[Point], float]]:
    """The larger change: 0 if within rounding and noise, infinite outside the domain."""
    model, standings, yardstick, _, geometry = state
    ends: list[Point] = []
    change, last, outside = 0.0, centre.x, False
    for side in move, -move:
        # From a bound, the variables that cannot go outwards go inwards.
        stuck = 10 * np.abs(model.known.clip(centre.x + side) - centre.x) < np.abs(side)
        inside = model.project(
            centre.x + np.where(stuck & ~stuck[side != 0].all(), -side, side)
        )
        if inside.miss or (inside.x == centre.x).all() or (inside.x == last).all():
            continue
        if (point := (yield Glance(last := inside.x))) is None:
            if not model.fenced:  # a wall that is known only takes this side away
                return ends, math.inf
            outside = True
            continue
        ends.append(point)
        terms = abs(standings.merit(point)) + np.abs(centre.jac).dot(np.abs(point.x))
        blur = floor(terms, any(model.single)) + yardstick.noise
        step = abs(standings.merit(point) - standings.merit(centre))
        change = max(change, step if step > blur else 0.0)
    return ends, math.inf if outside and not ends else change


def _onwards(state: State, centre: Point) -> Calls[None]:
    """If ladders found a way down that slopes had missed, follow it while f falls."""
    model, standings, yardstick, _, _ = state
    level = standings.merit(centre)
    for _ in range(_RUNGS):
        if standings.f_best >= level - yardstick.resolution:
            return
        level, move = standings.f_best, standings.incumbent.x - centre.x
        if not (inside := model.project(centre.x + _ONWARDS * move)).miss:
            yield Glance(inside.x)


class Survey:
    """The last one: which axes were `idle`, and the `tops` and `ends` of its ladders."""

    def __init__(self, state: State) -> None:
        self._state = state
        self.idle = np.zeros(len(state.geometry.lengths), dtype=bool)
        self.tops: set[Top] = set()
        self.ends: list[Point] = []
        self.level = False  # whether a ladder since has found a plateau
        self.valleys = 0  # taken into the geometry since f last fell
        self._place: Array | None = None
        self._rise, self._first_rise = math.nan, 0.0
        self._silent = np.zeros_like(self.idle)

    def at_start(self) -> Calls[None]:
        self._silent[:] = True
        return self.at_first_slope()

    def at_first_slope(self) -> Calls[None]:
        """Only where an axis' first slope shows that a variable's size is not its unit."""
        _, standings, yardstick, _, geometry = self._state
        centre, frame = standings.incumbent, geometry.frame
        doubtful, factors = self._doubtful()
        self._silent &= centre.jac == 0
        most = np.where(factors < 1, 1.0, math.inf)
        for axes in self._groups(doubtful):
            move = frame.move(_along(axes, len(factors)) * factors) / RUNGS_PER_UNIT
            factors[axes] *= (
                yield from ladder(self._state, centre, move, self._first_rise)
            ).scale
        if len(doubtful):
            geometry.adopt(frame.scaled(np.minimum(factors, most), centre.x))
            yardstick.sizes = geometry.lengths

    def has_woken(self) -> bool:
        """Whether a variable that had no slope so far calls for `at_first_slope`."""
        if self._state.geometry.frame.basis is not None:
            self._silent[:] = False
        if not self._silent.any():
            return False
        if not (woken := bool((self._doubtful()[1] < 1).any())):
            self._silent &= self._state.standings.incumbent.jac == 0
        return woken

    def _doubtful(self) -> tuple[Array, Array]:
        """Those axes, and from which share of a unit their ladders start."""
        _, standings, yardstick, _, geometry = self._state
        centre = standings.incumbent
        worth = np.abs(geometry.frame.slopes_in(centre.jac))
        if not self._first_rise:
            rise = _FIRST_RISE * min(abs(centre.fun) or math.inf, worth.max())
            self._first_rise = max(rise, yardstick.least_rise)
        variation = self._first_rise / _FIRST_RISE
        sharp = self._silent & (worth > _SHARP * variation)
        faint = self._silent & (worth > 0) & (worth < _FAINT * variation)
        # From the short side, so that the ladder stops where f first levels off.
        return np.flatnonzero(sharp | faint), np.where(
            sharp, self._first_rise / (worth + TINY), 1.0
        )

    def is_fresh(self) -> bool:
        _, standings, _, _, geometry = self._state
        if (
            self._place is None
            or not 1 / _NEAR_ENOUGH < rise_of(self._state) / self._rise < _NEAR_ENOUGH
        ):
            return False
        return geometry.distance(standings.incumbent.x - self._place) * RUNGS_PER_UNIT < 1

    def around_best(self) -> Calls[None]:
        _, standings, _, _, geometry = self._state
        centre, frame, rise = standings.incumbent, geometry.frame, rise_of(self._state)
        factors, self.tops, self.ends = np.ones(len(centre.x)), set(), []
        self.level, level = False, standings.merit(centre) + self._state.yardstick.tolerance
        for axes in self._groups(np.arange(len(factors))):
            move = frame.move(_along(axes, len(factors))) / RUNGS_PER_UNIT
            top, factors[axes], ends = yield from ladder(self._state, centre, move, rise)
            self.idle[axes], self.ends = top is Top.IDLE, self.ends + ends
            self.tops.add(top)
            # Short of a jump, the ladder's ends are too near to tell.
            if top is not Top.LEVELLED or factors[axes].min() >= 1:
                self.level |= any(standings.merit(end) <= level for end in ends)
        yield from _onwards(self._state, centre)
        self._place, self._rise, self._silent[:] = centre.x, rise, False
        if np.abs(np.log(factors)).max() > math.log(_CONFIRMED):
            geometry.adopt(frame.scaled(factors, standings.incumbent.x))

    def _groups(self, axes: Array) -> list[Array]:
        most = len(axes) if self._state.standings.best.slope_error else _MOST_LADDERS
        return np.array_split(axes, min(len(axes), most)) if len(axes) else []


def _along(axes: Array, n: int) -> Array:
    """A unit move in which all `axes` take part, with seeded signs."""
    steps = np.zeros(n)
    steps[axes] = np.random.default_rng(0).choice([-1.0, 1.0], len(axes)) / len(axes) ** 0.5
    return steps
