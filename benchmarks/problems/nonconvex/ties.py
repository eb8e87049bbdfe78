"""Starts on a kink, where differences along the axes mix the slopes of several sides."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..classic import largest_residual, summed_residuals
from ..problem import Array, Problem
from .forms import local_problem, maximum


def tied_problems(n: int) -> list[Problem]:
    """Convex, with minimum 0. From the start, no move of one variable gains anything."""
    identity, origin = np.eye(n), np.zeros(n)
    alternating = np.resize([1.0, -1.0], n)
    steps_and_mean = np.vstack([np.diff(identity, axis=0), np.full(n, 0.5 / n)])
    objectives: dict[str, Any] = {
        "largest distance": largest_residual(identity, 1.0),
        "largest distance, mixed signs": largest_residual(identity, alternating),
        "largest square": maximum(lambda x: ((x + 2) ** 2, np.diag(2 * (x + 2)))),
        "total variation": summed_residuals(steps_and_mean, identity[-1]),
    }
    return [
        local_problem(f"{name} {n}", objective, origin, 0.0)
        for name, objective in objectives.items()
    ]


def started_on_a_kink(problem: Problem, rng: np.random.Generator) -> Problem:
    """Bisect a segment from the start for a jump in the slope. It may have none."""

    def slope_at(x: Array) -> Array:
        return problem.oracle(x)[1] * problem.sizes

    def jump(a: Array, b: Array) -> float:
        with np.errstate(all="ignore"):
            return float(np.linalg.norm(slope_at(a) - slope_at(b)))

    def bisected(near: Array, far: Array) -> tuple[Array, Array]:
        for _ in range(60):
            middle = (near + far) / 2
            in_near_half = jump(near, middle) > jump(middle, far)
            near, far = (near, middle) if in_near_half else (middle, far)
        return near, far

    ceiling = 1e3 * (1 + abs(problem.oracle(problem.x0)[0]))  # a pole is a jump too
    for reach in np.geomspace(0.05, 2, 40):
        step = reach * problem.sizes * rng.uniform(-1, 1, len(problem.x0))
        near, far = bisected(problem.x0, problem.clipped(problem.x0 + step))
        jumps = jump(near, far) > 1e-6 * np.linalg.norm(slope_at(near))
        if jumps and problem.oracle(near)[0] < ceiling:
            return replace(problem, x0=near)
    return problem
