"""Step: where the next call goes."""

import math

import numpy as np

from .._inexact import row_error
from .._inputs.options import Options
from .._master.problem import Effort
from .._master.projection import Projection, project, shrank
from .._methods import METHODS
from .._methods.protocol import Memory, Steps, Trial, lasting
from .._model.fixed import FixedPart
from .._model.point import Point
from .._model.state import State
from .._report.warm_start import saved_memory
from .._types import Array
from .call import Call, Role, Target
from .edge import Edge
from .ledger import Ledger
from .verdict import Cause, Ending

_STEPS_BACK = (0.5, 0.3, *[0.1] * 17)
# A retreat from the domain's edge may cost this share of what the step promises.
_RETREAT_SHARE = 0.3
_MAX_DEFLECTIONS = 20


class Stepper:
    """Finds a start, follows the method's trials, and steps back from those that fail."""

    def __init__(
        self,
        x0: Array,
        fixed: FixedPart,
        method: str,
        options: Options,
        ledger: Ledger,
        effort: Effort,
    ) -> None:
        self._fixed, self._method, self._options = fixed, method, options
        self._ledger, self._effort = ledger, effort
        self._x0 = x0
        self.start = fixed.known.clip(self._x0)
        self.memory: Memory = {}
        self._edge = Edge()
        self._steps: Steps | None = None
        self._trial: Trial | None = None
        self._reply: Point | None = None
        self._last: Point | None = None
        self._detour: Target | None = None
        self._answered, self._moves, self._outlooks = True, 0, 0
        self._deflections = 0
        self._failures, self._fraction, self._aim = 0, 1.0, x0

    def step(self) -> Target | Ending:
        state = self._ledger.state
        if self._detour is not None:
            return self._detour
        if state is None:
            return self._approach()
        if self._failures:
            return self._step_back(state)
        trial = self.trial()
        x = trial.step.x if trial.short is None else trial.short
        if not math.isfinite(trial.step.model):
            return Ending(Cause.OVERFLOW)
        if not trial.step.feasible or (
            state.model.cuts.constrained and shrank(state.standings.best.x, x)
        ):
            projection = state.model.project(x)
            if projection.miss:
                return (
                    Target(None, Role.STEP, trial)
                    if state.standings.best.feasible
                    else self._lost(projection, Role.STEP)
                )
            x = projection.x
        if self._ledger.unusable is not None:
            x = self._inside(state, trial, x)
        self._aim, last = x, (self._last or state.standings.best).x
        repeated = x.item(0) == last.item(0) and x.tobytes() == last.tobytes()
        return Target(None if repeated else x, Role.STEP, trial)

    def learn(self, call: Call) -> None:
        """Take in what came of the last target."""
        self._detour, point = self._deflection(call), call.point
        self._deflections = self._deflections + 1 if self._detour else 0
        if self._detour or call.target.role not in (Role.START, Role.STEP):
            return
        if call.walled and call.answer is not None:
            self._edge.missed(call.answer.x, float(call.answer.walls.depths[0]))
        elif call.answer is None:
            point = self._last
        elif point is None:
            self._failures += 1
            return
        else:
            self._edge.hit()
            self._last = point
            if self._failures:
                point = point._replace(fraction=self._fraction)
        self._reply, self._answered = point, True
        self._failures, self._fraction = 0, 1.0

    def trial(self) -> Trial:
        """The method's next trial, which is worked out when it is first asked for."""
        if self._answered or self._trial is None:
            if self._steps is None:
                state = self._ledger.state
                assert state is not None
                if self._trial is None:
                    self.memory = saved_memory(self._ledger.saved, self._method, self.start)
                self._steps = METHODS[self._method].generate(
                    state, self._options, self.memory
                )
                trial = next(self._steps)
            else:
                trial = self._steps.send(self._reply)
            if self._moves:
                trial = trial._replace(centre=trial.centre + self._moves)
            self._trial, self._answered = trial, False
        return self._trial

    def divert(self, x: Array, role: Role) -> None:
        """Make the next call at `x`, unknown to the method."""
        self._detour = Target(x, role, self._trial)

    def restart(self) -> None:
        """Start the method anew from the best point, with its step size and metric."""
        assert self._trial is not None
        self.memory = lasting(self.memory)
        if METHODS[self._method].learns_scaling:
            self.memory["t"] = self._trial.step.t
        self._steps, self._answered, self._moves = None, True, self._trial.centre + 1

    @property
    def deflected(self) -> bool:
        """Whether the last target had no value outside a constraint, and is moved."""
        return self._deflections > 0

    def _deflection(self, call: Call) -> Target | None:
        """The nearest point inside the tangents by half as much as this one was outside."""
        walls = call.answer and call.answer.separation.way_in
        if (
            not (call.answer and walls and walls.sources)
            or self._deflections > _MAX_DEFLECTIONS
        ):
            return None
        x = call.answer.x
        margins = 0.5 * walls.depths + row_error(np.abs(walls.normals).dot(np.abs(x)))
        region = self._fixed.region.with_walls(walls.normals, walls.offsets + margins)
        projection = project(region, x, self._effort)
        return None if projection.miss else call.target._replace(x=projection.x)

    def _approach(self) -> Target | Ending:
        """The point nearest to x0 that no constraint or wall is known to exclude."""
        fixed, walls = self._fixed, self._ledger.early_walls
        if not self._ledger.points and fixed.coupled:
            projection = fixed.nearest_start(self._x0, self._effort)
            self.start = projection.x
            if projection.miss:
                return self._lost(projection, Role.START)
        if walls.sources:
            region = fixed.region.with_walls(walls.normals, walls.offsets)
            projection = project(region, self._x0, self._effort)
            if projection.miss:
                return self._lost(projection, Role.START)
            self.start = projection.x
            if self._edge.margin(0.1 * float(np.linalg.norm(projection.x - self._x0))):
                movable = np.arange(len(region.walls.offsets)) >= len(
                    fixed.region.walls.offsets
                )
                self.start = self._edge.retreat(region, movable, projection.x, self._effort)
        return Target(self.start, Role.START)

    def _inside(self, state: State, trial: Trial, x: Array) -> Array:
        cuts, step = state.model.cuts, trial.step
        walls = cuts.learnt_walls()
        price = float(step.weights[walls[walls < len(step.weights)]].sum())
        spare = _RETREAT_SHARE * abs(state.standings.f_best - step.model)
        if not self._edge.margin(spare / price if price else math.inf):
            return x
        movable = np.flatnonzero(cuts.owner[: cuts.size] == cuts.pieces) >= cuts.fixed
        return self._edge.retreat(state.model.region(), movable, x, self._effort)

    def _step_back(self, state: State) -> Target | Ending:
        if self._failures <= len(_STEPS_BACK):
            self._fraction *= _STEPS_BACK[self._failures - 1]
            anchor = state.standings.incumbent.x
            x = state.model.known.clip(anchor + self._fraction * (self._aim - anchor))
            if (x != anchor).any():
                return Target(x, Role.STEP, self._trial)
        assert self._ledger.unusable is not None
        return Ending(Cause.BLOCKED, self._ledger.unusable.described_fault())

    def _lost(self, projection: Projection, role: Role) -> Target | Ending:
        """No point meets the rows. Learnt walls can be added to until they prove that."""
        if projection.empty:
            answer = self._ledger.unusable
            cut = answer and answer.evaluation and answer.evaluation.walls.sources
            return Ending(Cause.EMPTY_DOMAIN if cut else Cause.EMPTY)
        self._outlooks += 1
        patient = self._ledger.points and self._outlooks <= 6 * len(self._x0) + 40
        if patient and projection.outlook is not None and self._fixed.known.foreign is None:
            # By turns, deepen the conflict and close the direction that it leaves open.
            aim = projection.outlook if self._outlooks % 2 else projection.x
            outlook = project(self._fixed.region, aim, self._effort)
            if not outlook.miss:
                return Target(outlook.x, role, self._trial)
        return Ending(Cause.UNRESOLVED_ROWS, projection.miss)
