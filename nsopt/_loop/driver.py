"""The loop that every method runs in."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult

from .._inputs.options import Options
from .._inputs.problem import Problem
from .._master.problem import OutOfTime
from .._methods import METHODS
from .._model.fixed import FixedPart
from .._model.opening import first_geometry
from .._oracle.constraints import Bent, Separator
from .._oracle.fit import FitOracle
from .._oracle.gateway import Gateway
from .._oracle.objective import Oracle
from .._oracle.prox import ForeignPenalty
from .._oracle.values_only import OutOfValues, with_jacobians
from .._report.display import Display
from .._report.warm_start import Saved, read_saved, resuming_point
from .call import Role
from .conclusion import Conclusion
from .domain import Domain
from .errors import as_raised, attach
from .judge import Judge
from .ledger import Ledger
from .limits import Limits
from .reporter import Reporter
from .stepper import Stepper
from .verdict import Cause, Ending

# In a local run these prove nothing while some rows are only taken for affine.
_BY_ROWS = Cause.EMPTY, Cause.EMPTY_DOMAIN, Cause.UNRESOLVED_ROWS


def _iterate(stepper: Stepper, gateway: Gateway, ledger: Ledger, judge: Judge) -> Ending:
    target = stepper.after(None)
    while not isinstance(target, Ending):
        wanted = ledger.slope_test(target)
        try:
            answer = None if target.x is None else gateway.evaluate(target.x, wanted)
        except (OutOfTime, OutOfValues):
            if target.role is Role.LAST:  # the test was met without it
                return Ending(Cause.CONVERGED)
            raise
        call = ledger.record(target, answer)
        target = judge.verdict_on(call) or judge.allowing(call, stepper.after(call))
    return target


class _Leg(NamedTuple):
    """The parts that depend on which constraints count as linear."""

    problem: Problem
    stepper: Stepper
    gateway: Gateway
    ledger: Ledger
    judge: Judge
    reporter: Reporter


class Run:
    """It has one leg, and another for each equality that was taken for affine and bent.

    `maxtime` counts from the clock's reading `started`.
    """

    def __init__(
        self, problem: Problem, method: str, options: Options, started: float
    ) -> None:
        x0, self._user_errors, self._foreign = problem.x0, dict(np.geterr()), None
        saved = read_saved(options.warm_start, len(x0), problem.objective, options.convex)
        if saved is not None:
            x0 = resuming_point(saved, problem)
            options = options._replace(noise=max(options.noise, saved["noise"]))
        self._method, self._options = method, options
        with np.errstate(all="ignore"):
            if problem.penalty.foreign is not None:
                self._foreign = ForeignPenalty(problem.penalty.foreign, self._user_errors)
                x0 = self._foreign.start(x0)
            self._x0, self._limits = x0, Limits(options, started)
            groups = None if saved is None else saved["groups"]
            fixed = FixedPart(problem, self._foreign, options)
            learns, deadline = METHODS[method].learns_scaling, self._limits.effort.deadline
            self._geometry = first_geometry(x0, fixed, options, learns)
            kind = Oracle if problem.objective.loss is None else FitOracle
            self._oracle = kind(problem, options, self._geometry, groups, deadline)
            self._display = Display(method, len(x0)) if options.disp else None
            self._legs = [self._new_leg(problem, fixed, saved)]

    def solve(self) -> OptimizeResult:
        # Overflow in our own arithmetic is handled where it matters.
        with np.errstate(all="ignore"):
            try:
                return self._result()
            except BaseException as error:
                raised = as_raised(error)
                ending = Ending(Cause.EXCEPTION, type(raised).__name__)
                judge, reporter = self._reported().judge, self._reported().reporter
                bare = Conclusion(ending.cause.status, ending.message)
                attach(raised, lambda: reporter.result(bare))
                # The audit calls the prox, which may fail again.
                attach(raised, lambda: reporter.result(judge.conclude(ending)))
                if raised is error:
                    raise
        raise raised

    def _result(self) -> OptimizeResult:
        limits, remarks = self._limits, []
        try:
            with self._oracle.workers() as each:
                self._oracle.use(each)
                ending = self._through_legs()
        except OutOfTime as late:
            ending, remarks = Ending(Cause.LIMIT, limits.of_time), list(late.args)
        except OutOfValues:
            ending = Ending(Cause.LIMIT, limits.of_calls)
            if not self._reported().ledger.counts()[1]:
                remarks = ["Raise the limit too: it is too low for one slope."]
        leg = self._reported()
        result = leg.reporter.result(leg.judge.conclude(ending))
        result.message = " ".join([result.message, *remarks])
        leg.reporter.summarise(result)
        return result

    def _through_legs(self) -> Ending:
        bend = None
        while True:
            problem, stepper, gateway, ledger, judge, _ = self._legs[-1]
            try:
                # A row is weighed by its terms where it is first seen, and at the best
                # point those of an equality may all be rounding.
                if bend is not None:
                    gateway.separate(bend)
                ending = _iterate(stepper, gateway, ledger, judge)
                affine = () if self._options.convex else problem.constraints.affine
                if not (affine and ending.cause in _BY_ROWS):
                    return ending
                problem, bend = problem.with_bent(affine[0]), stepper.domain.start
            except Bent as bent:
                problem, bend = problem.with_bent(bent.rows), bent.x
            saved = ledger.saved
            if ledger.state is not None:
                self._x0, saved = ledger.state.standings.best.x, None
            fixed = FixedPart(problem, self._foreign, self._options)
            leg = self._new_leg(problem, fixed, saved)
            leg.ledger.history = ledger.history
            leg.ledger.points, leg.ledger.iterations = ledger.points, ledger.iterations
            self._legs = [self._reported(), leg]

    def _reported(self) -> _Leg:
        """A leg that is cut short before its first value must not lose the best point."""
        first, last = self._legs[0], self._legs[-1]
        return first if first.ledger.state and not last.ledger.state else last

    def _new_leg(self, problem: Problem, fixed: FixedPart, saved: Saved | None) -> _Leg:
        method, options, limits = self._method, self._options, self._limits
        errors, learns = self._user_errors, METHODS[method].learns_scaling
        x0, geometry = self._x0, self._geometry
        constraints = with_jacobians(
            problem.constraints, problem.box, geometry, limits.effort.deadline
        )
        gateway = Gateway(self._oracle, Separator(constraints, options.convex), errors)
        ledger = Ledger(fixed, geometry, options, saved, gateway, limits.effort)
        domain = Domain(x0, fixed, geometry, ledger, limits.effort)
        stepper = Stepper(problem, method, options, ledger, domain)
        reporter = Reporter(
            problem, fixed, method, options, limits, ledger, stepper, errors, self._display
        )
        separator, values_only = gateway.separator, problem.values_only
        judge = Judge(
            options, learns, values_only, limits, separator, ledger, stepper, reporter
        )
        return _Leg(problem, stepper, gateway, ledger, judge, reporter)
