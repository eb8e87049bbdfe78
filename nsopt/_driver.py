"""The loop that every method runs in: calls, limits, callback and the ending."""

import math
import time
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.optimize import OptimizeResult

from . import _warm_start
from ._convexity import telling_point
from ._display import Display
from ._history import Entry, History
from ._inputs.options import Options
from ._inputs.problem import Problem
from ._master.projection import project, unit_rows
from ._methods import METHODS
from ._methods.protocol import Trial
from ._model import Point
from ._nonlinear import Separation, Separator
from ._oracle import Evaluation, Oracle
from ._progress import ProgressWatch
from ._result import Run, final_result, intermediate_result
from ._state import State, evaluated_point
from ._status import Finished, Status
from ._types import EPS, Array
from ._workers import piece_evaluator

_UNBOUNDED_DISTANCE = 1e20
_STEPS_BACK = (0.5, 0.3, *[0.1] * 18)
_RECENT_CALLS = 30


def solve(problem: Problem, method: str, options: Options) -> OptimizeResult:
    saved = _warm_start.read_saved(options.warm_start, len(problem.x0), problem.objective)
    if saved is not None:
        options = replace(options, noise=max(options.noise, saved["noise"]))
    run = Run(problem, method, options, saved, History(), Separator(problem.constraints))
    driver = _Driver(run)
    try:
        # Overflow in our own arithmetic is handled where it matters.
        with np.errstate(all="ignore"):
            end = driver.iterate()
            result = final_result(run, end, search=driver.seconds() < options.maxtime)
        driver.show(result)
    except BaseException as error:
        stop = Finished(Status.STOPPED, f"Stopped by {type(error).__name__}.")
        with suppress(Exception), np.errstate(all="ignore"):
            error.partial_result = final_result(run, stop, search=False)  # type: ignore[attr-defined]
        raise
    return result


