"""nsopt and its peers behind one signature."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from scipy.optimize import OptimizeResult, minimize

import nsopt

from ..problems.nonconvex.problem import LocalProblem
from .bfgs import bfgs
from .penalised import without_bounds, without_constraints


class Limits(NamedTuple):
    calls: int
    seconds: float


class Solver(NamedTuple):
    name: str
    solve: Callable[[LocalProblem, Limits], OptimizeResult]
    takes_constraints: bool = True
    takes_bounds: bool = True
    is_peer: bool = True

    def applies(self, problem: LocalProblem) -> bool:
        has_penalty = problem.penalty_weight is not None
        return self.takes_constraints or has_penalty or not problem.constrained

    def prepare(self, problem: LocalProblem) -> LocalProblem:
        problem = problem if self.takes_constraints else without_constraints(problem)
        return problem if self.takes_bounds else without_bounds(problem)


def _nsopt(
    problem: LocalProblem, limits: Limits, in_pieces: bool = False, **keywords: Any
) -> OptimizeResult:
    arguments = problem.arguments(in_pieces)
    if "jac" in keywords:
        arguments["fun_and_subgrad"] = lambda x: problem.oracle(x)[0]
    options = {"maxfev": limits.calls, "maxtime": limits.seconds}
    return nsopt.minimize_nonsmooth(**arguments, **keywords, options=options)


def _scipy(
    method: str, problem: LocalProblem, limits: Limits, slopes: bool = False, **options: Any
) -> OptimizeResult:
    if method in ("Nelder-Mead", "Powell", "COBYQA"):
        options["maxfev"] = limits.calls
    return minimize(
        problem.oracle if slopes else lambda x: problem.oracle(x)[0],
        problem.x0,
        jac=slopes or None,
        method=method,
        bounds=problem.bounds,
        constraints=problem.scipy_constraints(),
        options=options | {"maxiter": limits.calls},
    )


def _bfgs(problem: LocalProblem, limits: Limits) -> OptimizeResult:
    x = bfgs(problem.oracle, problem.x0, limits.calls)
    return OptimizeResult(x=x, success=False, message="It has no stopping test.")


def _ours(name: str, **keywords: Any) -> Solver:
    return Solver(name, partial(_nsopt, **keywords), is_peer=False)


def _from_scipy(method: str, takes_constraints: bool = True, **options: Any) -> Solver:
    return Solver(method, partial(_scipy, method, **options), takes_constraints)


LOCAL = _ours("nsopt", convex=False)
IN_PIECES = _ours("nsopt in pieces", convex=False, in_pieces=True)
CONVEX = _ours("nsopt, convex")
VALUES_ONLY = _ours("nsopt", jac="2-point")

# The peers' tolerances are tight, so that they do not stop short of the target.
_NELDER_MEAD = _from_scipy("Nelder-Mead", False, adaptive=True, xatol=1e-10, fatol=1e-12)
PEERS_WITH_SLOPES = [
    _from_scipy("SLSQP", slopes=True, ftol=1e-12),
    _NELDER_MEAD,
    Solver("BFGS", _bfgs, takes_constraints=False, takes_bounds=False),
]
PEERS_ON_VALUES = [
    _NELDER_MEAD,
    _from_scipy("Powell", False, xtol=1e-10, ftol=1e-12),
    _from_scipy("SLSQP", ftol=1e-12),
    _from_scipy("COBYQA", final_tr_radius=1e-10),
]
