"""Judge: whether the run goes on."""

import math
from contextlib import suppress
from functools import cached_property

import numpy as np

from .._certificate.audit import Audit
from .._certificate.convexity import telling_point
from .._certificate.kinks import point_on_kinks
from .._certificate.progress import ProgressWatch, Stall
from .._certificate.stopping import Request
from .._inputs.options import Options
from .._master.data import Step
from .._master.problem import OutOfTime
from .._model.point import Point
from .._model.state import State
from .._oracle.constraints import Separator
from .._types import EPS
from .call import Call, Role
from .conclusion import Conclusion, Setting, conclude
from .examiner import Examiner
from .ledger import Ledger
from .limits import Limits
from .reporter import Reporter
from .stepper import Stepper
from .verdict import Cause, Ending

_UNBOUNDED_DISTANCE = 1e20
_UNBOUNDED_FALL = 1e60  # a nonconvex f can overflow long before x is far out
_RECENT_POINTS = 30
_MAX_FUTILE_STARTS = 30
_MAX_BLOCKED_STEPS = 10
# Any other run ends with a search for the best bound that its cuts give.
_NO_SEARCH = Cause.CONTRADICTED, Cause.UNBOUNDED, Cause.EXCEPTION


class Judge:
    def __init__(
        self,
        options: Options,
        learns_scaling: bool,
        limits: Limits,
        separator: Separator,
        ledger: Ledger,
        stepper: Stepper,
        reporter: Reporter,
    ) -> None:
        self._options, self._learns_scaling, self._limits = options, learns_scaling, limits
        self._separator, self._ledger = separator, ledger
        self._stepper, self._reporter = stepper, reporter
        self._progress = ProgressWatch(options.tol)
        self._futile_starts = self._blocked_steps = 0

    def judge(self, call: Call) -> Ending | None:
        state, role = self._ledger.state, call.target.role
        if role is Role.PROBE:
            return Ending(Cause.CONVERGED)
        if self._stepper.deflected:
            return self._limit()
        if ending := self._hopeless(call):
            return ending
        if state is None:
            return self._before_first_value(call)
        learnt = bool(call.point or call.walled)
        if role is Role.STEP and call.answer and not learnt:
            return self._limit()  # and step back

        news: Step | Point | None = call.point
        if role is not Role.CHALLENGE:
            news = self._stepper.trial().step
            if self._spoilt(state, state.standings.f_best - news.model):
                return Ending(Cause.CONTRADICTED)
        best, examiner = state.standings.best, self._examiner
        gap = examiner.gap if best.feasible else best.violation
        self._progress.observe(state, gap, self._informative(state, call))
        due = best.feasible or not self._options.convex
        request = examiner.consult(news) if due else Request.STEP
        if self._reporter.progress(examiner.gap, learnt and role is not Role.START):
            return Ending(Cause.CALLBACK)
        if self._separator.nonconvex:
            return Ending(Cause.CONTRADICTED)
        if best.feasible and (ending := self._by_value(state)):
            return ending
        if request is None:
            return self._finish(state)
        if isinstance(request, np.ndarray):
            if self._contradicted(state):
                return Ending(Cause.CONTRADICTED)
            self._stepper.divert(request, Role.CHALLENGE)
            return self._limit()
        if request is Request.RESTART:
            self._stepper.restart()
        return self._limit() or self._stall(state)

    @cached_property
    def _examiner(self) -> Examiner:
        ledger = self._ledger
        assert ledger.state is not None
        return Examiner(ledger.state, self._options, self._progress, ledger.proves_mixed)

    def _spoilt(self, state: State, promised: float) -> bool:
        """Whether contradicting cuts keep blocking the steps, however long they get."""
        self._blocked_steps += promised <= state.yardstick.tolerance and self._contradicted(
            state
        )
        return self._blocked_steps > _MAX_BLOCKED_STEPS

    def _contradicted(self, state: State) -> bool:
        convexity = self._ledger.convexity
        assert convexity is not None
        convexity.review(thorough=False)
        return convexity.contradiction(state.yardstick.tolerance) > 0

    def _hopeless(self, call: Call) -> Ending | None:
        state = self._ledger.state
        if call.point or call.answer is None or (state and state.standings.best.feasible):
            return None
        _, evaluation, separation, _, _ = call.answer
        if separation.hopeless:
            return Ending(Cause.HOPELESS, separation.hopeless)
        return Ending(Cause.EMPTY_DOMAIN) if evaluation and evaluation.empty else None

    def _before_first_value(self, call: Call) -> Ending | None:
        assert call.answer is not None
        if self._separator.nonconvex:
            return Ending(Cause.CONTRADICTED)
        if not call.walled:
            return Ending(Cause.BAD_START, call.answer.described_fault())
        self._futile_starts = (self._futile_starts + 1) * call.barely_outside
        if self._futile_starts > _MAX_FUTILE_STARTS:
            return Ending(Cause.SHUT_OUT, call.answer.described_fault())
        return self._limit()

    def _informative(self, state: State, call: Call) -> bool:
        trial, point = call.target.trial, call.point
        if point is None or trial is None:
            return point is not None or (call.walled and not call.barely_outside)
        away = trial.step.floor > state.standings.f_best + state.yardstick.tolerance
        return away or not point.feasible or not self._foreseen(state)

    def _foreseen(self, state: State) -> bool:
        """Whether the model gave the last value, up to rounding."""
        last = self._ledger.history.entries[-1]
        error = last.model_error if self._options.convex else abs(last.model_error)
        return error <= max(state.yardstick.rounding, 16 * EPS * abs(last.fun))

    def _limit(self) -> Ending | None:
        limit = self._limits.reached(self._ledger.points, self._ledger.iterations)
        return Ending(Cause.LIMIT, limit) if limit else None

    def _by_value(self, state: State) -> Ending | None:
        """The best value may meet `f_target`, refute `f_lower` or have no floor."""
        model, standings, yardstick, _ = state
        options, best = self._options, standings.best
        if best.fun <= options.f_target:
            return Ending(Cause.TARGET)
        if best.fun < options.f_lower - options.noise - yardstick.tolerance:
            return Ending(Cause.BELOW_F_LOWER, best.fun, options.f_lower)
        if not options.convex and best.fun < -_UNBOUNDED_FALL * (
            1 + abs(yardstick.origin.fun)
        ):
            return Ending(Cause.UNBOUNDED, best.fun, yardstick.reach)
        far = yardstick.reach > _UNBOUNDED_DISTANCE * yardstick.first_radius
        if far and not model.boxed and options.f_lower == -math.inf:
            # A resumed run may start that far out, and be on its way back.
            outwards = np.linalg.norm(best.x) > 2 * np.linalg.norm(self._stepper.start)
            if outwards and best.fun < yardstick.origin.fun:
                return Ending(Cause.UNBOUNDED, best.fun, yardstick.reach)
        return None

    def _finish(self, state: State) -> Ending | None:
        """There may be a last call, for exact zeros or to expose nonconvexity."""
        x, best = None, state.standings.best
        if not best.feasible:
            return Ending(Cause.LOCALLY_INFEASIBLE, best.violation)
        if not self._limit():
            with suppress(OutOfTime):
                x = point_on_kinks(state)
            doubtful = self._options.convex and self._ledger.iterations
            if x is None and doubtful and not self._foreseen(state):
                x = telling_point(state)
        if x is None:
            return Ending(Cause.CONVERGED)
        self._stepper.divert(x, Role.PROBE)
        return None

    def _stall(self, state: State) -> Ending | None:
        ledger, sizing, n = self._ledger, state.model.sizing, len(state.standings.best.x)
        stall = self._progress.stall(state)
        if stall is None:
            return None
        self._examiner.note_stall()
        if ledger.unusable and ledger.points - ledger.unusable_point <= _RECENT_POINTS:
            cause = Cause.SHUT_OUT if ledger.unusable.walls.sources else Cause.BLOCKED
            return Ending(cause, ledger.unusable.described_fault())
        if not (self._options.convex or state.standings.best.feasible):
            return Ending(Cause.LOCALLY_INFEASIBLE, state.standings.best.violation)
        if not self._options.convex:
            return Ending(Cause.NOT_STATIONARY)
        if stall is Stall.SETTLED:
            return Ending(Cause.SETTLED, *self._progress.recent_gain())
        if stall is Stall.PATIENCE and sizing.capacity <= n + sizing.groups:
            return Ending(Cause.TOO_FEW_CUTS, sizing.capacity, n)
        if stall is Stall.PATIENCE and not self._examiner.must_prove:
            return Ending(Cause.STUCK)
        return Ending(Cause.ROUNDING, math.inf)

    def conclude(self, ending: Ending) -> Conclusion:
        ledger, options, state = self._ledger, self._options, self._ledger.state
        found, fun, inexact = Audit(), math.inf, ""
        if state is not None and ledger.convexity is not None:
            found = self._examiner.audit(ledger.convexity, ending.cause not in _NO_SEARCH)
            fun = state.standings.best.fun if state.standings.best.feasible else math.inf
            if (foreign := state.model.known.foreign) is not None:
                inexact = foreign.inexactness(state.yardstick.requested)
        setting = Setting(
            options.f_lower if state else -math.inf,
            options.convex,
            self._learns_scaling,
            bool(ledger.saved),
            self._separator.nonconvex,
            inexact,
            ledger.history.outlook() if fun < math.inf else "",
        )
        return conclude(ending, found, setting, fun)
