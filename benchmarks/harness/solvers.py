"""nsopt and other solvers behind one signature."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult, minimize

from ..problems.problem import Peer, Problem

MAX_CALLS = 3000


class Limits(NamedTuple):
    calls: float = math.inf
    seconds: float = math.inf


class Solver(NamedTuple):
    name: str
    solve: Callable[[Problem, Limits], OptimizeResult]
    applies: Callable[[Problem], bool] = lambda problem: True
    # Into a form that it takes, before any disguise.
    prepare: Callable[[Problem], Problem] = lambda problem: problem
    is_peer: bool = True  # the meter holds a peer to the limits, and nsopt is told them


def ours(name: str = "nsopt", from_values: bool = False, **keywords: Any) -> Solver:
    """`keywords` are those of `Problem.solve`."""

    def solve(problem: Problem, limits: Limits) -> OptimizeResult:
        options = {"maxfev": limits.calls, "maxtime": limits.seconds}
        finite = {key: limit for key, limit in options.items() if limit < math.inf}
        shown = problem.from_values() if from_values else problem
        return shown.solve(**keywords, options=finite)

    return Solver(name, solve, is_peer=False)


def from_scipy(method: str, slopes: bool = False, **options: Any) -> Solver:
    def solve(problem: Problem, limits: Limits) -> OptimizeResult:
        counts = ["maxiter"] if slopes or method == "SLSQP" else ["maxiter", "maxfev"]
        return minimize(
            (problem if slopes else problem.from_values()).oracle,
            problem.x0,
            jac=slopes or None,
            method=method,
            bounds=problem.bounds,
            constraints=problem.constraints,
            options=options | dict.fromkeys(counts, limits.calls),
        )

    return Solver(method, solve)


def from_peer(peer: Peer, setting: Any) -> Solver:
    """It makes no calls. Its result has `x` or `fun`, or says how it ended."""

    def solve(_: Problem, limits: Limits) -> OptimizeResult:
        try:
            answer = peer.solve(setting, limits.seconds)
        except (TimeoutError, RuntimeError) as error:
            outcome = "stopped" if isinstance(error, TimeoutError) else "failed"
            return OptimizeResult(success=False, message=str(error), outcome=outcome)
        key = "x" if isinstance(answer, np.ndarray) else "fun"
        return OptimizeResult({key: answer}, success=True, message="")

    return Solver(peer.name, solve)
