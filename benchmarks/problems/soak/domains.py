"""Domains that the solver learns only from `nsopt.FeasibilityCut`."""

from dataclasses import replace
from typing import Any

import numpy as np

import nsopt

from ..problem import Array, Oracle, Problem
from .case import pick, small_size
from .planted import Plan

_NORMS = {
    "polyhedral": ["plane", "plane", "sum", "max"],
    "curved": ["squared", "euclidean"],
}
_CUTS = ["deep", "deep", "deep", "half as deep", "shallow", "tiny units", "edge refused"]
_HAIR = 1e-9


def build(rng: np.random.Generator) -> Problem:
    plan = Plan(rng, 2 * rng.normal(size=small_size(rng)))
    plan.maybe_restrict(0.25)
    shape, cuts = pick(rng, list(_NORMS)), pick(rng, _CUTS)
    variant = f"{shape} domain, cuts {cuts}"
    for _ in range(rng.integers(1, 5)):
        plan.add_region(pick(rng, _NORMS[shape]), active=rng.random() < 0.6)
    if rng.random() < 0.15:
        gap = 10.0 ** rng.uniform(-3, 0.5)
        region = plan.add_region(pick(rng, _NORMS[shape]), active=True)
        plan.regions.append(region.facing(gap))
        plan.feasible, variant = False, f"{variant}, empty by {gap:.0e}"
    walls = [plan.in_x(region) for region in plan.regions]
    count = pick(rng, [1, 1, 3])
    shares = iter([walls[piece::count] for piece in range(count)])

    def wrap(oracle: Oracle) -> Any:
        own = next(shares)  # a piece knows only some of the walls

        def guarded(x: Array) -> Any:
            answers = [wall(x) for wall in own]
            depth, slope = max(answers, key=lambda answer: answer[0], default=(-1, None))
            if depth <= (-_HAIR if cuts == "edge refused" else 0):
                return oracle(x)
            return nsopt.FeasibilityCut(*_weakened(cuts, float(depth), slope))

        return guarded

    x0 = plan.to_x(0.5 * plan.inward) if rng.random() < 0.3 else None
    case = plan.case(variant, x0=x0, dtypes=[np.float64] * count, wrap=wrap)
    if cuts != "edge refused":
        return case
    # The walls have moved in by a hair, and the optimum by their multipliers times that.
    truth = replace(case.truth, rounding=case.truth.rounding + 100 * _HAIR)
    return replace(case, truth=truth)


def _weakened(cuts: str, depth: float, slope: Any) -> tuple[float, Array]:
    if cuts == "half as deep":  # meeting such a cut exactly never reaches the domain
        return depth / 2, slope
    if cuts == "shallow":
        return min(depth, _HAIR), slope
    if cuts == "tiny units":
        return _HAIR * depth, _HAIR * slope
    if cuts == "edge refused":  # as an LP solver may, for a point on the edge
        return max(depth, _HAIR), slope
    return depth, slope
