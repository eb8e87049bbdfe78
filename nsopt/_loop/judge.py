"""Judge: whether the run goes on."""

import math
from collections.abc import Callable

from .._certificate.convexity import telling_point
from .._certificate.progress import ProgressWatch, Stall
from .._certificate.stopping import StoppingTest
from .._inputs.options import Options
from .._model.model import Model
from .._model.point import Point
from .._oracle.gateway import Answer, Gateway
from .._types import EPS, Array
from .ledger import Ledger
from .limits import Limits
from .stepper import Stepper
from .verdict import Cause, Ending

_UNBOUNDED_DISTANCE = 1e20
_RECENT_CALLS = 30


class Judge:
    """Before it accepts convergence, it may ask for one more call, at `challenge`."""

    def __init__(
        self,
        options: Options,
        limits: Limits,
        gateway: Gateway,
        ledger: Ledger,
        stepper: Stepper,
        notify: Callable[[bool], bool],
    ) -> None:
        self._options, self._limits, self._gateway = options, limits, gateway
        self._ledger, self._stepper, self._notify = ledger, stepper, notify
        self._stopping: StoppingTest | None = None
        self._progress = ProgressWatch()
        self._success: Ending | None = None
        self.challenge: Array | None = None

    @property
    def gap(self) -> float:
        return math.inf if self._stopping is None else self._stopping.gap

    def judge(self, answer: Answer | None, point: Point | None) -> Ending | None:
        ledger, model = self._ledger, self._ledger.model
        if answer is not None and answer.separation.hopeless:
            return Ending(Cause.HOPELESS, answer.separation.hopeless)
        if self._success is not None:
            return self._success
        if model is None:
            return Ending(Cause.BAD_START, ledger.last_fault)
        if answer is not None and point is None:
            self._stepper.fail()
            return self._limit()

        assert ledger.last is not None
        informative = self._informative(model, point)
        trial = self._stepper.advance(model, ledger.last)
        stopping = self._stopping = self._stopping or StoppingTest(model)
        converged = model.best.feasible and stopping.passed(model.best, trial.step)
        ledger.history.note_gap(stopping.gap)
        self._away = trial.step.floor > model.f_best + model.tolerance
        if self._notify(point is not None and ledger.iterations > 0):
            return Ending(Cause.CALLBACK)
        if self._gateway.separator.nonconvex:
            return Ending(Cause.CONTRADICTED)
        if model.best.feasible and (ending := self._by_value(model)):
            return ending
        if converged:
            return self._converged(model)
        return self._limit() or self._stall(model, informative)

    def _informative(self, model: Model, point: Point | None) -> bool:
        if point is None or self._stopping is None:
            return point is not None
        return self._away or not point.feasible or not self._foreseen(model)

    def _foreseen(self, model: Model) -> bool:
        """Whether the model gave the last value, up to rounding."""
        last = self._ledger.history.entries[-1]
        return last.model_error <= max(model.yardstick.rounding, 16 * EPS * abs(last.fun))

    def _limit(self) -> Ending | None:
        limit = self._limits.reached(len(self._ledger.history), self._ledger.iterations)
        return Ending(Cause.LIMIT, limit) if limit else None

    def _by_value(self, model: Model) -> Ending | None:
        """The best value may meet `f_target`, refute `f_lower` or have no floor."""
        options, fun = self._options, model.best.fun
        if fun <= options.f_target:
            return Ending(Cause.TARGET)
        if fun < options.f_lower - options.noise - model.tolerance:
            return Ending(Cause.BELOW_F_LOWER, fun, options.f_lower)
        far = model.reach > _UNBOUNDED_DISTANCE * model.first_radius
        if far and not model.boxed and options.f_lower == -math.inf:
            return Ending(Cause.UNBOUNDED, fun, model.reach)
        return None

    def _converged(self, model: Model) -> Ending | None:
        requested, rounding = model.yardstick.requested, model.yardstick.rounding
        if model.best.fun - model.f_lower <= requested:
            self._success = Ending(Cause.AT_F_LOWER)
        elif self.gap > requested or rounding > requested > 0:
            self._success = Ending(Cause.AT_ROUNDING, self.gap)
        else:
            self._success = Ending(Cause.CONVERGED)
        if self._ledger.iterations and not self._foreseen(model) and not self._limit():
            self.challenge = telling_point(model, model.best)
        return self._success if self.challenge is None else None

    def _stall(self, model: Model, informative: bool) -> Ending | None:
        ledger = self._ledger
        measure = self.gap if model.best.feasible else model.best.violation
        stall = self._progress.stalled(model, measure, informative)
        if stall is None:
            return None
        if self.gap < self._options.noise:
            return Ending(Cause.WITHIN_NOISE)
        if len(ledger.history) - ledger.fault_call <= _RECENT_CALLS:
            return Ending(Cause.BLOCKED, ledger.last_fault, stalled=True)
        cause = Cause.ROUNDING if stall is Stall.ROUNDING else Cause.PATIENCE
        return Ending(cause, measure, stalled=True)
