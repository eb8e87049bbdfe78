"""Two-stage LPs with incomplete recourse, each of which must be solved or refuted."""

import math

import numpy as np

from ..problem import Problem, Truth
from ..two_stage import random_two_stage
from .case import pick


def build(rng: np.random.Generator) -> Problem:
    problem = random_two_stage(rng)
    scenarios, f_star = problem.scenarios, problem.optimum()
    in_pieces = rng.random() < 0.5
    x0 = problem.bounds.ub * pick(rng, [0.0, 0.0, 1.0, rng.random()])
    scale = 1 + abs(f_star) if math.isfinite(f_star) else 1.0
    truth = Truth(
        error=lambda x: sum(scenario.value(x) for scenario in scenarios) - f_star,
        scale=scale,
        rounding=1e-7 * scale,  # HiGHS's tolerance
        violation=lambda x: max(scenario.shortfall(x)[0] for scenario in scenarios),
        must_solve=True,
    )
    variant = f"{len(scenarios)} scenarios as {'pieces' if in_pieces else 'one oracle'}"
    oracle = scenarios if in_pieces else problem.oracle
    case = Problem(variant, oracle, x0, f_star, problem.bounds, truth=truth)
    return case.given(combine="sum" if in_pieces else None, options={"maxfev": 1000})
