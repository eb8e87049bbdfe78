"""One solver on one problem, counted from outside in the problem's own units."""

import time
import warnings
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult

from ..problems.nonconvex.disguises import Disguise
from ..problems.nonconvex.problem import LocalProblem, Pieces
from ..problems.problem import Array
from ..report import peak_memory_mib
from .judge import ACCURACY, judge_claim
from .solvers import Limits, Solver

UNCLAIMED, RAISED = "no claim", "raised"


class Task(NamedTuple):
    problem: LocalProblem
    limits: Limits
    disguise: Disguise = Disguise()
    accuracy: float = ACCURACY


@dataclass(frozen=True)
class Run:
    to_target: int | None  # calls until the listed optimum was reached
    cost: int  # the same, with a miss counted as twice the limit
    calls: int
    verdict: str
    error: float  # of the best feasible value, and negative below the listed optimum
    seconds: float
    peak_mib: int  # of the whole process so far
    message: str


class _LimitReached(Exception):
    pass


class _Meter:
    """Counts calls, notes the first at the target, and holds peers to the limits."""

    def __init__(self, task: Task, enforce_limits: bool) -> None:
        self._task, self._enforce_limits = task, enforce_limits
        self._started = time.perf_counter()
        self.calls, self.error = 0, np.inf
        self.to_target: int | None = None

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._started

    def metered(self) -> LocalProblem:
        problem = self._task.problem
        pieces = problem.pieces and Pieces(problem.pieces.combine, self._in_pieces)
        return replace(problem, oracle=self._whole, pieces=pieces)

    def _whole(self, x: Array) -> tuple[float, Array]:
        value, slope = self._task.problem.oracle(x)[:2]
        self._record(x, value)
        return value, slope

    def _in_pieces(self, x: Array) -> tuple[Array, Array]:
        assert self._task.problem.pieces
        combine, function = self._task.problem.pieces
        values, slopes = function(x)
        self._record(x, values.max() if combine == "max" else values.sum())
        return values, slopes

    def _record(self, x: Array, value: float) -> None:
        problem, limits, _, accuracy = self._task
        spent = self.calls >= limits.calls or self.seconds > limits.seconds
        if spent and self._enforce_limits:
            raise _LimitReached("A limit was reached.")
        self.calls += 1
        error = (value - problem.f_star) / (1 + abs(problem.f_star))
        if error < self.error and problem.feasible(x):
            self.error = float(error)
            if error <= accuracy and self.to_target is None:
                self.to_target = self.calls


def measure(solver: Solver, task: Task) -> Run:
    meter = _Meter(task, enforce_limits=solver.is_peer)
    shown = task.disguise.apply(solver.prepare(meter.metered()))
    verdict = UNCLAIMED
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        try:
            result = solver.solve(shown, task.limits)
        except Exception as error:
            result = OptimizeResult(success=False, message=repr(error))
            verdict = UNCLAIMED if isinstance(error, _LimitReached) else RAISED
    seconds, peak = meter.seconds, peak_memory_mib()
    if result.success:
        verdict = judge_claim(task.problem, result.x / task.disguise.stretch)
    # A run that falls without bound passes the listed value, but has not found it.
    to_target = meter.to_target if meter.error > -1 else None
    cost = to_target or 2 * task.limits.calls
    return Run(
        to_target, cost, meter.calls, verdict, meter.error, seconds, peak, result.message
    )
