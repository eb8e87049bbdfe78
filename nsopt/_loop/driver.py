"""The loop that every method runs in."""

from contextlib import suppress

import numpy as np
from scipy.optimize import OptimizeResult

from .._inputs.options import Options
from .._inputs.problem import Problem
from .._master.problem import OutOfTime
from .._methods import METHODS
from .._model.fixed import FixedPart
from .._model.opening import first_geometry
from .._oracle.constraints import Separator
from .._oracle.fit import FitOracle
from .._oracle.gateway import Gateway
from .._oracle.objective import Oracle
from .._oracle.prox import ForeignPenalty
from .._oracle.values_only import OutOfValues, with_jacobians
from .._report.warm_start import read_saved, resuming_point
from .conclusion import Conclusion
from .domain import Domain
from .judge import Judge
from .ledger import Ledger
from .limits import Limits
from .reporter import Reporter
from .stepper import Stepper
from .verdict import Cause, Ending


def _iterate(stepper: Stepper, gateway: Gateway, ledger: Ledger, judge: Judge) -> Ending:
    target = stepper.after(None)
    while not isinstance(target, Ending):
        wanted = ledger.slope_test(target)
        answer = None if target.x is None else gateway.evaluate(target.x, wanted)
        call = ledger.record(target, answer)
        target = judge.verdict_on(call) or judge.allowing(call, stepper.after(call))
    return target


def solve(
    problem: Problem, method: str, options: Options, started: float
) -> OptimizeResult:
    """`maxtime` counts from the clock's reading `started`."""
    saved = read_saved(
        options.warm_start, len(problem.x0), problem.objective, options.convex
    )
    x0, user_errors, foreign = problem.x0, dict(np.geterr()), None
    if saved is not None:
        x0 = resuming_point(saved, problem)
        options = options._replace(noise=max(options.noise, saved["noise"]))
    # Overflow in our own arithmetic is handled where it matters.
    with np.errstate(all="ignore"):
        if problem.penalty.foreign is not None:
            foreign = ForeignPenalty(problem.penalty.foreign, user_errors)
            x0 = foreign.start(x0)
        limits, fixed = Limits(options, started), FixedPart(problem, foreign, options)
        learns = METHODS[method].learns_scaling
        geometry = first_geometry(x0, fixed, options, learns)
        groups = None if saved is None else saved["groups"]
        kind = Oracle if problem.objective.loss is None else FitOracle
        oracle = kind(problem, options, geometry, groups, limits.effort.deadline)
        constraints = with_jacobians(
            problem.constraints, problem.box, geometry, limits.effort.deadline
        )
        gateway = Gateway(oracle, Separator(constraints, options.convex), user_errors)
        ledger = Ledger(fixed, geometry, options, saved, gateway, limits.effort)
        domain = Domain(x0, fixed, geometry, ledger, limits.effort)
        stepper = Stepper(problem, method, options, ledger, domain)
        reporter = Reporter(
            problem, fixed, method, options, limits, ledger, stepper, user_errors
        )
        judge = Judge(options, learns, limits, gateway.separator, ledger, stepper, reporter)
        remarks = []
        try:
            try:
                with oracle.workers() as each:
                    oracle.use(each)
                    ending = _iterate(stepper, gateway, ledger, judge)
            except OutOfTime as late:
                ending, remarks = Ending(Cause.LIMIT, limits.of_time), list(late.args)
            except OutOfValues:
                ending = Ending(Cause.LIMIT, limits.of_calls)
                if not ledger.counts()[1]:
                    remarks = ["Raise the limit too: it is too low for one slope."]
            result = reporter.result(judge.conclude(ending))
            result.message = " ".join([result.message, *remarks])
            reporter.summarise(result)
        except BaseException as error:
            ending = Ending(Cause.EXCEPTION, type(error).__name__)
            conclusion = Conclusion(ending.cause.status, ending.message)
            with suppress(Exception):  # the audit calls the prox, which may fail again
                conclusion = judge.conclude(ending)
            with suppress(Exception):
                vars(error)["partial_result"] = reporter.result(conclusion)
            raise
    return result
