"""The loop that every method runs in."""

import math
from contextlib import ExitStack, suppress

import numpy as np
from scipy.optimize import OptimizeResult

from .._certificate.lower_bound import proven_lower_bound
from .._inputs.options import Options
from .._inputs.problem import Problem
from .._model.model import Model
from .._model.point import Point
from .._oracle.constraints import Separator
from .._oracle.gateway import Gateway
from .._oracle.objective import Oracle
from .._oracle.workers import piece_evaluator
from .._report.bundle import Bundle
from .._report.display import Display
from .._report.result import at_point, misses_linear_rows, primal
from .._report.warm_start import read_saved, save
from .judge import Judge
from .ledger import Ledger
from .limits import Limits
from .stepper import Stepper
from .verdict import Cause, Ending, Findings, Status, verdict


def solve(problem: Problem, method: str, options: Options) -> OptimizeResult:
    return _Driver(problem, method, options).solve()


class _Driver:
    def __init__(self, problem: Problem, method: str, options: Options) -> None:
        saved = read_saved(options.warm_start, len(problem.x0), problem.objective)
        if saved is not None:
            options = options._replace(noise=max(options.noise, saved["noise"]))
        self._problem, self._method, self._options = problem, method, options
        self._limits = limits = Limits(options)
        oracle = Oracle(problem, options, None if saved is None else saved["groups"])
        self._gateway = gateway = Gateway(oracle, Separator(problem.constraints))
        self._ledger = ledger = Ledger(problem, options, saved, gateway)
        self._stepper = stepper = Stepper(problem, method, options, ledger)
        self._judge = Judge(options, limits, gateway, ledger, stepper, self._notify)
        self._display = Display(method, len(problem.x0)) if options.disp else None

    def solve(self) -> OptimizeResult:
        try:
            # Overflow in our own arithmetic is handled where it matters.
            with np.errstate(all="ignore"):
                with ExitStack() as stack:
                    workers = piece_evaluator(
                        self._problem.objective, self._options.workers
                    )
                    self._gateway.oracle.use(stack.enter_context(workers))
                    ending = self._iterate()
                result = self._result(
                    ending, self._limits.seconds() < self._options.maxtime
                )
            if self._display is not None:
                self._show(last=True)
                self._display.summary(result)
        except BaseException as error:
            stop = Ending(Cause.EXCEPTION, type(error).__name__)
            with suppress(Exception), np.errstate(all="ignore"):
                vars(error)["partial_result"] = self._result(stop, search=False)
            raise
        return result

    def _iterate(self) -> Ending:
        stepper, ledger, judge = self._stepper, self._ledger, self._judge
        while True:
            x = stepper.step() if judge.challenge is None else judge.challenge
            if isinstance(x, Ending):
                return x
            answer = point = None
            if x is not None:
                answer = self._gateway.evaluate(x)
                counts = judge.challenge is None
                point = ledger.record(answer, stepper.trial, stepper.linear, counts)
            if ending := judge.judge(answer, point):
                return ending

    def _show(self, last: bool = False) -> None:
        model = self._ledger.model
        if self._display is not None and model is not None:
            calls, seconds = len(self._ledger.history), self._limits.seconds()
            self._display.row(model, self._judge.gap, calls, seconds, last)

    def _notify(self, iterated: bool) -> bool:
        """Show the progress and call back. True if the callback asks to stop."""
        self._show()
        callback, ledger = self._problem.callback, self._ledger
        if callback is None or not iterated:
            return False
        assert ledger.model is not None and ledger.convexity is not None
        report = None
        if callback.wants_result:
            ledger.convexity.audit(ledger.model.best, thorough=False)
            report = self._at_best(ledger.model)
        try:
            with np.errstate(**self._gateway.user_errors):
                if report is None:
                    callback.function(ledger.model.best.x.copy())
                else:
                    callback.function(intermediate_result=report)
        except StopIteration:
            return True
        return False

    def _at_best(self, model: Model) -> OptimizeResult:
        ledger, problem = self._ledger, self._problem
        assert ledger.convexity is not None
        result = at_point(problem, model.best, ledger.iterations, len(ledger.history))
        bundle = save(
            model,
            self._stepper.memory,
            self._method,
            problem.objective.combine,
            self._options.noise,
            ledger.convexity.contradiction(model.best, 0.0),
        )
        result.update(gap=float(self._judge.gap), bundle=bundle)
        return result

    def _result(self, ending: Ending, search: bool) -> OptimizeResult:
        """Only with `search` is time spent on improving the lower bound."""
        problem, ledger, model = self._problem, self._ledger, self._ledger.model
        findings = Findings(self._gateway.separator.nonconvex, resumed=bool(ledger.saved))
        lower_bound = -math.inf
        if model is None or ledger.convexity is None:
            point = ledger.last or self._unevaluated()
            result = at_point(problem, point, 0, len(ledger.history))
            result.update(gap=math.inf, bundle=ledger.saved and Bundle(ledger.saved))
        else:
            ledger.convexity.audit(model.best, thorough=True)
            size = ledger.convexity.contradiction(model.best, model.tolerance)
            doubt = size or findings.nonconvex_constraint
            if not doubt and ending.cause is not Cause.UNBOUNDED:
                lower_bound = self._lower_bound(model, search)
            result = self._at_best(model)
            proven_gap = result.fun - lower_bound if model.best.feasible else math.inf
            if model.best.feasible:
                result.gap = math.inf if doubt else min(result.gap, proven_gap)
            if (items := primal(model, problem.objective.combine)) is not None:
                result.primal = items
            missed = misses_linear_rows(problem, result.x, self._options.tol)
            findings = findings._replace(
                contradiction=size,
                proven=proven_gap <= model.yardstick.requested,
                missed_rows=result.maxcv * missed,
            )
        status, message = verdict(ending, findings)
        result.update(lower_bound=lower_bound, history=ledger.history.arrays())
        result.update(success=status == Status.SUCCESS, status=int(status), message=message)
        return result

    def _unevaluated(self) -> Point:
        x0, box, x = self._problem.x0, self._problem.box, self._stepper.start
        if x is None:
            x = x0 if box is None else np.clip(x0, *box)
        violation = self._gateway.separator.violation
        return Point(x, math.nan, np.full(len(x), math.nan), violation, 0.0, False)

    def _lower_bound(self, model: Model, search: bool) -> float:
        options, best, cuts = self._options, model.best, model.cuts
        assert self._ledger.convexity is not None
        bound, weights = proven_lower_bound(model, model.yardstick.scale, search)
        size = float(weights.dot(cuts.sizes[: cuts.size]))
        bound -= options.noise + self._ledger.convexity.uncertainty(best, size)
        if best.feasible and bound > best.fun + options.noise + 2 * model.tolerance:
            bound = -math.inf  # the cuts are wrong, though by no more than their rounding
        if not best.feasible:
            return max(bound, options.f_lower)
        if options.f_lower <= best.fun + options.noise + model.tolerance:
            bound = max(bound, options.f_lower)
        return min(bound, best.fun)
