"""Judge: whether the run goes on. It only looks at the calls, and at the next target."""

import math

import numpy as np

from .._certificate.audit import Audit
from .._certificate.progress import ProgressWatch, Stall
from .._inputs.options import Options
from .._model.state import State
from .._oracle.constraints import Separator
from .._report.warm_start import holds_cuts
from .call import Call, Role, Target
from .conclusion import Conclusion, Setting, conclude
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
        values_only: bool,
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
        self._stalled, self._values_only = False, values_only

    def verdict_on(self, call: Call) -> Ending | None:
        """An ending that no further step could change."""
        if call.target.role is Role.LAST:
            return Ending(Cause.CONVERGED)
        return self._hopeless(call)

    def allowing(self, call: Call, target: Target | Ending) -> Target | Ending:
        """The `target` that follows `call`, unless the run should end first."""
        state = self._ledger.state
        if self._stepper.domain.deflected:
            return self._limit() or target
        if state is None:
            return self._before_first_value(call) or target
        if (
            call.target.role is Role.STEP
            and call.answer
            and not (call.point or call.walled)
        ):
            return self._limit() or target  # which steps back
        return self._after_progress(state, call) or self._before(state, target) or target

    def _after_progress(self, state: State, call: Call) -> Ending | None:
        best, gap = state.standings.best, self._stepper.test.gap
        distance = gap if best.feasible else best.violation
        # A local test limits its own probes, which could use up all the patience.
        role = call.target.role
        if role is not Role.GLANCE and (self._options.convex or role is not Role.PROBE):
            self._progress.observe(state, distance, self._informative(state, call))
        if self._reporter.progress(gap, call.iterated):
            return Ending(Cause.CALLBACK)
        if self._separator.nonconvex:
            return Ending(Cause.CONTRADICTED)
        return self._by_value(state) if best.feasible else None

    def _before(self, state: State, target: Target | Ending) -> Ending | None:
        if isinstance(target, Ending):
            return None
        if target.role is Role.LAST:
            return self._limit() and Ending(Cause.CONVERGED)
        if target.role in (Role.PROBE, Role.GLANCE):
            return (
                Ending(Cause.CONTRADICTED) if self._contradicted(state) else self._limit()
            )
        # Contradicting cuts can keep blocking the steps, however long they get.
        assert target.trial is not None
        if state.standings.f_best - target.trial.step.model <= state.yardstick.tolerance:
            self._blocked_steps += self._contradicted(state)
        if self._blocked_steps > _MAX_BLOCKED_STEPS:
            return Ending(Cause.CONTRADICTED)
        return self._limit() or self._stall(state)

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
        return away or not point.feasible or not self._ledger.foreseen()

    def _limit(self) -> Ending | None:
        limit = self._limits.reached(self._ledger.points, self._ledger.iterations)
        return Ending(Cause.LIMIT, limit) if limit else None

    def _by_value(self, state: State) -> Ending | None:
        """The best value may meet `f_target`, refute `f_lower` or have no floor."""
        model, standings, yardstick, _, _ = state
        options, best = self._options, standings.best
        if best.fun <= options.f_target:
            return Ending(Cause.TARGET)
        if best.fun < options.f_lower - options.noise - yardstick.tolerance:
            return Ending(Cause.BELOW_F_LOWER, best.fun, options.f_lower)
        fallen = best.fun < -_UNBOUNDED_FALL * (1 + abs(yardstick.origin.fun))
        if fallen and not options.convex and not _towards_a_bound(state):
            return Ending(Cause.UNBOUNDED, best.fun, yardstick.reach)
        far = yardstick.reach > _UNBOUNDED_DISTANCE * yardstick.first_radius
        if far and not model.boxed and options.f_lower == -math.inf:
            # A resumed run may start that far out, and be on its way back.
            outwards = np.linalg.norm(best.x) > 2 * np.linalg.norm(
                self._stepper.domain.start
            )
            if outwards and best.fun < yardstick.origin.fun:
                return Ending(Cause.UNBOUNDED, best.fun, yardstick.reach)
        return None

    def _stall(self, state: State) -> Ending | None:
        ledger, sizing, n = self._ledger, state.model.sizing, len(state.standings.best.x)
        stall = self._progress.stall(state)
        if stall is None:
            return None
        self._stalled = True
        if ledger.unusable and ledger.points - ledger.unusable_point <= _RECENT_POINTS:
            cause = Cause.SHUT_OUT if ledger.unusable.walls.sources else Cause.BLOCKED
            return Ending(cause, ledger.unusable.described_fault())
        if not (self._options.convex or state.standings.best.feasible):
            # At a minimum of the violation, the multipliers drive the penalty to its top.
            stuck = state.standings.penalty_is_highest
            cause = Cause.LOCALLY_INFEASIBLE if stuck else Cause.STILL_INFEASIBLE
            return Ending(cause, state.standings.best.violation)
        if not self._options.convex:
            return Ending(Cause.ROUGH if self._values_only else Cause.NOT_STATIONARY)
        if stall is Stall.SETTLED:
            return Ending(Cause.SETTLED, *self._progress.recent_gain())
        if stall is Stall.PATIENCE and sizing.capacity <= n + sizing.groups:
            return Ending(Cause.TOO_FEW_CUTS, sizing.capacity, n)
        if stall is Stall.PATIENCE and not self._stepper.test.must_prove:
            return Ending(Cause.AMONG_KINKS if state.yardstick.lenient else Cause.STUCK)
        return Ending(Cause.ROUNDING, math.inf)

    def conclude(self, ending: Ending) -> Conclusion:
        ledger, options, state = self._ledger, self._options, self._ledger.state
        found, fun, inexact = Audit(), math.inf, ""
        if state is not None and ledger.convexity is not None:
            found = self._stepper.test.audit(
                ledger.convexity, ending.cause not in _NO_SEARCH, self._stalled
            )
            fun = state.standings.best.fun if state.standings.best.feasible else math.inf
            if (foreign := state.model.known.foreign) is not None:
                inexact = foreign.inexactness(state.yardstick.requested)
        setting = Setting(
            options.f_lower if state else -math.inf,
            options.convex,
            self._learns_scaling,
            holds_cuts(ledger.saved),
            self._separator.nonconvex,
            inexact,
            ledger.history.outlook() if fun < math.inf else "",
        )
        return conclude(ending, found, setting, fun)


def _towards_a_bound(state: State) -> bool:
    """Whether the variable that f has fallen most by has a bound on its way down."""
    box, best = state.model.fixed.region.box, state.standings.best
    if box is None:
        return False
    steepest = np.abs(best.jac * (best.x - state.yardstick.origin.x)).argmax()
    return math.isfinite((box.upper if best.jac[steepest] < 0 else box.lower)[steepest])
