"""Visiting points: from a trial step to a usable, recorded call."""

import math

import numpy as np

from . import _warm_start
from ._convexity import telling_point
from ._history import Entry
from ._master.projection import project, unit_rows
from ._methods.protocol import Trial
from ._model import Point
from ._nonlinear import Separation
from ._oracle import Evaluation, Oracle
from ._run import Run
from ._state import State, evaluated_point
from ._status import Finished, Status
from ._types import EPS, Array
from ._workers import Evaluator

_STEPS_BACK = (0.5, 0.3, *[0.1] * 18)
_RECENT_CALLS = 30


class Visitor:
    def __init__(self, run: Run, evaluator: Evaluator) -> None:
        groups = None if run.saved is None else run.saved["groups"]
        self._run, self._oracle = run, Oracle(run.problem, evaluator, run.options, groups)
        self._last_fault, self._fault_call = "", -math.inf

    def start(self) -> State:
        run = self._run
        problem, options, saved = run.problem, run.options, run.saved
        linear = unit_rows(problem.constraints.matrix, -problem.constraints.limits)
        x, give = project(linear, problem.box, problem.x0 if saved is None else saved["x"])
        if give:
            linear = linear._replace(offsets=linear.offsets - give)
        run.start = x
        evaluation, separation, fault = self._call(x)
        run.first = point = evaluated_point(x, evaluation, separation, options.tol, None)
        run.history.entries.append(Entry(point.fun, point.fun, math.inf, 0.0, 0.0, 0, 0))
        if fault:
            raise Finished(
                Status.NOT_FINITE,
                f"The oracle returned {fault}, the start, so there is no point to step "
                "back to. Start elsewhere, or guard that case in the oracle.",
            )
        origin = point if saved is None else _warm_start.saved_origin(saved)
        assert self._oracle.sizing is not None
        state = State(linear, problem.box, self._oracle.sizing, options, point, origin)
        if any(evaluation.cuts[3]):
            # The constant cut has no primal item, so it must not carry any weight.
            state.model.f_lower = -math.inf
        if saved is not None:
            with np.errstate(**run.user_errors):
                _warm_start.restore(state, saved, run.method, run.separator, options.noise)
        state.absorb(point, evaluation, separation, -math.inf)
        return state

    def visit(self, state: State, trial: Trial) -> Point | None:
        """Evaluate the trial, stepping back towards the best point while it fails.

        Returns None, without a call, if the trial is the last point again.
        """
        model, last = state.model, state.last.x
        x = target = state.feasible_trial(trial.step)
        if x.item(0) == last.item(0) and x.tobytes() == last.tobytes():
            return None
        anchor, fraction = model.incumbent.x, 1.0
        for shrink in _STEPS_BACK:
            point = self._evaluate(state, trial, x)
            if point is not None:
                return point if fraction == 1 else point._replace(fraction=fraction)
            self._run.check_limits()
            fraction *= shrink
            x = anchor + fraction * (target - anchor)
            if model.box is not None:
                x = np.clip(x, *model.box)
            if (x == anchor).all():
                break
        raise self._blocked()

    def foreseen(self, state: State) -> bool:
        """Whether the model gave the last value, up to rounding."""
        last = self._run.history.entries[-1]
        return last.model_error <= max(state.stopping.rounding, 16 * EPS * abs(last.fun))

    def challenge(self, state: State, trial: Trial) -> None:
        """Spend one call on refuting the certificate, unless the model has proved exact."""
        if self._run.nit and not self.foreseen(state) and not self._run.limit_reached():
            x = telling_point(state.model, state.best)
            if x is not None:
                self._evaluate(state, trial, x)

    def stalled(self, reason: str) -> Finished:
        """The ending of a stalled run, which recent faults explain better than `reason`."""
        if len(self._run.history) - self._fault_call <= _RECENT_CALLS:
            return self._blocked()
        return Finished(Status.STALLED, reason)

    def _blocked(self) -> Finished:
        return Finished(
            Status.NOT_FINITE,
            f"The oracle returned {self._last_fault}, and stepping back did not help. If "
            "the minimum lies on the edge of the domain, give that edge as a constraint.",
        )

    def _evaluate(self, state: State, trial: Trial, x: Array) -> Point | None:
        """Call and record; None if the answer is unusable."""
        run, model = self._run, state.model
        evaluation, separation, fault = self._call(x)
        predicted = trial.step.model if x is trial.step.x else model.at(x)
        error = evaluation.fun - max(predicted, model.f_lower)
        cuts, point = state.cuts.count, None
        if not fault:
            point = evaluated_point(x, evaluation, separation, run.options.tol, model)
            state.absorb(point, evaluation, separation, predicted)
        values = evaluation.fun, state.best.fun, error
        run.history.entries.append(Entry(*values, trial.mu, trial.t, trial.centre, cuts))
        return point

    def _call(self, x: Array) -> tuple[Evaluation, Separation, str]:
        with np.errstate(**self._run.user_errors):
            separation = self._run.separator(x)
            evaluation = self._oracle(x)
        fault = evaluation.fault or separation.fault
        if fault:
            where = np.array2string(x, threshold=8, precision=6)
            fault = self._last_fault = f"{fault} at x = {where}"
            self._fault_call = len(self._run.history)
        return evaluation, separation, fault
