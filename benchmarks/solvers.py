"""Running one solver on one problem, counted and timed from outside."""

import time
import warnings
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize

import nsopt

from .problems.problem import Array, Problem

MAX_CALLS = 3000
MAX_SECONDS = 60.0
_PEER_OPTIONS: dict[str, dict[str, float]] = {
    "SLSQP": {"ftol": 1e-16},
    "BFGS": {"gtol": 0.0},
    "L-BFGS-B": {"ftol": 0.0, "gtol": 0.0, "maxcor": 50, "maxls": 100},
}
PEERS = [*_PEER_OPTIONS, "HiGHS"]


class Measurement(NamedTuple):
    solved: bool
    calls: int
    solver_seconds: float
    oracle_seconds: float

    @property
    def seconds(self) -> float:
        return self.solver_seconds + self.oracle_seconds


class _Done(Exception):
    pass


class _Meter:
    """An oracle that ends the run at the target, or at the caps."""

    def __init__(self, problem: Problem, max_calls: int) -> None:
        self._problem, self._max_calls = problem, max_calls
        self.measurement = Measurement(False, 0, 0.0, 0.0)
        self._resumed = time.perf_counter()

    def __call__(self, x: Array) -> tuple[float, Array]:
        entered = time.perf_counter()
        value, slope = self._problem.oracle(x)[:2]
        left = time.perf_counter()
        _, calls, solver, oracle = self.measurement
        solved = bool(self._problem.reached(value) and self._problem.feasible(x))
        self.measurement = now = Measurement(
            solved, calls + 1, solver + entered - self._resumed, oracle + left - entered
        )
        if solved or now.calls >= self._max_calls or now.seconds > MAX_SECONDS:
            raise _Done
        self._resumed = time.perf_counter()
        return value, slope


def applies(solver: str, problem: Problem) -> bool:
    if solver == "HiGHS":
        return problem.lp is not None
    if solver == "BFGS":
        return problem.bounds is None and not problem.constraints
    return solver != "L-BFGS-B" or not problem.constraints


def measure(solver: str, problem: Problem, max_calls: int = MAX_CALLS) -> Measurement:
    """The fastest of five runs, or of as many as fit in half a second."""
    runs: list[Measurement] = []
    while len(runs) < 5 and sum(run.seconds for run in runs) < 0.5:
        if solver == "HiGHS":
            runs.append(min(time_lp(problem, form) for form in ("highs-ds", "highs-ipm")))
        else:
            runs.append(_run(solver, problem, max_calls))
    return min(runs, key=lambda run: run.seconds)


def time_lp(problem: Problem, method: str) -> Measurement:
    assert problem.lp is not None
    started = time.perf_counter()
    problem.lp.solve(method)
    return Measurement(True, 0, time.perf_counter() - started, 0.0)


def _run(solver: str, problem: Problem, max_calls: int) -> Measurement:
    feasible_set: dict[str, Any] = {
        "bounds": problem.bounds,
        "constraints": problem.constraints,
    }
    with suppress(_Done), warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        meter = _Meter(problem, max_calls)
        if solver in _PEER_OPTIONS:
            options = _PEER_OPTIONS[solver] | {"maxiter": max_calls}
            minimize(
                meter, problem.x0, jac=True, method=solver, options=options, **feasible_set
            )
        else:
            nsopt.minimize_nonsmooth(meter, problem.x0, method=solver, **feasible_set)
    return meter.measurement
