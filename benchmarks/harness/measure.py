"""One solver on one problem, counted and timed from outside in the problem's own units."""

import math
import resource
import sys
import warnings
from collections.abc import Callable
from copy import copy
from dataclasses import replace
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult

from ..problems.nonconvex.disguises import Disguise
from ..problems.problem import Array, Pieces, Problem, is_linear, value_in
from .run import MILESTONES, Run, failure
from .solvers import Limits, Solver


class Task(NamedTuple):
    problem: Problem
    limits: Limits = Limits()
    disguise: Disguise | None = None
    accuracy: float | None = 1e-5  # the target's error, or None for the paper's target
    stop_at_target: bool = False
    # Take the values from nsopt's history. To add the penalty and test the constraints
    # at each call would use up the time that the run is given.
    from_history: bool = False
    strict: bool = False  # whether a `RuntimeWarning` is an exception

    def reached(self, value: float) -> bool:
        if self.accuracy is None:
            return self.problem.reached(value)
        return bool(self.problem.excess(value) <= self.accuracy)


class _Stop(Exception):
    pass


class _Meter:
    """Stands between a solver and the problem's functions. Its own time does not count."""

    def __init__(self, task: Task, enforce_limits: bool) -> None:
        self._task, self._enforce_limits = task, enforce_limits
        self.best_value, self.best_x = math.inf, task.problem.x0
        self.gains: list[tuple[int, float]] = []  # calls that lowered it, and to what
        self.returns: list[float] = []  # when each call returned
        self.oracle_seconds = self.last_return = 0.0
        self.start()

    def start(self) -> None:
        self._origin = perf_counter()

    def now(self) -> float:
        return perf_counter() - self._origin

    def metered(self) -> Problem:
        problem = self._task.problem
        combine, pieces = problem.keywords.get("combine"), problem.pieces
        oracle: Any
        if callable(problem.oracle):
            oracle = self._counted(problem.oracle, combine)
        else:
            assert self._task.from_history, "No one of a list of pieces tells the value."
            first, *others = problem.oracle
            oracle = [self._counted(first, combine), *map(self._timed, others)]
        if pieces:
            pieces = Pieces(pieces.combine, self._counted(pieces.function, pieces.combine))
        constraints = [self._timed_constraint(rows) for rows in problem.constraints]
        return replace(problem, oracle=oracle, pieces=pieces, constraints=constraints)

    def _timed(self, function: Callable[[Array], Any]) -> Callable[[Array], Any]:
        def timed(x: Array) -> Any:
            entered = self.now()
            answer = function(x)
            self.last_return = self.now()
            self.oracle_seconds += self.last_return - entered
            return answer

        return timed

    def _timed_constraint(self, rows: Any) -> Any:
        if not is_linear(rows):
            rows = copy(rows)
            rows.fun = self._timed(rows.fun)
            rows.jac = self._timed(rows.jac) if callable(rows.jac) else rows.jac
        return rows

    def _counted(
        self, function: Callable[[Array], Any], combine: str | None
    ) -> Callable[[Array], Any]:
        timed, (calls, seconds) = self._timed(function), self._task.limits

        def counted(x: Array) -> Any:
            spent = len(self.returns) >= calls or self.last_return > seconds
            if spent and self._enforce_limits:
                raise _Stop("A limit was reached.")
            answer = timed(x)
            self.returns.append(self.last_return)
            if not self._task.from_history:
                self._note(x, value_in(answer, combine))
            self._origin += self.now() - self.last_return
            return answer

        return counted

    def _note(self, x: Array, value: float) -> None:
        if value < self.best_value and self._task.problem.feasible(x):
            self.best_value, self.best_x = value, x.copy()
            self.gains.append((len(self.returns), value))
            if self._task.stop_at_target and self._task.reached(value):
                raise _Stop("The target was reached.")


def measure(solver: Solver, task: Task) -> Run:
    """A run that the meter ends has the best feasible point as its result."""
    meter = _Meter(task, enforce_limits=solver.is_peer)
    shown = solver.prepare(meter.metered())
    if task.disguise:
        shown = task.disguise.apply(shown)
    with warnings.catch_warnings(), np.errstate(all=None if task.strict else "ignore"):
        warnings.simplefilter("ignore")
        if task.strict:
            warnings.simplefilter("error", RuntimeWarning)
        meter.start()
        try:
            result = solver.solve(shown, task.limits)
        except _Stop as stop:
            # What a solver does to wind up after an exception is no part of the run.
            result = OptimizeResult(x=meter.best_x, success=False, message=str(stop))
            return _record(task, meter, meter.last_return, result)
        except Exception as error:
            return replace(failure(error), calls=len(meter.returns), seconds=meter.now())
    seconds = meter.now()
    if task.disguise:
        result.x = result.x / task.disguise.stretch
    return _record(task, meter, seconds, result)


def _record(task: Task, meter: _Meter, seconds: float, result: OptimizeResult) -> Run:
    gains = meter.gains
    if task.from_history:
        gains = list(enumerate(result.history.best.tolist(), 1))
    with np.errstate(invalid="ignore"):
        errors = {call: float(task.problem.excess(value)) for call, value in gains}
        to_target = next((call for call, value in gains if task.reached(value)), None)
    least = min(errors.values(), default=math.inf)
    calls_to = {
        milestone: min(calls)
        for milestone in MILESTONES
        if (calls := [call for call, error in errors.items() if error <= float(milestone)])
    }
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return Run(
        success=bool(result.success),
        status=int(result.status) if "status" in result else None,
        message=result.message,
        error=least,
        calls=len(meter.returns),
        # A run that falls without bound passes the listed value, but has not found it.
        to_target=to_target if least > -1 else None,
        calls_to=calls_to,
        seconds_to={error: meter.returns[call - 1] for error, call in calls_to.items()},
        seconds=seconds,
        oracle_seconds=meter.oracle_seconds,
        final_seconds=seconds - meter.last_return,
        peak_mib=peak >> (20 if sys.platform == "darwin" else 10),
        result=result,
    )


def fastest(run: Callable[[], Run], repeats: int = 7, seconds: float = 1.0) -> Run:
    """The best of so many runs, or of as many as start within that time."""
    best = last = run()
    spent = best.seconds
    for _ in range(repeats - 1):
        if last.fault or spent >= seconds:
            break
        last = run()
        spent += last.seconds
        if last.fault or last.seconds < best.seconds:
            best = last
    return best
