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
from .._model.locality import local_tolerance, own_values
from .._model.point import Point
from .._model.state import State
from .._model.yardstick import RISE
from .._types import TINY, Array

RUNGS_PER_UNIT = 30.0  # the length at the top of a ladder is this share of a unit
# At most so many lengths after one that is too long, or beyond the variables' sizes, and
# at most this factor apart.
_RUNGS, _SPACING = 9, 30.0
NEAR_ENOUGH = 8.0  # a change within this factor of the rise gives the length
_POWER = 1.5  # of the length, by which f is taken to change: between a kink and a bowl
# A change that grows with less than this power of the length has levelled off.
_LEVELLING = 0.5
_IDLE_REACH = 10.0  # of a variable's size: as far as calls go while f does not change
# And along a direction that slopes gave, where its own error may be all that changes f.
# A saddle in a valley 1e7 times as long as it is wide falls by 1e-4 over so far.
REACH = 1e5
_MOST_LADDERS = 16  # where a call gives a whole slope, further axes share them
_ONWARDS = 4.0  # the factor by which a way down is lengthened
_CONFIRMED = 3.0  # a frame that is right to within this factor stays
_BLOCKED = 1e-3  # of the first length: a ladder that had to go below it is against a wall
# At the start, a variable's size is no unit if over it f changes by so many times itself,
# or by this share of what it may vary.
_SHARP, _FAINT = 10.0, 1e-4
_WOKEN = 100.0  # times its first slope: a variable that had hardly any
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


def tolerance_at(state: State, centre: Point) -> float:
    return local_tolerance(state.yardstick, centre, state.standings.penalty_parameter)


def whole_of(state: State, centre: Point, move: Array) -> float:
    """The multiple of `move` that changes some variable by its size."""
    sizes = np.maximum(np.abs(centre.x), np.maximum(state.geometry.lengths, 1.0))
    return float(1 / (np.abs(move / sizes).max() + TINY))


def ladder(
    state: State, centre: Point, move: Array, rise: float, reach: float = math.inf
) -> Calls[Ladder]:
    """From the length of `move`, and to no more than `reach` times the variables' sizes."""
    whole = whole_of(state, centre, move)
    scale, below, above = 1.0, (0.0, 0.0), math.inf
    found = first = Ladder(Top.IDLE, 1.0, [])
    rungs, last = 0, found.ends
    while rungs < _RUNGS:
        ends, change = yield from _rung(state, centre, scale * move, NEAR_ENOUGH * rise)
        if above == math.inf and ends and _are_same(ends, last):
            return found  # bounds or rows leave no more room
        last = ends
        if change < math.inf:
            first = first if first.ends else Ladder(Top.IDLE, scale, ends)
            found = Ladder(Top.LEVELLED, scale, ends) if change else first
        slow = 0 < change < below[1] * (scale / (below[0] + TINY)) ** _LEVELLING
        # Below the tolerance that may be rounding, so a ladder with a reach goes on.
        slight = change < tolerance_at(state, centre)
        if slow and not (slight and (reach < math.inf or centre.slope_error is None)):
            return found._replace(scale=below[0])
        wanted = (rise / change) ** (1 / _POWER) if change else _SPACING
        if 1 / NEAR_ENOUGH <= change / rise <= NEAR_ENOUGH:
            return Ladder(Top.RISE, scale * wanted, ends)
        below, above = ((scale, change), above) if wanted > 1 else (below, scale)
        rungs += above < math.inf or scale > whole  # however short the unit was
        furthest = whole * (reach if change else _IDLE_REACH)
        if (wanted > 1 and scale >= furthest) or above < 2 * below[0]:
            break
        scale *= min(
            max(wanted, _SPACING**-2 if change < math.inf else 1 / _SPACING), _SPACING
        )
        if below[0] and above < math.inf:
            scale = math.sqrt(below[0] * above)
        scale = min(scale, max(furthest, 1.0))
    if above < _BLOCKED and not _has_values(found, above):
        return Ladder(Top.BLOCKED, above, found.ends)
    return found if below[0] or not found.ends else found._replace(scale=scale)


