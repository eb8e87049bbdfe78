"""Judge: whether the run goes on."""

import math
from contextlib import suppress

import numpy as np

from .._certificate.convexity import telling_point
from .._certificate.kinks import point_on_kinks
from .._certificate.progress import ProgressWatch, Stall
from .._certificate.stopping import Claim, StoppingTest
from .._inputs.options import Options
from .._master.problem import OutOfTime
from .._model.state import State
from .._oracle.constraints import Separator
from .._types import EPS
from .call import Call, Role
from .conclusion import Conclusion, conclude
from .ledger import Ledger
from .limits import Limits
from .reporter import Reporter
from .stepper import Stepper
from .verdict import Cause, Ending, Findings, verdict

_UNBOUNDED_DISTANCE = 1e20
_RECENT_POINTS = 30
_MAX_FUTILE_STARTS = 30
_MAX_BLOCKED_STEPS = 10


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
        self._stopping: StoppingTest | None = None
        self._progress = ProgressWatch(options.tol)
        self._success: Ending | None = None
        self._futile_starts = self._blocked_steps = 0

    def judge(self, call: Call) -> Ending | None:
        state, role = self._ledger.state, call.target.role
        if self._success is not None:
            return self._success
        if ending := self._hopeless(call):
            return ending
        if state is None:
            return self._before_first_value(call)
        learnt = bool(call.point or call.walled)
        if role is Role.STEP and call.answer and not learnt:
            return self._limit()  # and step back

        stopping, outcome = self._stopping_test(state), None
        informative = self._informative(state, call)
        if role is Role.CHALLENGE:
            outcome = stopping.resume(
                state.standings.merit(call.point) if call.point else math.inf
            )
        else:
            step = self._stepper.trial().step
            if self._spoilt(state, state.standings.f_best - step.model):
                return Ending(Cause.CONTRADICTED)
            if state.standings.best.feasible:
                outcome = stopping.test(step, self._progress)
        gap, iterated = stopping.gap, learnt and role is not Role.START
        if self._reporter.progress(gap, iterated):
            return Ending(Cause.CALLBACK)
        if self._separator.nonconvex:
            return Ending(Cause.CONTRADICTED)
        if state.standings.best.feasible and (ending := self._by_value(state)):
            return ending
        if isinstance(outcome, np.ndarray):
            if self._contradicted(state):
                return Ending(Cause.CONTRADICTED)
            self._stepper.divert(outcome, Role.CHALLENGE)
            return self._limit()
        if outcome is Claim.REFUTED:
            self._stepper.restart()
        elif outcome is not None:
            return self._claim(state, outcome, gap)
        return self._limit() or self._stall(state, stopping, gap, informative)

    def _spoilt(self, state: State, promised: float) -> bool:
        """Whether contradicting cuts keep blocking the steps, however long they get."""
        self._blocked_steps += promised <= state.yardstick.tolerance and self._contradicted(
            state
        )
        return self._blocked_steps > _MAX_BLOCKED_STEPS

    def _contradicted(self, state: State) -> bool:
        convexity = self._ledger.convexity
        assert convexity is not None
        convexity.audit(thorough=False)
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
        return last.model_error <= max(state.yardstick.rounding, 16 * EPS * abs(last.fun))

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
        far = yardstick.reach > _UNBOUNDED_DISTANCE * yardstick.first_radius
        if far and not model.boxed and options.f_lower == -math.inf:
            # A resumed run may start that far out, and be on its way back.
            outwards = np.linalg.norm(best.x) > 2 * np.linalg.norm(self._stepper.start)
            if outwards and best.fun < yardstick.origin.fun:
                return Ending(Cause.UNBOUNDED, best.fun, yardstick.reach)
        return None

    def _claim(self, state: State, claim: Claim, gap: float) -> Ending | None:
        """Success, perhaps after a last call for exact zeros, or to expose nonconvexity."""
        self._success = Ending(Cause[claim.name])
        yardstick = state.yardstick
        floored = (
            max(gap, yardstick.rounding) > yardstick.requested > 0 or not self._options.tol
        )
        if floored and claim is not Claim.AT_F_LOWER:
            self._success = Ending(Cause.AT_ROUNDING, gap)
        if self._limit():
            return self._success
        if claim is Claim.PROVEN:
            self._stopping_test(state).evidence.seal()
        x = None
        with suppress(OutOfTime):
            x = point_on_kinks(state)
        if x is None and self._ledger.iterations and not self._foreseen(state):
            x = telling_point(state)
        if x is None:
            return self._success
        self._stepper.divert(x, Role.PROBE)
        return None

    def _stall(
        self, state: State, stopping: StoppingTest, gap: float, informative: bool
    ) -> Ending | None:
        model, standings, _, _ = state
        ledger, n = self._ledger, len(standings.best.x)
        gap = gap if standings.best.feasible else standings.best.violation
        stall = self._progress.stalled(state, gap, informative)
        if stall is None:
            return None
        if ledger.unusable and ledger.points - ledger.unusable_point <= _RECENT_POINTS:
            cause = Cause.SHUT_OUT if ledger.unusable.walls.sources else Cause.BLOCKED
            return Ending(cause, ledger.unusable.described_fault())
        if stall is Stall.SETTLED:
            return Ending(Cause.SETTLED, *self._progress.recent_gain())
        if stall is Stall.PATIENCE and model.sizing.capacity <= n + model.sizing.groups:
            return Ending(Cause.TOO_FEW_CUTS, model.sizing.capacity, n)
        if stall is Stall.PATIENCE and not stopping.must_prove:
            return Ending(Cause.STUCK)
        return Ending(Cause.ROUNDING, stopping.evidence.proven_gap)

    def conclude(self, ending: Ending) -> Conclusion:
        ledger, options, state = self._ledger, self._options, self._ledger.state
        findings = Findings(
            self._learns_scaling, bool(ledger.saved), self._separator.nonconvex
        )
        if state is None or ledger.convexity is None:
            return Conclusion(*verdict(ending, findings))
        stopping = self._stopping_test(state)
        return conclude(ending, findings, state, ledger.convexity, stopping, options)

    def _stopping_test(self, state: State) -> StoppingTest:
        self._stopping = self._stopping or StoppingTest(
            state, self._options.noise, self._learns_scaling
        )
        return self._stopping
