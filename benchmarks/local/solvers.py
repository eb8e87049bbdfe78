"""The entrants of the benchmarks of local minimisation."""

from scipy.optimize import OptimizeResult

from ..harness.penalised import can_drop_constraints, unconstrained, without_constraints
from ..harness.solvers import Limits, Solver, from_scipy, ours
from ..problems.problem import Problem
from .bfgs import bfgs
from .cma_es import cma_es


def _bfgs(problem: Problem, limits: Limits) -> OptimizeResult:
    x = bfgs(problem.oracle, problem.x0, limits.calls)
    return OptimizeResult(x=x, success=False, message="It has no stopping test.")


def _penalising(solver: Solver) -> Solver:
    return solver._replace(applies=can_drop_constraints, prepare=without_constraints)


LOCAL = ours(convex=False)
IN_PIECES = ours("nsopt in pieces", convex=False, in_pieces=True)
CONVEX = ours("nsopt, convex")
VALUES_ONLY = ours(from_values=True)

# The peers' tolerances are tight, so that they do not stop short of the target.
NELDER_MEAD = _penalising(
    from_scipy("Nelder-Mead", adaptive=True, xatol=1e-10, fatol=1e-12)
)
COBYQA = from_scipy("COBYQA", final_tr_radius=1e-10)
CMA_ES = _penalising(Solver("CMA-ES", cma_es))
PEERS_WITH_SLOPES = [
    from_scipy("SLSQP", slopes=True, ftol=1e-12),
    NELDER_MEAD,
    Solver("BFGS", _bfgs, can_drop_constraints, unconstrained),
]
PEERS_ON_VALUES = [
    NELDER_MEAD,
    _penalising(from_scipy("Powell", xtol=1e-10, ftol=1e-12)),
    from_scipy("SLSQP", ftol=1e-12),
    COBYQA,
]