class _Driver:
    def __init__(self, run: Run) -> None:
        self._run = run
        self._started = time.perf_counter()
        self._user_errors = np.geterr()
        self._progress = ProgressWatch()
        self._last_fault, self._fault_call = "", -math.inf
        self._display = Display(run.method, len(run.problem.x0)) if run.options.disp else None

    def seconds(self) -> float:
        return time.perf_counter() - self._started

    def iterate(self) -> Finished:
        run = self._run
        options, objective = run.options, run.problem.objective
        calls = min(options.maxfev, options.maxiter + 1)
        nonlinear = bool(run.problem.constraints.convex)
        try:
            with piece_evaluator(objective, options.workers) as evaluator:
                self._oracle = Oracle(objective, evaluator, options.max_cuts, calls, nonlinear)
                state = self._start()
                steps = METHODS[run.method].generate(state.model, options, state.memory)
                trial = next(steps)
                self._judge(state, trial, called=True, informative=True)
                # Ends by maxfev or maxiter, and by the progress watch if no call is made.
                while True:
                    before = len(run.history)
                    point, informative = self._visit(state, trial)
                    trial = steps.send(point)
                    self._judge(state, trial, len(run.history) > before, informative)
        except Finished as end:
            return end

    def _start(self) -> State:
        run = self._run
        problem, options, saved = run.problem, run.options, run.saved
        linear = unit_rows(problem.constraints.matrix, -problem.constraints.limits)
        x, give = project(linear, problem.box, problem.x0 if saved is None else saved["x"])
        linear = linear._replace(offsets=linear.offsets - give)
        run.start = x
        evaluation, separation, fault = self._call(x)
        point = evaluated_point(x, evaluation, separation, options.tol, None)
        run.history.entries.append(Entry(point.fun, point.fun, math.inf, 0.0, 0.0, 0, 0))
        run.first = point
        if fault:
            raise Finished(
                Status.NOT_FINITE,
                f"The oracle returned {fault}, the start, so there is no point to step "
                "back to. Start elsewhere, or guard that case in the oracle.",
            )
        origin = point if saved is None else _warm_start.saved_origin(saved)
        assert self._oracle.sizing is not None
        state = State(linear, problem.box, self._oracle.sizing, options, point, origin)
        if saved is not None:
            with np.errstate(**self._user_errors):
                _warm_start.restore(state, saved, run.method, run.separator, options.noise)
        state.absorb(point, evaluation, separation, -math.inf)
        run.state = state
        return state

    def _call(self, x: Array) -> tuple[Evaluation, Separation, str]:
        with np.errstate(**self._user_errors):
            separation = self._run.separator(x)
            evaluation = self._oracle(x)
        fault = evaluation.fault or separation.fault
        if fault:
            where = np.array2string(x, threshold=8, precision=6)
            fault = self._last_fault = f"{fault} at x = {where}"
            self._fault_call = len(self._run.history)
        return evaluation, separation, fault

    def _visit(self, state: State, trial: Trial) -> tuple[Point, bool]:
        """Evaluate the trial, stepping back towards the best point while it fails.

        The flag says whether the call was informative, as `ProgressWatch` means it.
        """
        model = state.model
        x = target = state.feasible_trial(trial.step)
        if x.item(0) == state.last.x.item(0) and x.tobytes() == state.last.x.tobytes():
            return state.last, False
        anchor, fraction = model.incumbent.x, 1.0
        for shrink in _STEPS_BACK:
            point = self._evaluate(state, trial, x)
            if point is not None:
                self._run.nit += 1
                away = trial.step.floor > model.f_best + model.tolerance
                informative = not self._foreseen(state) or away or not point.feasible
                return point._replace(fraction=fraction) if fraction < 1 else point, informative
            self._check_limits()
            fraction *= shrink
            x = anchor + fraction * (target - anchor)
            if model.box is not None:
                x = np.clip(x, *model.box)
            if (x == anchor).all():
                break
        raise self._blocked()

    def _evaluate(self, state: State, trial: Trial, x: Array) -> Point | None:
        """Call and record; None if the answer is unusable."""
        run, model = self._run, state.model
        evaluation, separation, fault = self._call(x)
        predicted = trial.step.model if x is trial.step.x else model.at(x)
        error = evaluation.fun - max(predicted, model.f_lower)
        cuts, point = state.cuts.size - state.cuts.fixed, None
        if not fault:
            point = evaluated_point(x, evaluation, separation, run.options.tol, model)
            state.absorb(point, evaluation, separation, predicted)
        run.history.entries.append(
            Entry(evaluation.fun, state.best.fun, error, trial.mu, trial.t, trial.centre, cuts)
        )
        return point

    def _foreseen(self, state: State) -> bool:
        """Whether the model gave the last value, up to rounding."""
        last = self._run.history.entries[-1]
        return last.model_error <= max(state.stopping.rounding, 16 * EPS * abs(last.fun))

    def _confirm(self, state: State, trial: Trial) -> None:
        """Spend one call on refuting the certificate, unless the model has proved exact."""
        if self._run.nit and not self._foreseen(state) and not self._limit_reached():
            x = telling_point(state.model, state.best)
            if x is not None:
                self._evaluate(state, trial, x)

    def _blocked(self) -> Finished:
        return Finished(
            Status.NOT_FINITE,
            f"The oracle returned {self._last_fault}, and stepping back did not help. If "
            "the minimum lies on the edge of the domain, give that edge as a constraint.",
        )

    def _judge(self, state: State, trial: Trial, called: bool, informative: bool) -> None:
        """Report the last call, and raise `Finished` if the run ends with it."""
        run, best, stopping = self._run, state.best, state.stopping
        options = run.options
        converged = best.feasible and stopping.passed(best, trial.step)
        run.history.gaps[len(run.history)] = stopping.gap
        if self._display is not None:
            self._show_row(state, last=False)
        if called and run.nit and run.problem.callback is not None:
            self._call_back(state)
        if best.feasible and best.fun <= options.f_target:
            raise Finished(Status.CONVERGED, "The value f_target was reached.")
        if best.feasible and best.fun < options.f_lower:
            _check_f_lower(state, options)
        if converged:
            run.converged, message = True, stopping.message(best)
            self._confirm(state, trial)
            raise Finished(Status.CONVERGED, message)
        _check_bounded(state)
        self._check_limits()
        measure = stopping.gap if best.feasible else best.violation
        reason = self._progress.stalled(state.model, measure, informative)
        if reason:
            if len(run.history) - self._fault_call <= _RECENT_CALLS:
                raise self._blocked()
            raise Finished(Status.STALLED, reason)

    def _limit_reached(self) -> str:
        run, options = self._run, self._run.options
        if len(run.history.entries) >= options.maxfev:
            return f"maxfev={options.maxfev:.0f} oracle calls"
        if run.nit >= options.maxiter:
            return f"maxiter={options.maxiter:.0f} iterations"
        if self.seconds() >= options.maxtime:
            return f"maxtime={options.maxtime:g} seconds"
        return ""

    def _check_limits(self) -> None:
        if limit := self._limit_reached():
            raise Finished(
                Status.LIMIT, f"The limit of {limit} was reached. Resume with warm_start."
            )

    def _call_back(self, state: State) -> None:
        assert self._run.problem.callback is not None
        function, wants_result = self._run.problem.callback
        try:
            with np.errstate(**self._user_errors):
                if wants_result:
                    function(intermediate_result=intermediate_result(self._run, state))
                else:
                    function(state.best.x.copy())
        except StopIteration:
            raise Finished(Status.STOPPED, "The callback raised StopIteration.") from None

    def _show_row(self, state: State, last: bool) -> None:
        assert self._display is not None
        calls, cuts = len(self._run.history), state.cuts.size - state.cuts.fixed
        self._display.row(calls, state.best.fun, state.stopping.gap, cuts, self.seconds(), last)

    def show(self, result: OptimizeResult) -> None:
        if self._display is not None:
            if self._run.state is not None:
                self._show_row(self._run.state, last=True)
            self._display.summary(result)


def _check_f_lower(state: State, options: Options) -> None:
    fun = state.best.fun
    if fun < options.f_lower - options.noise - state.model.tolerance:
        raise Finished(
            Status.STALLED,
            f"The oracle returned {fun:.10g}, below f_lower={options.f_lower:.10g}, so "
            "f_lower is no lower bound. Lower it or leave it out.",
        )


def _check_bounded(state: State) -> None:
    model = state.model
    far = model.reach > _UNBOUNDED_DISTANCE * model.first_radius
    if far and state.best.feasible and not model.boxed and model.f_lower == -math.inf:
        raise Finished(
            Status.UNBOUNDED,
            f"The objective appears unbounded below: it fell to {state.best.fun:.3g} at a "
            f"distance of {model.reach:.1e}. Check its sign, or add bounds.",
        )
