"""The loop that every method runs in, and the ways it ends."""

import math
from contextlib import suppress
from typing import NoReturn

import numpy as np
from scipy.optimize import OptimizeResult

from ._display import Display
from ._inputs.options import Options
from ._inputs.problem import Callback, Problem
from ._methods import METHODS
from ._methods.protocol import Trial
from ._progress import ProgressWatch
from ._result import final_result, intermediate_result
from ._run import Run
from ._state import State
from ._status import Finished, Status
from ._visitor import Visitor
from ._workers import piece_evaluator

_UNBOUNDED_DISTANCE = 1e20


def solve(problem: Problem, method: str, options: Options) -> OptimizeResult:
    run = Run(problem, method, options)
    display = Display(run) if options.disp else None
    try:
        # Overflow in our own arithmetic is handled where it matters.
        with np.errstate(all="ignore"):
            try:
                with piece_evaluator(problem.objective, options.workers) as evaluator:
                    _iterate(run, Visitor(run, evaluator), display)
            except Finished as end:
                result = final_result(run, end, search=run.seconds() < options.maxtime)
        if display is not None:
            display.summary(result)
    except BaseException as error:
        stop = Finished(Status.STOPPED, f"Stopped by {type(error).__name__}.")
        with suppress(Exception), np.errstate(all="ignore"):
            vars(error)["partial_result"] = final_result(run, stop, search=False)
        raise
    return result


def _iterate(run: Run, visitor: Visitor, display: Display | None) -> NoReturn:
    """Ends by the limits while calls are made, and by the progress watch if not."""
    run.state = state = visitor.start()
    model, stopping, progress = state.model, state.stopping, ProgressWatch()
    steps = METHODS[run.method].generate(model, run.options, state.memory)
    trial, point, informative = next(steps), None, True
    while True:
        converged = state.best.feasible and stopping.passed(state.best, trial.step)
        run.history.gaps[len(run.history.entries)] = stopping.gap
        if display is not None:
            display.row()
        if point is not None and run.problem.callback is not None:
            _call_back(run, state, run.problem.callback)
        if run.separator.nonconvex:
            raise Finished(Status.STALLED, "No further progress.")
        if state.best.feasible:
            _check_values(run.options, state)
        if converged:
            _converge(run, state, visitor, trial)
        run.check_limits()
        measure = stopping.gap if state.best.feasible else state.best.violation
        if reason := progress.stalled(model, measure, informative):
            if stopping.gap < run.options.noise:
                run.converged = True
                raise Finished(Status.CONVERGED, "Converged to within the noise.")
            run.stalled = True
            raise visitor.stalled(reason)

        away = trial.step.floor > model.f_best + model.tolerance
        point, informative = visitor.visit(state, trial), False
        if point is not None:
            run.nit += 1
            informative = away or not point.feasible or not visitor.foreseen(state)
        trial = steps.send(point or state.last)


def _call_back(run: Run, state: State, callback: Callback) -> None:
    report = intermediate_result(run, state) if callback.wants_result else None
    try:
        with np.errstate(**run.user_errors):
            if report is None:
                callback.function(state.best.x.copy())
            else:
                callback.function(intermediate_result=report)
    except StopIteration:
        raise Finished(Status.STOPPED, "The callback raised StopIteration.") from None


def _converge(run: Run, state: State, visitor: Visitor, trial: Trial) -> NoReturn:
    run.converged, message = True, state.stopping.message(state.best)
    visitor.challenge(state, trial)
    raise Finished(Status.CONVERGED, message)


def _check_values(options: Options, state: State) -> None:
    """End the run if the best value meets `f_target`, refutes `f_lower` or has no floor."""
    model, fun = state.model, state.best.fun
    if fun <= options.f_target:
        raise Finished(Status.CONVERGED, "The value f_target was reached.")
    if fun < options.f_lower - options.noise - model.tolerance:
        raise Finished(
            Status.STALLED,
            f"The oracle returned {fun:.10g}, below f_lower={options.f_lower:.10g}, so "
            "f_lower is no lower bound. Lower it or leave it out.",
        )
    far = model.reach > _UNBOUNDED_DISTANCE * model.first_radius
    if far and not model.boxed and options.f_lower == -math.inf:
        raise Finished(
            Status.UNBOUNDED,
            f"The objective appears unbounded below: it fell to {fun:.3g} at a "
            f"distance of {model.reach:.1e}. Check its sign, or add bounds.",
        )