def _terms(state: State, point: Point, move: Array) -> float:
    """What the variables would change f by over the `move`, if they did not cancel."""
    by_unit = RUNGS_PER_UNIT * rise_of(state) / state.geometry.lengths
    return float((np.abs(state.standings.slope(point)) + by_unit).dot(np.abs(move)))


def _is_from_slopes(state: State, centre: Point, change: float) -> bool:
    """Whether slopes tell it better. f may cancel terms unseen, and so round coarsely."""
    return centre.slope_error is None and change < tolerance_at(state, centre)


def _are_same(ends: list[Point], others: list[Point]) -> bool:
    return np.array_equal([end.x for end in ends], [end.x for end in others])


def _has_values(found: Ladder, scale: float) -> bool:
    return bool(found.ends) and found.scale >= scale


def _rung(
    state: State, centre: Point, move: Array, most: float
) -> Calls[tuple[list[Point], float]]:
    """The larger change: 0 if within rounding and noise, infinite outside the domain.

    If one side changes by more than `most`, the other is spared.
    """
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
        if _is_from_slopes(state, centre, step):
            way = point.x - centre.x
            step = abs(standings.slope(point).dot(way))
            blur = floor(_terms(state, point, way), any(model.single))
        if (change := max(change, step if step > blur else 0.0)) > most:
            break
    return ends, math.inf if outside and not ends else change


def _onwards(state: State, centre: Point, ends: list[Point]) -> Calls[None]:
    """If a ladder found a way down that slopes had missed, follow it while f falls."""
    model, standings, yardstick, _, _ = state
    behind, ahead = centre, min(ends, key=standings.merit, default=None)
    for _ in range(_RUNGS):
        if (
            not ahead
            or standings.merit(ahead) >= standings.merit(behind) - yardstick.resolution
        ):
            return
        if (inside := model.project(centre.x + _ONWARDS * (ahead.x - centre.x))).miss:
            return
        behind, ahead = ahead, (yield Glance(inside.x))


