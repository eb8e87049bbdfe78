"""Bounds and constraints folded into the objective, for methods that take neither."""

from dataclasses import replace

import numpy as np

from ..problems.nonconvex.problem import LocalProblem
from ..problems.problem import Array


def without_constraints(problem: LocalProblem) -> LocalProblem:
    if not problem.constrained:
        return problem
    weight = problem.penalty_weight
    assert weight is not None

    def oracle(x: Array) -> tuple[float, Array]:
        value, slope = problem.oracle(x)
        misses, misses_slope = problem.violations(x)
        return value + weight * misses.sum(), slope + weight * misses_slope

    return replace(problem, oracle=oracle, pieces=None, inequalities=None, equalities=None)


def without_bounds(problem: LocalProblem) -> LocalProblem:
    """The value at the nearest point within them, plus a multiple of the distance."""
    if problem.bounds is None:
        return problem
    weights = (1 + abs(problem.f_star)) / problem.sizes

    def oracle(x: Array) -> tuple[float, Array]:
        inside = problem.clipped(x)
        value, slope = problem.oracle(inside)
        outward = weights * np.sign(x - inside)
        return value + outward @ (x - inside), np.where(outward == 0, slope, outward)

    return replace(problem, oracle=oracle, pieces=None, bounds=None)
