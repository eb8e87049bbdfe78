"""The search for saddles and valleys, along the directions in which slopes are flattest.

A ladder along one ends on a wall, from which probes go down to the floor. If that is level
with the centre, it shows the direction better, and a new ladder follows it. One that gets
far has found a valley, which the geometry takes in.
"""

from .._certificate.probing import Calls
from .._model.point import Point
from .._model.state import State
from .._types import Array
from .directions import Directions
from .floors import CLEAR_GAIN, floor_from
from .survey import (
    NEAR_ENOUGH,
    REACH,
    RUNGS_PER_UNIT,
    Ladder,
    Survey,
    Top,
    ladder,
    rise_of,
    whole_of,
)

_VALLEY = 10.0  # a direction that is this much longer than the axes
# Along a kink every direction is one, so only so many are taken in without a gain, unless
# they are longer than a kink makes them: by the ratio of a parabola's length to a slope's.
_MOST_VALLEYS, _LONG = 2, 300.0
# Tolerances. A far point that gains less may just be nearer the floor than the centre is.
_FAR_GAIN = 2.0
_LEVEL = 1e-3  # of the axes' slope: a floor that is no steeper may be a valley's
_UNRISEN = 10.0  # tolerances: as near as probes come to a floor
_MOST_AIMS = 4  # by floors, each of which should add digits to a direction
_MOST_STRIDES = 3  # along a curved valley, each twice the last