class Survey:
    """The last one: which axes were `idle`, and the `tops` and `ends` of its ladders."""

    def __init__(self, state: State) -> None:
        self._state = state
        self.idle = np.zeros(len(state.geometry.lengths), dtype=bool)
        self.tops: set[Top] = set()
        self.ends: list[Point] = []
        self.level = False  # whether a ladder since has found a plateau
        self.valleys = 0  # taken into the geometry since f last fell
        self._place: Point | None = None
        self._rise, self._variation = math.nan, 0.0
        self._first_slope: Array | None = None  # while units are guesses

    def at_start(self) -> Calls[None]:
        """Only where an axis' first slope shows that a variable's size is not its unit."""
        _, standings, yardstick, _, geometry = self._state
        centre, frame = standings.incumbent, geometry.frame
        worth, self._first_slope = np.abs(frame.slopes_in(centre.jac)), np.abs(centre.jac)
        rise = _FIRST_RISE * min(abs(centre.fun) or math.inf, worth.max())
        rise = max(rise, yardstick.least_rise)
        self._variation = variation = rise / _FIRST_RISE
        sharp = worth > _SHARP * variation
        faint = (worth > 0) & (worth < _FAINT * variation)
        # From the short side, so that the ladder stops where f first levels off.
        factors = np.where(sharp, rise / (worth + TINY), 1.0)
        most = np.where(sharp, 1.0, math.inf)
        for axes in self._groups(np.flatnonzero(sharp | faint)):
            move = frame.move(_along(axes, len(factors)) * factors) / RUNGS_PER_UNIT
            factors[axes] *= (yield from ladder(self._state, centre, move, rise)).scale
        if (sharp | faint).any():
            geometry.adopt(frame.scaled(np.minimum(factors, most), centre.x))
            yardstick.sizes = geometry.lengths

    def rein_in(self) -> None:
        """Shorten the guessed unit of a variable once cuts show that its slope has woken.

        It grows with another variable, as a rate's does with an amplitude that starts at 0.
        So no early ladder could measure it.
        """
        model, standings, yardstick, _, geometry = self._state
        cuts, best, frame = model.cuts, standings.incumbent, geometry.frame
        if frame.basis is not None or self._first_slope is None:
            return
        variation = max(self._variation, abs(yardstick.origin.fun - best.fun))
        # A cut from far uphill says nothing of the slopes here.
        slots = self._in_use()
        heights = np.abs(own_values(cuts, slots)) + floor(cuts.sizes[slots])
        low = slots[heights < abs(yardstick.origin.fun) + _SHARP * variation]
        slope = np.abs(np.vstack([cuts.slopes[low], best.jac])).max(axis=0)
        worth = slope * frame.lengths
        if (sharp := (slope > _WOKEN * self._first_slope) & (worth > variation)).any():
            factors = np.where(sharp, _FIRST_RISE * variation / (worth + TINY), 1.0)
            geometry.adopt(frame.scaled(factors, best.x))

    def is_fresh(self) -> bool:
        _, standings, _, _, geometry = self._state
        rise, place = rise_of(self._state), self._place
        if place is None or not 1 / NEAR_ENOUGH < rise / self._rise < NEAR_ENOUGH:
            return False
        return geometry.distance(standings.incumbent.x - place.x) * RUNGS_PER_UNIT < 1

    def around_best(self) -> Calls[None]:
        _, standings, _, _, geometry = self._state
        centre, frame, rise = standings.incumbent, geometry.frame, rise_of(self._state)
        factors, self.tops, self.ends = np.ones(len(centre.x)), set(), []
        self.level, level = False, standings.merit(centre) + self._state.yardstick.tolerance
        # At a kink, the slopes in use foretell where a ladder ends.
        kinks = np.vstack([self._state.model.cuts.slopes[self._in_use()], centre.jac])
        reach = REACH if frame.basis else math.inf
        for axes in self._groups(np.arange(len(factors))):
            move = frame.move(_along(axes, len(factors))) / RUNGS_PER_UNIT
            foretold = rise / (float(np.abs(kinks.dot(move)).max()) + TINY)
            first = min(max(foretold, _SPACING**-2), 1.0)
            top, scale, ends = yield from ladder(
                self._state, centre, first * move, rise, reach
            )
            factors[axes] = 1.0 if top is Top.IDLE else first * scale
            self.idle[axes], self.ends = top is Top.IDLE, self.ends + ends
            self.tops.add(top)
            # Short of a jump, the ladder's ends are too near to tell.
            if top is not Top.LEVELLED or factors[axes].min() >= 1:
                self.level |= any(standings.merit(end) <= level for end in ends)
            yield from _onwards(self._state, centre, ends)
        self._place, self._rise, self._first_slope = centre, rise, None
        if np.abs(np.log(factors)).max() > math.log(_CONFIRMED):
            geometry.adopt(frame.scaled(factors, standings.incumbent.x))

    def share_of_f(self) -> float:
        """In the change of the merit along the ladders. 0 if they did not resolve it."""
        _, standings, yardstick, _, _ = self._state
        if self._place is None or not (self._place.feasible and self.ends):
            return 0.0
        of_f = max(abs(end.fun - self._place.fun) for end in self.ends)
        penalty = standings.penalty_parameter * max(end.distance for end in self.ends)
        return of_f / (of_f + penalty) if of_f > yardstick.rounding else 0.0

    def _in_use(self) -> Array:
        """The slots of the last step's cuts."""
        cuts = self._state.model.cuts
        return np.flatnonzero(
            cuts.weights[: cuts.size] * (cuts.owner[: cuts.size] < cuts.groups)
        )

    def _groups(self, axes: Array) -> list[Array]:
        most = len(axes) if self._state.standings.best.slope_error else _MOST_LADDERS
        return np.array_split(axes, min(len(axes), most)) if len(axes) else []


def _along(axes: Array, n: int) -> Array:
    """A unit move in which all `axes` take part, with seeded signs."""
    steps = np.zeros(n)
    steps[axes] = np.random.default_rng(0).choice([-1.0, 1.0], len(axes)) / len(axes) ** 0.5
    return steps
