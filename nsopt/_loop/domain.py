"""The way into the domain, and back into it after a call that fell outside.

Where the call tells in which direction the domain lies, the point retreats behind those
walls, by the shortest move in the geometry's norm. Otherwise it steps back to the best one.
"""

import math

import numpy as np

from .._geometry.geometry import Geometry
from .._inexact import row_error
from .._master.problem import Effort
from .._master.projection import Projection, Region, nearest, project, shrank
from .._methods.protocol import Trial
from .._model.fixed import FixedPart
from .._model.point import Point
from .._model.state import State
from .._types import Array
from .call import Call, Role, Target, Targets
from .ledger import Ledger
from .margin import Margin
from .verdict import Cause, Ending

_STEPS_BACK = (0.5, 0.3, *[0.1] * 17)
# A retreat from the domain's edge may cost this share of what the step promises.
_RETREAT_SHARE = 0.3
_MAX_DEFLECTIONS = 20
_PASSES = 30
_OUT_OF_PROPORTION = 1e4  # margins: so long a retreat means that there is no room for one


class Domain:
    """`start` is where the first value was found, or is being sought."""

    def __init__(
        self,
        x0: Array,
        fixed: FixedPart,
        geometry: Geometry,
        ledger: Ledger,
        effort: Effort,
    ) -> None:
        self._x0, self._fixed, self._geometry = x0, fixed, geometry
        self._ledger, self._effort = ledger, effort
        self.start = fixed.known.clip(x0)
        self._margin, self._outlooks = Margin(), 0
        self._last: Point | None = None
        self._projected = False
        self.deflected = False  # whether the next target only moves the last one inside

    def enter(self) -> Targets[State]:
        """Call at the point nearest to x0 that nothing is known to exclude."""
        while self._ledger.state is None:
            self._note((yield from self.call(Target(self._nearest_start(), Role.START))))
        return self._ledger.state

    def reach(self, state: State, trial: Trial) -> Targets[Point | None]:
        """The point at the trial or on the way to it, or None if a wall was learnt."""
        aim = self._aim(state, trial)
        call = yield from self.call(Target(aim, Role.STEP, trial))
        if aim is None:
            return self._last
        fraction, factors = 1.0, iter(_STEPS_BACK)
        while not (call.point or call.walled):
            fraction *= next(factors, 0.0)
            anchor = state.standings.incumbent.x
            x = state.model.known.clip(anchor + fraction * (aim - anchor))
            if (x == anchor).all():
                assert self._ledger.unusable is not None
                raise Ending(Cause.BLOCKED, self._ledger.unusable.described_fault())
            call = yield from self.call(Target(x, Role.STEP, trial))
        self._note(call)
        if call.point is None or fraction == 1:
            return call.point
        return call.point._replace(fraction=fraction)

    def call(self, target: Target) -> Targets[Call]:
        """If a constraint bars it, go inside its tangent by half as much as it was out."""
        call = yield target
        for _ in range(_MAX_DEFLECTIONS):
            if call.answer is None or not (walls := call.answer.separation.way_in).sources:
                break
            x = call.answer.x
            margins = 0.5 * walls.depths + row_error(np.abs(walls.normals).dot(np.abs(x)))
            region = self._fixed.region.with_walls(walls.normals, walls.offsets + margins)
            if (inside := self._retreat(region, x)) is None:
                break
            self.deflected = True
            call = yield target._replace(x=inside)
            self.deflected = False
        return call

    def _note(self, call: Call) -> None:
        if call.point is None:
            self._margin.missed(call)
        else:
            self._margin.hit()
            self._last = call.point

    def _nearest_start(self) -> Array:
        fixed, walls = self._fixed, self._ledger.early_walls
        if fixed.coupled and not self._projected:
            self._projected = True
            projection = fixed.nearest_start(self._x0, self._effort)
            self.start = projection.x
            if projection.miss:
                return self._outlook(projection)
        if walls.sources:
            region = fixed.region.with_walls(walls.normals, walls.offsets)
            projection = project(region, self._x0, self._effort)
            if projection.miss:
                return self._outlook(projection)
            learnt = np.arange(len(region.walls.offsets)) >= len(fixed.region.walls.offsets)
            affordable = 0.1 * float(np.linalg.norm(projection.x - self._x0))
            self.start = self._with_margin(region, learnt, projection.x, affordable)
        return self.start

    def _aim(self, state: State, trial: Trial) -> Array | None:
        """None if the trial leads to no new point."""
        model, best, step = state.model, state.standings.best, trial.step
        x = step.x if trial.short is None else trial.short
        if not math.isfinite(step.model):
            raise Ending(Cause.OVERFLOW)
        if not step.feasible or (model.cuts.constrained and shrank(best.x, x)):
            if (projection := model.project(x)).miss:
                return None if best.feasible else self._outlook(projection)
            x = projection.x
        if self._ledger.unusable is not None and model.fenced:
            cuts, walls = model.cuts, model.cuts.learnt_walls()
            price = float(step.weights[walls[walls < len(step.weights)]].sum())
            spare = _RETREAT_SHARE * abs(state.standings.f_best - step.model)
            learnt = np.flatnonzero(cuts.owner[: cuts.size] == cuts.pieces) >= cuts.fixed
            x = self._with_margin(
                model.region(), learnt, x, spare / price if price else math.inf
            )
        last = (self._last or best).x
        return None if x.item(0) == last.item(0) and x.tobytes() == last.tobytes() else x

    def _with_margin(
        self, region: Region, learnt: Array, x: Array, affordable: float
    ) -> Array:
        """The nearest point that keeps the margin to the `learnt` walls, or else `x`."""
        walls = region.walls
        for margin in self._margin.options(affordable):
            inner = walls._replace(offsets=walls.offsets + margin * learnt)
            if (inner.offsets + inner.slopes.dot(x))[learnt].max(initial=0.0) <= 0:
                return x
            inside = self._retreat(region._replace(walls=inner), x)
            units = self._geometry.lengths / self._geometry.lengths.min()
            if (
                inside is not None
                and (np.abs(inside - x) <= _OUT_OF_PROPORTION * margin * units).all()
            ):
                return inside
        return x

    def _retreat(self, region: Region, x: Array) -> Array | None:
        step = nearest(region, x, self._effort, _PASSES, self._geometry.diagonal)
        return step.x if step.feasible else None

    def _outlook(self, projection: Projection) -> Array:
        """No point meets the rows. Learnt walls can be added to until they prove that."""
        if projection.empty:
            answer = self._ledger.unusable
            cut = answer and answer.evaluation and answer.evaluation.walls.sources
            raise Ending(Cause.EMPTY_DOMAIN if cut else Cause.EMPTY)
        self._outlooks += 1
        patient = self._ledger.points and self._outlooks <= 6 * len(self._x0) + 40
        if patient and projection.outlook is not None and self._fixed.known.foreign is None:
            # By turns, deepen the conflict and close the direction that it leaves open.
            aim = projection.outlook if self._outlooks % 2 else projection.x
            outlook = project(self._fixed.region, aim, self._effort)
            if not outlook.miss:
                return outlook.x
        raise Ending(Cause.UNRESOLVED_ROWS, projection.miss)
