"""Step: where the next call goes."""

import math

import numpy as np

from .._inputs.options import Options
from .._inputs.problem import Problem
from .._master.projection import Projection, project, unit_rows
from .._methods import METHODS
from .._methods.protocol import Memory, Steps, Trial
from .._model.model import Model
from .._model.point import Point
from .._report.warm_start import saved_memory
from .._types import Array
from .ledger import Ledger
from .verdict import Cause, Ending

_STEPS_BACK = (0.5, 0.3, *[0.1] * 17)


class Stepper:
    """Follows the method's trials, and steps back from those that fail."""

    def __init__(
        self, problem: Problem, method: str, options: Options, ledger: Ledger
    ) -> None:
        self._problem, self._method, self._options = problem, method, options
        self._ledger = ledger
        self.linear = unit_rows(problem.constraints.matrix, -problem.constraints.limits)
        self.memory: Memory = {}
        self.trial: Trial | None = None
        self.start: Array | None = None
        self._steps: Steps | None = None
        self._failures, self._fraction = 0, 1.0

    def step(self) -> Array | Ending | None:
        """The point to evaluate; None if the trial is the last point again."""
        model, last = self._ledger.model, self._ledger.last
        if model is None or last is None:
            return self._start()
        if self._failures:
            return self._step_back(model)
        assert self.trial is not None
        x = self.trial.step.x
        if not math.isfinite(self.trial.step.model):
            return Ending(Cause.OVERFLOW)
        if not self.trial.step.feasible:
            projection = model.project(x)
            if projection.miss:
                return None if model.best.feasible else _no_point(projection)
            x = projection.x
        self._target = x
        repeated = x.item(0) == last.x.item(0) and x.tobytes() == last.x.tobytes()
        return None if repeated else x

    def fail(self) -> None:
        self._failures += 1

    def advance(self, model: Model, point: Point) -> Trial:
        """Tell the method where its trial led, and get the next."""
        if self._steps is None:
            self.memory = saved_memory(self._ledger.saved, self._method, point.x)
            self._steps = METHODS[self._method].generate(model, self._options, self.memory)
            self.trial = next(self._steps)
        else:
            if self._failures:
                point = point._replace(fraction=self._fraction)
            self.trial = self._steps.send(point)
        self._failures, self._fraction = 0, 1.0
        return self.trial

    def _start(self) -> Array | Ending:
        saved, problem = self._ledger.saved, self._problem
        x = problem.x0 if saved is None else saved["x"]
        projection = project(self.linear, problem.box, x)
        if projection.miss:
            return _no_point(projection)
        self.linear = self.linear._replace(offsets=self.linear.offsets - projection.give)
        self.start = projection.x
        return projection.x

    def _step_back(self, model: Model) -> Array | Ending:
        if self._failures <= len(_STEPS_BACK):
            self._fraction *= _STEPS_BACK[self._failures - 1]
            anchor = model.incumbent.x
            x = anchor + self._fraction * (self._target - anchor)
            if model.box is not None:
                x = np.clip(x, *model.box)
            if (x != anchor).any():
                return x
        return Ending(Cause.BLOCKED, self._ledger.last_fault)


def _no_point(projection: Projection) -> Ending:
    if projection.empty:
        return Ending(Cause.EMPTY)
    return Ending(Cause.UNRESOLVED_ROWS, projection.miss)
