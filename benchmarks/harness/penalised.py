"""Bounds and constraints folded into the objective, for methods that take neither."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..problems.problem import Array, Problem, is_linear, overshoot


def can_drop_constraints(problem: Problem) -> bool:
    return problem.penalty_weight is not None or not problem.constraints


def without_constraints(problem: Problem) -> Problem:
    if not problem.constraints:
        return problem
    weight = problem.penalty_weight
    assert weight is not None

    def oracle(x: Array) -> Any:
        misses = [overshoot(rows, x) for rows in problem.constraints]
        cost = weight * np.abs(np.hstack(misses)).sum()
        if "jac" in problem.keywords:
            return problem.oracle(x) + cost
        value, slope = problem.oracle(x)
        outward = sum(
            np.sign(miss) @ (rows.A if is_linear(rows) else rows.jac(x))
            for rows, miss in zip(problem.constraints, misses, strict=True)
        )
        return value + cost, slope + weight * outward

    return replace(problem, oracle=oracle, pieces=None, constraints=())


def without_bounds(problem: Problem) -> Problem:
    """The value at the nearest point within them, plus a multiple of the distance."""
    if problem.bounds is None:
        return problem
    typical = problem.value(problem.x0) if np.isnan(problem.f_star) else problem.f_star
    weights = (1 + abs(typical)) / problem.sizes

    def oracle(x: Array) -> tuple[float, Array]:
        inside = problem.clipped(x)
        value, slope = problem.oracle(inside)
        outward = weights * np.sign(x - inside)
        return value + outward @ (x - inside), np.where(outward == 0, slope, outward)

    return replace(problem, oracle=oracle, pieces=None, bounds=None)


def unconstrained(problem: Problem) -> Problem:
    return without_bounds(without_constraints(problem))