class Escape:
    """One search, around the `centre`."""

    def __init__(
        self, state: State, centre: Point, survey: Survey, tolerance: float
    ) -> None:
        self._state, self._survey = state, survey
        self._centre, self._tolerance = centre, tolerance
        self._distance = state.geometry.distance

    def search(self, ways: Directions) -> Calls[bool]:
        """Whether it found a point clearly below the centre. A valley ends it too."""
        state, survey, frame = self._state, self._survey, self._state.geometry.frame
        state.standings.handicap = self._handicap
        for way in ways:
            top, unit = yield from self._trace(frame.move(way))
            if top is Top.IDLE:
                survey.level = True
                ways.pass_over(frame.moves_in(unit))
            elif self._is_new_valley(unit):
                self._turn(unit)
            if self._gained() or state.geometry.frame is not frame:
                break
        state.standings.handicap = None
        return self._gained()

    def _is_new_valley(self, unit: Array) -> bool:
        length = self._distance(unit)
        most = max(_MOST_VALLEYS, len(unit) * (length > _LONG))
        return length > _VALLEY and self._survey.valleys < most

    def _trace(self, move: Array) -> Calls[tuple[Top, Array]]:
        """How the ladder from `move` ends once floors have aimed it, and a unit along it.

        It counts as idle if the floor stays level to both sides, as far as calls go.
        """
        move = move / (RUNGS_PER_UNIT * self._distance(move))
        found = yield from self._climb(move)
        ends, level, aims, walks = self._ends(found, move), True, 0, 0
        floors: list[Point | None] = []
        while ends:
            floors.append(floor := (yield from self._floor(ends.pop(0))))
            level &= floor is not None and self._is_unrisen(floor)
            if floor is not None and self._is_on_plateau(floor):
                found = found._replace(top=Top.IDLE)
            elif floor is not None and found.top is Top.RISE and self._is_level(floor):
                longer = yield from self._climb(chord := floor.x - self._centre.x)
                if aims < _MOST_AIMS and self._length(longer) > 2 * self._length(found):
                    found, move, aims = longer, chord, aims + 1
                    ends, level, floors = self._ends(found, move), True, []
                    continue
                if longer.top is not Top.RISE:
                    found, move = longer, chord
                else:
                    walks += yield from self._walk(floor)
            if self._gained():
                break
        if len(floors) == 2 and floors[0] and floors[1] and not self._gained():
            yield from self._between(floors[0], floors[1])
        idle = level and (found.top is Top.LEVELLED or walks == 2) and not self._gained()
        unit = min(RUNGS_PER_UNIT * found.scale, self._room(move)) * move
        return Top.IDLE if idle else found.top, unit

    def _between(self, one: Point, other: Point) -> Calls[None]:
        """To the floor at the bottom of the parabola through these two and the centre.

        Only where differences are too coarse to rule out the gain that it promises.
        """
        centre, error = self._centre, self._centre.slope_error
        lengths = [self._distance(floor.x - centre.x) for floor in (one, other)]
        if error is None or min(map(self._height, (one, other))) <= 0:
            return
        if self._height(one) / lengths[0] ** 2 > self._height(other) / lengths[1] ** 2:
            one, other, lengths = other, one, lengths[::-1]
        ahead, behind = self._height(one) / lengths[0], self._height(other) / lengths[1]
        bend = (ahead + behind) / sum(lengths)
        bottom = (lengths[0] - ahead / bend) / 2
        move = (one.x - centre.x) * (bottom / lengths[0])
        if min(bend * bottom**2, float(error.over(move))) > self._tolerance:
            yield from self._floor(centre.x + move)

    def _ends(self, found: Ladder, move: Array) -> list[Array]:
        """The lower first, and drawn in to any rise: beyond it a saddle may rise again.

        One that levels off is not: a saddle's fall may be cancelling the wall's rise.
        """
        centre, length = self._centre.x, found.scale * self._distance(move)
        aways = [end.x - centre for end in sorted(found.ends, key=self._height)]
        shares = [
            min(length / self._distance(away), 1.0) if found.top is Top.RISE else 1.0
            for away in aways
        ]
        clip = self._state.model.known.clip
        return [
            clip(centre + share * away) for share, away in zip(shares, aways, strict=True)
        ]

    def _walk(self, floor: Point) -> Calls[bool]:
        """Whether it stays level. A curved valley is too short for any ladder."""
        behind, standings = self._centre, self._state.standings
        for _ in range(_MOST_STRIDES):
            spent = self._gained() and floor is not standings.incumbent
            inside = self._state.model.project(floor.x + 2 * (floor.x - behind.x))
            barred = inside.miss or self._room(inside.x - self._centre.x) < 1
            if spent or barred or not self._is_unrisen(floor):
                return False
            if (ahead := (yield from self._floor(inside.x, floor))) is None:
                return False
            behind, floor = floor, ahead
        return self._is_unrisen(floor)

    def _climb(self, move: Array) -> Calls[Ladder]:
        return ladder(self._state, self._centre, move, rise_of(self._state), REACH)

    def _floor(self, x: Array, behind: Point | None = None) -> Calls[Point | None]:
        """Across the way from the point `behind`, or else from the centre, to `x`.

        None if the probes slid back along it, as they do where nothing slopes across.
        """
        state, centre = self._state, self._centre
        if (end := (yield x)) is None or not (away := x - (behind or centre).x).any():
            return None
        tolerance, level = self._tolerance, state.standings.merit(centre) + self._level(end)
        low = state.standings.f_best - max(CLEAR_GAIN * tolerance, self._handicap(end))
        floor = yield from floor_from(state, end, away, low, level, tolerance)
        state.solver.centre_on(centre)
        back = self._distance(floor.x - (behind or centre).x) * NEAR_ENOUGH
        return None if back < self._distance(away) else floor

    def _turn(self, unit: Array) -> None:
        _, standings, _, _, geometry = self._state
        if not geometry.turns:
            return
        self._survey.valleys += 1
        frame, best = geometry.frame, standings.incumbent.x
        geometry.adopt(frame.stretched(frame.moves_in(unit), self._distance(unit), best))

    def _handicap(self, point: Point) -> float:
        """Far is in units, or in the variables' sizes if a valley has stretched those."""
        move = point.x - self._centre.x
        far = max(self._distance(move), 1 / whole_of(self._state, self._centre, move))
        return (far > _VALLEY) * _FAR_GAIN * self._tolerance

    def _room(self, move: Array) -> float:
        """The multiple of `move` up to which calls may go."""
        return REACH * whole_of(self._state, self._centre, move)

    def _length(self, found: Ladder) -> float:
        return max(
            (self._distance(end.x - self._centre.x) for end in found.ends), default=0.0
        )

    def _height(self, point: Point) -> float:
        standings = self._state.standings
        return standings.merit(point) - standings.merit(self._centre)

    def _level(self, point: Point) -> float:
        """The height up to which a floor at this `point` may be that of a valley."""
        rungs = RUNGS_PER_UNIT * self._distance(point.x - self._centre.x)
        return rise_of(self._state) * min(_LEVEL * rungs, 1 / NEAR_ENOUGH)

    def _is_level(self, floor: Point) -> bool:
        return self._height(floor) < self._level(floor)

    def _is_unrisen(self, floor: Point) -> bool:
        return self._height(floor) < min(_UNRISEN * self._tolerance, self._level(floor))

    def _is_on_plateau(self, floor: Point) -> bool:
        """The objective has no slope to follow there, however the constraints run."""
        centre = self._centre
        return centre.feasible and floor.fun == centre.fun and not floor.jac.any()

    def _gained(self) -> bool:
        least = max(CLEAR_GAIN * self._tolerance, self._state.yardstick.noise)
        return self._height(self._state.standings.incumbent) < -least
